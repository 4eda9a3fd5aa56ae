import { setTimeout as sleep } from 'node:timers/promises'
import { type Random, randomOf, times } from '../../../bench/workloads/random.js'
import { startPostgres } from '../support/postgres.js'
import { MAIN, spawnService } from '../support/process.js'
import { startProxy } from '../support/proxy.js'
import { type Ending, type History, type Life, violationsOf } from './history.js'
import { POLICY, questionOf, wayOf } from './ways.js'

export const FAULTS = ['kill', 'freeze', 'hang', 'refuse', 'crash Postgres'] as const
type Fault = (typeof FAULTS)[number]
type Service = Awaited<ReturnType<typeof spawnService>>

export interface FaultRun {
  readonly seed: number
  /** Each round has every fault once, in a random order. */
  readonly rounds: number
  readonly faults?: readonly Fault[]
  /** The build to run. */
  readonly main?: string
}

const NODES = 3
const STALENESS_MS = 1000
const REQUEST_MS = 4000

/** Three instances on a Postgres of their own, written to and asked while things break. The seed fixes the faults. */
export async function runFaults({ seed, rounds, faults = FAULTS, main = MAIN }: FaultRun) {
  const postgres = await startPostgres()
  const links = await Promise.all(times(NODES, () => startProxy(postgres.url)))
  const started: Service[] = []
  async function start(url = postgres.url): Promise<Service> {
    const settings = {
      DATABASE_URL: url,
      GATEPOST_MAX_STALENESS_MS: String(STALENESS_MS),
      GATEPOST_QUERY_TIMEOUT_MS: '2000',
    }
    const service = await spawnService(settings, { command: [process.execPath, main] })
    started.push(service)
    return service
  }
  const stop = new AbortController()
  try {
    const nodes = await Promise.all(links.map(({ url }) => start(url)))
    await nodes[0]?.put('/v1/policy?wait=all', POLICY)
    const history: History = { lives: [], observations: [], revisions: [] }
    const traffic = [
      ...times(4, (n) => write(nodes, history, randomOf(seed + 1 + n), stop.signal)),
      ...times(NODES * 2, (n) => check(nodes, n % NODES, history, randomOf(seed + 100 + n), stop.signal)),
    ]

    const random = randomOf(seed)
    const order = () => faults.map((fault) => ({ fault, key: random.below(1000) })).sort((a, b) => a.key - b.key)
    for (const { fault } of times(rounds, order).flat()) {
      await sleep(1000 + random.below(500))
      const at = random.below(NODES)
      const [node, link] = [nodes[at] as Service, links[at] as (typeof links)[number]]
      if (fault === 'kill') await node.kill()
      else if (fault === 'freeze') node.child.kill('SIGSTOP')
      else if (fault === 'crash Postgres') await postgres.crash()
      else link[fault]()
      await sleep(STALENESS_MS * 1.5 + random.below(STALENESS_MS * 1.5))
      if (fault === 'kill') nodes[at] = await start(link.url)
      else if (fault === 'freeze') node.child.kill('SIGCONT')
      else if (fault === 'crash Postgres') await postgres.start()
      else link.heal()
    }
    stop.abort()
    await Promise.all(traffic)

    const fresh = await start()
    // A write that was given up on may still be on its way. This one ends the history.
    const { revision } = await eventually(() => fresh.put('/v1/roles/last', {}))
    const endingOf = (node: Service) => eventually(() => readEnding(node, history.lives, revision))
    const violations = violationsOf(history, await endingOf(fresh), await Promise.all(nodes.map(endingOf)))
    const waits = history.lives.filter((life) => life.revokedEverywhereAt).length
    const answers = history.observations.reduce((sum, { answers }) => sum + answers.length, 0)
    return { violations, writes: history.revisions.length, waits, answers }
  } finally {
    stop.abort()
    await Promise.all(started.map((service) => service.kill()))
    for (const link of links) link.close()
    await postgres.remove()
  }
}

/** Grants to new subjects, and revokes those that have held their grant the longest. */
async function write(nodes: Service[], history: History, random: Random, stop: AbortSignal): Promise<void> {
  const holders: Life[] = []
  async function send(step: 'grant' | 'revoke', life: Life, query: string) {
    const changes = wayOf(life)[step](life.id)
    const answer = await random
      .pick(nodes)
      .send('POST', `/v1/changes${query}`, { changes }, {}, AbortSignal.timeout(REQUEST_MS))
      .catch(() => undefined)
    if (answer?.body.changed) history.revisions.push(answer.body.revision)
    return answer && answer.status < 300 ? answer : undefined
  }
  while (!stop.aborted) {
    const life: Life = { id: `u${history.lives.length}` }
    history.lives.push(life)
    life.grantedBy = (await send('grant', life, ''))?.body.revision
    // A grant with no answer may land at any later time, so nothing is claimed of its subject.
    if (life.grantedBy !== undefined && random.chance(0.9)) holders.push(life)
    const oldest = holders.length > 5 ? holders.shift() : undefined
    if (oldest) {
      const waits = random.chance(0.6)
      oldest.isRevokeSent = true
      const answer = await send('revoke', oldest, waits ? `?wait=all${random.chance(0.2) ? '&timeoutMs=50' : ''}` : '')
      oldest.revokedBy = answer?.body.revision
      if (waits && answer?.status === 200) oldest.revokedEverywhereAt = performance.now()
    }
    await sleep(random.below(20))
  }
}

async function check(
  nodes: Service[],
  node: number,
  history: History,
  random: Random,
  stop: AbortSignal,
): Promise<void> {
  while (!stop.aborted) {
    await sleep(5 + random.below(20))
    const lives = history.lives.slice(-80)
    const atLeast = random.chance(0.1) ? history.revisions.at(-1) : undefined
    const sentAt = performance.now()
    const body = { atLeast, checks: lives.map(questionOf) }
    const answer = await nodes[node]
      ?.send('POST', '/v1/check', body, {}, AbortSignal.timeout(atLeast ? 300 : REQUEST_MS))
      .catch(() => undefined)
    if (answer?.status !== 200) continue
    const answers = lives.map((life, place) => ({ life, allowed: answer.body.results[place].allowed }))
    history.observations.push({ node, sentAt, atLeast, revision: answer.body.revision, answers })
  }
}

async function readEnding(node: Service, lives: readonly Life[], atLeast: number): Promise<Ending> {
  const allowed: string[] = []
  let revision = 0
  for (let at = 0; at < lives.length; at += 1000) {
    const some = lives.slice(at, at + 1000)
    const answer = await node.ok('POST', '/v1/check', { checks: some.map(questionOf) })
    if (answer.revision < atLeast)
      throw new Error(`An instance stays at revision ${answer.revision}, short of ${atLeast}`)
    allowed.push(...some.filter((_, place) => answer.results[place].allowed).map(({ id }) => id))
    revision = answer.revision
  }
  return { revision, allowed }
}

async function eventually<T>(attempt: () => Promise<T>): Promise<T> {
  for (let tries = 1; ; tries++) {
    try {
      return await attempt()
    } catch (error) {
      if (tries === 150) throw error
      await sleep(200)
    }
  }
}
