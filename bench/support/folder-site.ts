import assert from 'node:assert/strict'
import { Kysely, PostgresDialect } from 'kysely'
import pg from 'pg'
import { createClient } from '../../sdk/src/index.js'
import { toKysely } from '../../sdk/src/kysely.js'
import { tokenOf } from '../../service/test/support/api.js'
import { docId, folderId, NEW_PARENTS, type Question, ROOT_USER, userId, World } from '../workloads/relations.js'
import type { Target } from './load.js'
import { residentMegabytes } from './machine.js'
import { loadTables } from './recursive-query.js'
import { median, timed } from './report.js'
import { checkTarget, type Service, type Stage } from './stage.js'

export type Requests = ReturnType<World['requests']>

export const rowOf = ({ folder }: Question): { id: string; folderId: string } => ({
  id: docId(folder),
  folderId: folderId(folder),
})

function bodyOf(id: string, permission: string, questions: readonly Question[]): object {
  const checks = questions.map(rowOf).map(({ id, ...properties }) => ({ permission, resource: { id, properties } }))
  return { subject: { id }, checks }
}

/** A world of groups and folders, stored in Gatepost and in an app's own tables, with a million docs. */
export class FolderSite {
  readonly world: World
  /** Of the app's database. */
  url = ''
  applyMs = 0
  service!: Service
  readonly #stage: Stage
  #store!: { DATABASE_URL: string }
  #pool!: pg.Pool

  private constructor(stage: Stage, size: number) {
    this.#stage = stage
    this.world = new World(size)
  }

  /** `size` multiplies the users, the groups and the folders. */
  static async seed(stage: Stage, size: number): Promise<FolderSite> {
    const site = new FolderSite(stage, size)
    site.#store = await stage.database()
    const seeder = await stage.service(site.#store, { onOneCore: false })
    for (const document of site.world.documents()) site.applyMs += await timed(() => seeder.put('/v1/policy', document))
    await seeder.kill('SIGTERM')
    site.url = (await stage.database()).DATABASE_URL
    site.#pool = new pg.Pool({ connectionString: site.url })
    stage.onEnd(() => site.#pool.end())
    await loadTables(site.#pool, site.world, 1_000_000)
    // Or Postgres would do this while the first measures are taken.
    const store = new pg.Pool({ connectionString: site.#store.DATABASE_URL })
    for (const statement of ['vacuum analyze', 'checkpoint']) await store.query(statement)
    await store.end()
    return site
  }

  /** Starts the service, or starts it again, and says how long that took. */
  async start(): Promise<number> {
    await this.service?.kill('SIGTERM')
    this.service = await this.#stage.service(this.#store)
    return this.service.startMs
  }

  get megabytes(): number {
    return residentMegabytes(this.service.child.pid as number)
  }

  /** The first of them must get the expected answers. */
  async checks(requests: Requests): Promise<Target> {
    for (const { user, questions } of requests.slice(0, 200)) {
      const { results } = await this.service.ok('POST', '/v1/check', bodyOf(userId(user), 'doc:read', questions))
      assert.deepEqual(
        results.map(({ allowed }: Question) => allowed),
        questions.map(({ allowed }) => allowed),
      )
    }
    return this.checksAs(requests, userId, 'doc:read')
  }

  checksAs(requests: Requests, idOf: (user: number) => string, permission: string): Target {
    const bodies = requests.map(({ user, questions }) => JSON.stringify(bodyOf(idOf(user), permission, questions)))
    return checkTarget(this.service.url, this.service.child.pid, bodies)
  }

  /** Starts an Express app, and gives what asks one of its routes as 500 ordinary users, and as the root's holder. */
  async app(): Promise<(route: string) => { ordinary: Target; root: Target }> {
    const { url, pid } = await this.#stage.script(
      new URL('./express-app.mjs', import.meta.url),
      JSON.stringify({ url: this.service.url, token: tokenOf(), permission: 'doc:read' }),
    )
    const requests = this.world.requests(500, 2)
    const targetOf = (route: string, idOf: (user: number) => string) => ({
      url: `${url}/${route}`,
      pid,
      bodies: requests.map(({ user, questions }) =>
        JSON.stringify({ user: idOf(user), row: rowOf(questions[0] as Question) }),
      ),
    })
    return (route) => ({ ordinary: targetOf(route, userId), root: targetOf(route, () => ROOT_USER) })
  }

  /** The medians for a page of 50 docs, each time with a view, its filter and the query. */
  async pages(of: 'ordinary' | 'root'): Promise<{ ms: number; kilobytes: number }> {
    const subjects: string[] =
      of === 'root' ? Array(7).fill(ROOT_USER) : this.world.requests(51, 1).map(({ user }) => userId(user))
    const dialect = new PostgresDialect({ pool: this.#pool })
    const docs = new Kysely<{ docs: { id: string; folder_id: string } }>({ dialect }).selectFrom('docs').selectAll()
    const gate = createClient({ url: this.service.url, token: tokenOf(), timeoutMs: 60_000 })
    const columns = { folderId: { column: 'folder_id', type: 'uuid' } } as const
    const times: number[] = []
    const sizes = new Map<string, number>()
    for (const subject of subjects) {
      const page = async () => {
        const filter = await gate.filter({ subject, permission: 'doc:read' })
        assert.equal((await docs.where(toKysely(filter, columns)).orderBy('id').limit(50).execute()).length, 50)
      }
      times.push(await timed(page))
      if (!sizes.has(subject)) sizes.set(subject, JSON.stringify(await gate.view({ subject })).length)
    }
    await gate.close()
    return { ms: median(times), kilobytes: median([...sizes.values()]) / 1024 }
  }

  /** How long it takes to move a folder. Each `turn` has another parent, or a client would know the subtree from before. */
  move(folder: number, turn: number): Promise<number> {
    const properties = { parentId: folderId(NEW_PARENTS[turn % NEW_PARENTS.length] as number) }
    return timed(() => this.service.put(`/v1/records/folder/${folderId(folder)}`, { properties }))
  }

  /** How long it takes to fetch and parse the view of the root's holder. */
  rootView(): Promise<number> {
    return timed(() => this.service.ok('POST', '/v1/view', { subject: { id: ROOT_USER } }))
  }
}

/** The first view of very many rows can outlast the client's timeout, and the guard answers 503 until it is there. */
export async function untilAllowed({ url, bodies: [body] }: Target): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    const response = await fetch(url, { method: 'POST', headers: { 'content-type': 'application/json' }, body })
    await response.arrayBuffer()
    if (response.ok) return
    assert.ok(response.status === 503 && attempt < 20, `${url} answers ${response.status}`)
  }
}
