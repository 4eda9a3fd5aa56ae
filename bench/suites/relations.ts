import assert from 'node:assert/strict'
import { Kysely, PostgresDialect } from 'kysely'
import pg from 'pg'
import { createClient } from '../../sdk/src/index.js'
import { toKysely } from '../../sdk/src/kysely.js'
import { tokenOf } from '../../service/test/support/api.js'
import { compare, load, type Rate, type Target, WARM_UP_SECONDS } from '../support/load.js'
import { residentMegabytes } from '../support/machine.js'
import { loadTables, openQuery } from '../support/recursive-query.js'
import { type Finding, levelledMedians, median, percent, ratio, seconds, timed, whole } from '../support/report.js'
import { checkTarget, type Service, type Stage } from '../support/stage.js'
import { docId, FLAT_USERS, flatId, folderId, type Question, ROOT_USER, userId, World } from '../workloads/relations.js'

const rowOf = ({ folder }: Question) => ({ id: docId(folder), folderId: folderId(folder) })
const ms = (time: number) => `${time.toFixed(time < 10 ? 2 : 0)} ms`

function bodyOf(id: string, permission: string, questions: readonly Question[]): object {
  const checks = questions.map(rowOf).map(({ id, ...properties }) => ({ permission, resource: { id, properties } }))
  return { subject: { id }, checks }
}

/** Groups and parents. `size` multiplies the users, the groups and the folders. */
export async function* relations(stage: Stage, size = 1): AsyncGenerator<Finding> {
  const world = new World(size)
  const store = await stage.database()
  const seeder = await stage.service(store, { onOneCore: false })
  for (const document of world.documents()) await seeder.put('/v1/policy', document)
  await seeder.kill('SIGTERM')
  const { DATABASE_URL: url } = await stage.database()
  const pool = new pg.Pool({ connectionString: url })
  stage.onEnd(() => pool.end())
  await loadTables(pool, world, 1_000_000)

  const service = await stage.service(store)
  const atStart = residentMegabytes(service.child.pid as number)
  yield await batches(stage, service, world)
  yield await singles(stage, service, world, url)
  yield* guarded(stage, service, world)
  yield await pages(service, world, pool)
  yield await moves(service, world)
  yield {
    measure: `Resident memory with ${whole(world.users.length)} users and as many folders`,
    result: `${whole(residentMegabytes(service.child.pid as number))} MB`,
    detail: `After all of the above; ${whole(atStart)} MB at the start, which took ${seconds(service.startMs)}`,
  }
}

async function batches({ options }: Stage, service: Service, world: World): Promise<Finding> {
  const requests = world.requests(2000, 50)
  for (const { user, questions } of requests.slice(0, 200)) {
    const { results } = await service.ok('POST', '/v1/check', bodyOf(userId(user), 'doc:read', questions))
    assert.deepEqual(
      results.map(({ allowed }: Question) => allowed),
      questions.map(({ allowed }) => allowed),
    )
  }
  const targetOf = (idOf: (user: number) => string, permission: string) =>
    checkTarget(
      service.url,
      service.child.pid,
      requests.map(({ user, questions }) => JSON.stringify(bodyOf(idOf(user), permission, questions))),
    )
  const { related, flat } = await compare(
    { related: targetOf(userId, 'doc:read'), flat: targetOf((user) => flatId(user % FLAT_USERS), 'note:read') },
    options,
  )
  return {
    measure: 'Batches of 50 through groups and parents',
    result: `${percent(related.perSecond / flat.perSecond)} of the rate with flat roles`,
    detail: `${whole(related.perSecond)} and ${whole(flat.perSecond)} a second`,
  }
}

async function singles(stage: Stage, service: Service, world: World, url: string): Promise<Finding> {
  const { options } = stage
  const requests = world.requests(20_000, 1)
  const pairs = requests.map(({ user, questions }) => [userId(user), rowOf(questions[0] as Question).folderId])
  const query = await openQuery(url)
  for (const [place, pair] of pairs.slice(0, 500).entries())
    assert.equal(await query.ask(pair), requests[place]?.questions[0]?.allowed)
  const target = checkTarget(
    service.url,
    service.child.pid,
    requests.map(({ user, questions }) => JSON.stringify(bodyOf(userId(user), 'doc:read', questions))),
  )
  const server = await stage.script(new URL('../support/bare-server.mjs', import.meta.url))
  const bare = checkTarget(server.url, server.pid, target.bodies)
  const contestants = [
    (seconds: number) => load(target, { ...options, seconds }),
    (seconds: number) => query.load(pairs, seconds),
    (seconds: number) => load(bare, { ...options, seconds }),
  ]
  const runs = contestants.map((): Rate[] => [])
  for (const run of contestants) await run(WARM_UP_SECONDS)
  for (let round = 0; round < options.rounds; round++)
    for (const [place, run] of contestants.entries()) runs[place]?.push(await run(options.seconds))
  await query.close()
  const [ours = 0, theirs = 0, most = 0] = levelledMedians(runs.map((rates) => rates.map(({ perSecond }) => perSecond)))
  const [oursBusy, theirsBusy] = runs.map((rates) => percent(median(rates.map(({ busy }) => busy))))
  return {
    measure: 'Single checks through them',
    result: `${ratio(ours / theirs)} a recursive query in Postgres; bare Fastify ${ratio(most / theirs)}`,
    detail: `${whole(ours)} and ${whole(theirs)} a second; ${oursBusy} and ${theirsBusy} busy`,
  }
}

