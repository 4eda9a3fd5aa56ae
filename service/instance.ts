import { setMaxListeners } from 'node:events'
import { type Logger, pino } from 'pino'
import { DecisionLog } from './observe/decision-log.js'
import type { LineSink } from './observe/line-sink.js'
import { Metrics } from './observe/metrics.js'
import type { Settings } from './settings.js'
import type { Database } from './store/database.js'
import { openPostgres } from './store/postgres.js'
import { Caches } from './sync/caches.js'
import { Feed } from './sync/feed.js'
import { Follower } from './sync/follower.js'
import { keepHouse } from './sync/housekeeping.js'
import { type Membership, soleMembership } from './sync/membership.js'
import { Replica } from './sync/replica.js'
import { Writer } from './sync/writer.js'

/** The stages of a shutdown, in order. */
export class Lifecycle {
  readonly #stages = {
    stopping: new AbortController(),
    closing: new AbortController(),
    deadline: new AbortController(),
  }
  /** The instance says that it is not ready, and still serves. */
  readonly stopping: AbortSignal = this.#stages.stopping.signal
  /** It takes no more connections, and ends its streams. */
  readonly closing: AbortSignal = this.#stages.closing.signal
  /** Requests that are still waiting must answer now. */
  readonly deadline: AbortSignal = this.#stages.deadline.signal

  constructor() {
    setMaxListeners(0, this.closing, this.deadline)
  }

  enter(stage: 'stopping' | 'closing' | 'deadline'): void {
    this.#stages[stage].abort()
  }
}

/** One running copy of the policy, and all that routes need to serve it. */
export interface Instance {
  readonly settings: Settings
  readonly log: Logger
  readonly lifecycle: Lifecycle
  readonly database: Database
  readonly replica: Replica
  readonly writer: Writer
  readonly membership: Membership
  readonly feed: Feed
  readonly caches: Caches
  readonly decisionLog: DecisionLog
  readonly metrics: Metrics
  /** The metrics of all that serves this port, as Prometheus text. */
  scrape(): Promise<string>
  close(): Promise<void>
}

/** Migrates and loads. It resolves once the instance is current. */
export async function openInstance(settings: Settings, sink: LineSink): Promise<Instance> {
  const log = pino({ level: settings.GATEPOST_LOG_LEVEL }, sink)
  const database = await openDatabase(settings, log)
  try {
    const maxStalenessMs = settings.GATEPOST_MAX_STALENESS_MS
    const replica = await Replica.load(database.db)
    // No cache outlasts the lease of its instance, so whoever waits that out has waited for its caches too.
    const caches = new Caches(Math.min(settings.GATEPOST_MAX_CACHE_STALENESS_MS, maxStalenessMs))
    const membership = database.sharing
      ? await Follower.join(database.sharing, replica, caches, maxStalenessMs, log)
      : soleMembership(replica, maxStalenessMs)
    const writer = new Writer(database, replica, settings.GATEPOST_QUERY_TIMEOUT_MS)
    const decisionLog = new DecisionLog(sink, settings.GATEPOST_DECISION_LOG)
    const metrics = new Metrics({ replica, membership, decisionLog, sink })
    const lifecycle = new Lifecycle()
    const housekeeping = keepHouse(database.db, writer, settings, lifecycle.stopping, log)
    return {
      ...{ settings, log, lifecycle, database, replica, writer, membership, caches, decisionLog, metrics },
      feed: new Feed(replica),
      scrape: () => metrics.registry.metrics(),
      async close() {
        lifecycle.enter('stopping')
        await Promise.all([housekeeping, writer.idle(), membership.leave()])
        await database.close()
      },
    }
  } catch (error) {
    await database.close()
    throw error
  }
}

async function openDatabase(settings: Settings, log: Logger): Promise<Database> {
  const {
    DATABASE_URL: url,
    GATEPOST_QUERY_TIMEOUT_MS: queryTimeoutMs,
    GATEPOST_MAX_STALENESS_MS: maxStalenessMs,
  } = settings
  if (url) return openPostgres({ url, queryTimeoutMs, maxStalenessMs, listens: settings.GATEPOST_LISTEN === 'on' }, log)
  // Loaded only when used: it brings a whole Postgres and a native module with it.
  const { openEmbedded } = await import('./store/embedded.js')
  return openEmbedded(settings.GATEPOST_DATA_DIR)
}
