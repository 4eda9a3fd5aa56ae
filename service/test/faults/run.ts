import { setTimeout as sleep } from 'node:timers/promises'
import { randomOf, times } from '../../../bench/workloads/random.js'
import { createClient } from '../../../sdk/src/index.js'
import { tokenOf } from '../support/api.js'
import { freePort, query, startPostgres } from '../support/postgres.js'
import { MAIN, spawnService } from '../support/process.js'
import { startProxy } from '../support/proxy.js'
import { type Ending, type History, type Life, violationsOf } from './history.js'
import { check, type Service, view, write, writeTogether } from './traffic.js'
import { POLICY, questionOf } from './ways.js'

export const FAULTS = ['kill', 'freeze', 'hang', 'refuse', 'crash Postgres', 'cut cache'] as const
type Fault = (typeof FAULTS)[number]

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
const SHARED_COMMITS =
  'select (count(distinct revision) - count(distinct xmin::text))::int as shared from gatepost_audit'

/** Three instances on a Postgres of their own, written to and asked, directly and through the SDK, while things break. The seed fixes the faults. */
export async function runFaults({ seed, rounds, faults = FAULTS, main = MAIN }: FaultRun) {
  const postgres = await startPostgres()
  const links = await Promise.all(times(NODES, () => startProxy(postgres.url)))
  const started: Service[] = []
  const ports = await Promise.all(times(NODES, freePort))
  const cacheLinks = await Promise.all(ports.map((port) => startProxy(`http://127.0.0.1:${port}`)))
  const options = { token: tokenOf(), timeoutMs: 300, retries: 0 }
  const clients = {
    ...Object.fromEntries(
      cacheLinks.map(({ url }, n) => [`cache ${n}`, createClient({ ...options, url, cache: 'live' })]),
    ),
    'the default client': createClient({ ...options, url: ports.map((port) => `http://127.0.0.1:${port}`) }),
  }
  async function start(url = postgres.url, port = 0): Promise<Service> {
    const settings = {
      PORT: String(port),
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
    const nodes = await Promise.all(links.map(({ url }, n) => start(url, ports[n])))
    await nodes[0]?.put('/v1/policy?wait=all', POLICY)
    const history: History = { lives: [], observations: [], writes: [], misjudged: [] }
    const traffic = [
      ...times(4, (n) => write(nodes, history, randomOf(seed + 1 + n), stop.signal)),
      writeTogether(nodes, history, randomOf(seed + 50), stop.signal),
      ...Object.entries(clients).map(([name, gate]) => view(gate, name, history, stop.signal)),
      ...times(NODES * 2, (n) => check(nodes, n % NODES, history, randomOf(seed + 100 + n), stop.signal)),
    ]

    const random = randomOf(seed)
    const order = () => faults.map((fault) => ({ fault, key: random.below(1000) })).sort((a, b) => a.key - b.key)
    for (const { fault } of times(rounds, order).flat()) {
      await sleep(1000 + random.below(500))
      const at = random.below(NODES)
      const node = nodes[at] as Service
      const link = (fault === 'cut cache' ? cacheLinks : links)[at] as (typeof links)[number]
      if (fault === 'kill') await node.kill()
      else if (fault === 'freeze') node.child.kill('SIGSTOP')
      else if (fault === 'crash Postgres') await postgres.crash()
      else link[fault === 'refuse' ? fault : 'hang']()
      await sleep(STALENESS_MS * 1.5 + random.below(STALENESS_MS * 1.5))
      if (fault === 'kill') nodes[at] = await start(link.url, ports[at])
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
    const audit = await eventually(() => fresh.all('/v1/audit', 1000))
    const violations = violationsOf(history, await endingOf(fresh), await Promise.all(nodes.map(endingOf)), audit)
    const [{ shared }] = await query(postgres.url, SHARED_COMMITS)
    const waits = history.lives.filter((life) => life.revokedEverywhereAt).length
    const answers = history.observations.reduce((sum, { answers }) => sum + answers.length, 0)
    return { violations, writes: history.writes.length, shared, waits, answers }
  } finally {
    stop.abort()
    await Promise.all(started.map((service) => service.kill()))
    for (const link of [...links, ...cacheLinks]) link.close()
    await Promise.all(Object.values(clients).map((gate) => gate.close()))
    await postgres.remove()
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