async function* guarded(stage: Stage, service: Service, world: World): AsyncGenerator<Finding> {
  const app = await stage.script(
    new URL('../support/express-app.mjs', import.meta.url),
    JSON.stringify({ url: service.url, token: tokenOf(), permission: 'doc:read' }),
  )
  // As many as the client has room for, so that all their requests are warm.
  const requests = world.requests(500, 2)
  const bodiesFor = (idOf: (user: number) => string) =>
    requests.map(({ user, questions }) => JSON.stringify({ user: idOf(user), row: rowOf(questions[0] as Question) }))
  for (const [route, how] of [
    ['cached', 'with the live cache'],
    ['guarded', 'without it'],
  ]) {
    const targetOf = (idOf: (user: number) => string) => ({
      url: `${app.url}/${route}`,
      pid: app.pid,
      bodies: bodiesFor(idOf),
    })
    const coldMs = await timed(() => untilAllowed(targetOf(() => ROOT_USER)))
    const { root, ordinary } = await compare(
      { root: targetOf(() => ROOT_USER), ordinary: targetOf(userId) },
      stage.options,
    )
    yield {
      measure: `A warm guarded request of the user who holds every folder, ${how}`,
      result: `${ratio(ordinary.perSecond / root.perSecond)} the time of an ordinary user's`,
      detail: `${whole(root.perSecond)} and ${whole(ordinary.perSecond)} a second; the first is allowed after ${ms(coldMs)}`,
    }
  }
}

/** The first view of very many rows can outlast the client's timeout, and the guard answers 503 until it is there. */
async function untilAllowed({ url, bodies: [body] }: Target): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    const response = await fetch(url, { method: 'POST', headers: { 'content-type': 'application/json' }, body })
    await response.arrayBuffer()
    if (response.ok) return
    assert.ok(response.status === 503 && attempt < 20, `${url} answers ${response.status}`)
  }
}

/** Each time with a view, its filter and the query. */
async function pages(service: Service, world: World, pool: pg.Pool): Promise<Finding> {
  const db = new Kysely<{ docs: { id: string; folder_id: string } }>({ dialect: new PostgresDialect({ pool }) })
  const gate = createClient({ url: service.url, token: tokenOf(), timeoutMs: 60_000 })
  const columns = { folderId: { column: 'folder_id', type: 'uuid' } } as const
  async function measure(subjects: string[]): Promise<string> {
    const [times, sizes]: [number[], number[]] = [[], []]
    for (const subject of subjects) {
      const page = async () => {
        const filter = await gate.filter({ subject, permission: 'doc:read' })
        assert.equal(
          (await db.selectFrom('docs').selectAll().where(toKysely(filter, columns)).orderBy('id').limit(50).execute())
            .length,
          50,
        )
      }
      times.push(await timed(page))
      sizes.push(JSON.stringify(await gate.view({ subject })).length)
    }
    return `${ms(median(times))}, with a view of ${whole(median(sizes) / 1024)} KB`
  }
  const ordinary = await measure(world.requests(51, 1).map(({ user }) => userId(user)))
  const root = await measure(Array(7).fill(ROOT_USER))
  await gate.close()
  return {
    measure: 'A page of 50 from a million docs',
    result: `An ordinary user: ${ordinary}`,
    detail: `The user who holds every folder: ${root}`,
  }
}

async function moves(service: Service, world: World): Promise<Finding> {
  const move = (folder: number, to: number) =>
    timed(() => service.put(`/v1/records/folder/${folderId(folder)}`, { properties: { parentId: folderId(to) } }))
  const [large, leaf]: [number[], number[]] = [[], []]
  for (let n = 0; n < 100; n++) {
    large.push(await move(3, n % 2 === 0 ? 1 : 0))
    leaf.push(await move(world.folders - 1, n % 2 === 0 ? 1 : 0))
  }
  const view = await timed(() => service.ok('POST', '/v1/view', { subject: { id: ROOT_USER } }))
  return {
    measure: `Moving a folder with ${whole(world.countBelow(3))} below it`,
    result: `${ratio(median(large) / median(leaf))} the time of moving a leaf`,
    detail: `${ms(median(large))} and ${ms(median(leaf))}. The next view of the user who holds every folder takes ${ms(view)}.`,
  }
}
