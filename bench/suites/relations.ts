import assert from 'node:assert/strict'
import { FolderSite, rowOf, untilAllowed } from '../support/folder-site.js'
import { compare, load, type Rate, WARM_UP_SECONDS } from '../support/load.js'
import { openQuery } from '../support/recursive-query.js'
import {
  type Finding,
  levelledMedians,
  median,
  millis,
  percent,
  ratio,
  seconds,
  timed,
  whole,
} from '../support/report.js'
import { checkTarget, type Stage } from '../support/stage.js'
import { FLAT_USERS, flatId, LARGE_FOLDER, type Question, userId } from '../workloads/relations.js'

/** Groups and parents. */
export async function* relations(stage: Stage): AsyncGenerator<Finding> {
  const site = await FolderSite.seed(stage, 1)
  const startMs = await site.start()
  const atStart = site.megabytes
  yield await batches(stage, site)
  yield await singles(stage, site)
  yield* guarded(stage, site)
  yield await pages(site)
  yield await moves(site)
  yield {
    measure: `Resident memory with ${whole(site.world.users.length)} users and as many folders`,
    result: `${whole(site.megabytes)} MB`,
    detail: `After all of the above; ${whole(atStart)} MB at the start, which took ${seconds(startMs)}`,
  }
}

async function batches({ options }: Stage, site: FolderSite): Promise<Finding> {
  const requests = site.world.requests(2000, 50)
  const targets = {
    related: await site.checks(requests),
    flat: site.checksAs(requests, (user) => flatId(user % FLAT_USERS), 'note:read'),
  }
  const { related, flat } = await compare(targets, options)
  return {
    measure: 'Batches of 50 through groups and parents',
    result: `${percent(related.perSecond / flat.perSecond)} of the rate with flat roles`,
    detail: `${whole(related.perSecond)} and ${whole(flat.perSecond)} a second`,
  }
}

async function singles(stage: Stage, site: FolderSite): Promise<Finding> {
  const { options } = stage
  const requests = site.world.requests(20_000, 1)
  const pairs = requests.map(({ user, questions }) => [userId(user), rowOf(questions[0] as Question).folderId])
  const query = await openQuery(site.url)
  for (const [place, pair] of pairs.slice(0, 500).entries())
    assert.equal(await query.ask(pair), requests[place]?.questions[0]?.allowed)
  const target = await site.checks(requests)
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

async function* guarded({ options }: Stage, site: FolderSite): AsyncGenerator<Finding> {
  const targetsOf = await site.app()
  for (const [route, how] of Object.entries({ cached: 'with the live cache', guarded: 'without it' })) {
    const targets = targetsOf(route)
    const coldMs = await timed(() => untilAllowed(targets.root))
    const { root, ordinary } = await compare(targets, options)
    yield {
      measure: `A warm guarded request of the user who holds every folder, ${how}`,
      result: `${ratio(ordinary.perSecond / root.perSecond)} the time of an ordinary user's`,
      detail: `${whole(root.perSecond)} and ${whole(ordinary.perSecond)} a second; the first is allowed after ${millis(coldMs)}`,
    }
  }
}

async function pages(site: FolderSite): Promise<Finding> {
  const [ordinary, root] = [await site.pages('ordinary'), await site.pages('root')].map(
    ({ ms, kilobytes }) => `${millis(ms)}, with a view of ${whole(kilobytes)} KB`,
  )
  return {
    measure: 'A page of 50 from a million docs',
    result: `An ordinary user: ${ordinary}`,
    detail: `The user who holds every folder: ${root}`,
  }
}

async function moves(site: FolderSite): Promise<Finding> {
  const [large, leaf]: [number[], number[]] = [[], []]
  for (let turn = 0; turn < 100; turn++) {
    large.push(await site.move(LARGE_FOLDER, turn))
    leaf.push(await site.move(site.world.folders - 1, turn))
  }
  return {
    measure: `Moving a folder with ${whole(site.world.countBelow(LARGE_FOLDER))} below it`,
    result: `${ratio(median(large) / median(leaf))} the time of moving a leaf`,
    detail: `${millis(median(large))} and ${millis(median(leaf))}`,
  }
}
