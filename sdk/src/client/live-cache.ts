import { LRUCache } from 'lru-cache'
import { DEFAULT_SUBJECT_TYPE } from '../../../engine/policy/model.js'
import { keyOf } from '../../../engine/text.js'
import type { SentCircumstances } from '../circumstances.js'
import type { CompiledView } from '../view/rules.js'
import type { Connection } from './connection.js'
import type { LiveCacheOptions } from './options.js'
import { pause } from './waiting.js'
import { type Touched, Watcher } from './watcher.js'

interface Owner {
  readonly subject: string | undefined
  readonly tenant: string | undefined
}

/** A view that is on its way. It may be kept only if it turns out to be of `needs` or later. */
interface Flight extends Owner {
  needs: number
}

/** How long the first view waits for the stream, so that it can be kept. */
const START_MS = 300
/** Bounds memory when views are large. A compiled rule takes a few hundred bytes. */
const MOST_RULES = 1_000_000

/** Views that are kept for as long as the service's stream shows that they have not changed. */
export class LiveCache {
  readonly #connection: Connection
  readonly #maxStalenessMs: number
  readonly #views: LRUCache<string, Owner & { view: CompiledView }>
  readonly #flights = new Set<Flight>()
  #watcher: Watcher | undefined
  #starting: Promise<void> | undefined
  #isClosed = false
  /** Of the views that were kept since the last heartbeat. */
  #newest = 0

  constructor(connection: Connection, { max = 10_000, maxStalenessMs = 2000 }: LiveCacheOptions) {
    this.#connection = connection
    this.#maxStalenessMs = maxStalenessMs
    this.#views = new LRUCache({ max, maxSize: MOST_RULES, sizeCalculation: ({ view }) => view.size })
  }

  /** A view that is known to be right, and to be of `atLeast` or later. */
  get(
    key: string,
    atLeast: number,
    maxStalenessMs: number = this.#maxStalenessMs,
  ): { view: CompiledView; revision: number } | undefined {
    const watcher = this.#watcher
    if (!watcher || !(watcher.stalenessMs() <= Math.min(maxStalenessMs, this.#maxStalenessMs))) return undefined
    const view = this.#views.get(key)?.view
    // Nothing that the stream has shown touched it. But this client may know of a write that the stream has not shown.
    const { revision } = watcher
    const isCovered = view !== undefined && view.data.revision <= revision
    return isCovered && revision >= Math.max(atLeast, this.#connection.revision) ? { view, revision } : undefined
  }

  /** Fetches a view, and keeps it unless it may have changed while it was on its way. */
  async fill(
    key: string,
    { subject, tenant }: SentCircumstances,
    fetchView: () => Promise<CompiledView>,
  ): Promise<CompiledView> {
    await this.#start()
    const owner = { subject: subject && keyOf(subject.type ?? DEFAULT_SUBJECT_TYPE, subject.id), tenant }
    const flight = { ...owner, needs: this.#watcher?.revision ?? Number.POSITIVE_INFINITY }
    this.#flights.add(flight)
    try {
      const view = await fetchView()
      if (view.data.revision >= flight.needs) this.#views.set(key, { ...owner, view })
      this.#newest = Math.max(this.#newest, view.data.revision)
      return view
    } finally {
      this.#flights.delete(flight)
    }
  }

  close(): void {
    this.#isClosed = true
    this.#watcher?.close()
    this.#watcher = undefined
  }

  #start(): Promise<void> | undefined {
    if (this.#starting || this.#isClosed) return this.#starting
    this.#watcher = new Watcher(this.#connection, {
      onRevision: (revision, touched) => this.#drop(revision, touched),
      onHeartbeat: (revision) => this.#dropAhead(revision),
      onGap: () => this.#drop(Number.POSITIVE_INFINITY, { all: true, tenants: [], subjects: [] }),
    })
    this.#starting = Promise.race([this.#watcher.started, pause(START_MS)])
    return this.#starting
  }

  #drop(revision: number, { all, tenants, subjects }: Touched): void {
    const named = new Set(subjects.map(({ type, id }) => keyOf(type, id)))
    const isTouched = ({ subject, tenant }: Owner) =>
      all || (tenant !== undefined && tenants.includes(tenant)) || (subject !== undefined && named.has(subject))
    for (const flight of this.#flights) if (isTouched(flight)) flight.needs = Math.max(flight.needs, revision)
    this.#dropWhere(isTouched)
  }

  /**
   * A view that stays ahead of the stream may be from an instance that has not yet noticed a restore, and its revision
   * of a history that the stream will never show.
   */
  #dropAhead(revision: number): void {
    if (this.#newest > revision) this.#dropWhere(({ view }) => view.data.revision > revision)
    this.#newest = 0
  }

  #dropWhere(isStale: (entry: Owner & { view: CompiledView }) => boolean): void {
    for (const [key] of [...this.#views.entries()].filter(([, entry]) => isStale(entry))) this.#views.delete(key)
  }
}
