import { LRUCache } from 'lru-cache'
import { DEFAULT_SUBJECT_TYPE } from '../../../engine/policy/model.js'
import { keyOf } from '../../../engine/text.js'
import type { SentCircumstances } from '../circumstances.js'
import type { CompiledView } from '../view/rules.js'
import type { Connection } from './connection.js'
import type { LiveCacheOptions } from './options.js'
import type { Credential } from './tokens.js'
import { pause } from './waiting.js'
import { type Touched, Watcher } from './watcher.js'

/** What keeps current the views that were taken with tokens of one reach. It shows nothing beyond that reach. */
interface Stream {
  readonly reach: string
  readonly watcher: Watcher
  readonly started: Promise<void>
  usedAt: number
  /** Of the views that were kept since the last heartbeat. */
  newest: number
}

interface Owner {
  readonly stream: Stream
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
/** Each is a connection. Tokens of a further reach go uncached, until a stream has been idle for long enough. */
const MOST_STREAMS = 100
const IDLE_MS = 60_000
const EVERYTHING: Touched = { all: true, tenants: [], subjects: [] }

/** Views that are kept for as long as the service's stream shows that they have not changed. */
export class LiveCache {
  readonly #connection: Connection
  readonly #maxStalenessMs: number
  readonly #views: LRUCache<string, Owner & { view: CompiledView }>
  readonly #flights = new Set<Flight>()
  readonly #streams = new Map<string, Stream>()
  #isClosed = false

  constructor(connection: Connection, { max = 10_000, maxStalenessMs = 2000 }: LiveCacheOptions) {
    this.#connection = connection
    this.#maxStalenessMs = maxStalenessMs
    this.#views = new LRUCache({ max, maxSize: MOST_RULES, sizeCalculation: ({ view }) => view.size })
  }

  /** A view that is known to be right, and to be of `atLeast` or later. */
  get(
    question: string,
    { reach }: Credential,
    atLeast: number,
    maxStalenessMs: number = this.#maxStalenessMs,
  ): { view: CompiledView; revision: number } | undefined {
    const stream = this.#streams.get(reach)
    if (!stream) return undefined
    stream.usedAt = Date.now()
    if (!(stream.watcher.stalenessMs() <= Math.min(maxStalenessMs, this.#maxStalenessMs))) return undefined
    const view = this.#views.get(reach + question)?.view
    // Nothing that the stream has shown touched it. But this client may know of a write that the stream has not shown.
    const { revision } = stream.watcher
    const isCovered = view !== undefined && view.data.revision <= revision
    return isCovered && revision >= Math.max(atLeast, this.#connection.revision) ? { view, revision } : undefined
  }

  /** Fetches a view, and keeps it unless it may have changed while it was on its way. */
  async fill(
    question: string,
    credential: Credential,
    { subject, tenant }: SentCircumstances,
    fetchView: () => Promise<CompiledView>,
  ): Promise<CompiledView> {
    const stream = this.#streams.get(credential.reach) ?? this.#open(credential)
    if (!stream) return fetchView()
    await stream.started
    const owner = { stream, subject: subject && keyOf(subject.type ?? DEFAULT_SUBJECT_TYPE, subject.id), tenant }
    const flight = { ...owner, needs: stream.watcher.revision }
    this.#flights.add(flight)
    try {
      const view = await fetchView()
      if (view.data.revision >= flight.needs && this.#isOpen(stream))
        this.#views.set(stream.reach + question, { ...owner, view })
      stream.newest = Math.max(stream.newest, view.data.revision)
      return view
    } finally {
      this.#flights.delete(flight)
    }
  }

  close(): void {
    this.#isClosed = true
    for (const stream of this.#streams.values()) this.#end(stream)
  }

  #open(credential: Credential): Stream | undefined {
    if (this.#streams.size >= MOST_STREAMS) {
      const idle = [...this.#streams.values()].find(isIdle)
      if (!idle) return undefined
      this.#end(idle)
    }
    if (this.#isClosed) return undefined
    const watcher = new Watcher(this.#connection, credential, {
      onRevision: (revision, touched) => this.#drop(stream, revision, touched),
      onHeartbeat: (revision) => this.#dropAhead(stream, revision),
      // An idle stream is not opened again: nobody would bring it a new token.
      onGap: () => (isIdle(stream) ? this.#end(stream) : this.#drop(stream, Number.POSITIVE_INFINITY, EVERYTHING)),
    })
    const started = Promise.race([watcher.started, pause(START_MS)])
    const stream: Stream = { reach: credential.reach, watcher, started, usedAt: Date.now(), newest: 0 }
    this.#streams.set(stream.reach, stream)
    return stream
  }

  #isOpen(stream: Stream): boolean {
    return this.#streams.get(stream.reach) === stream
  }

  #end(stream: Stream): void {
    if (!this.#isOpen(stream)) return
    this.#streams.delete(stream.reach)
    stream.watcher.close()
    this.#dropWhere(stream, () => true)
  }

  #drop(stream: Stream, revision: number, { all, tenants, subjects, groups = [], rows = [] }: Touched): void {
    const hasRelations = groups.length + rows.length > 0
    if (!all && !hasRelations && tenants.length + subjects.length === 0) return
    const named = new Set(subjects.map(({ type, id }) => keyOf(type, id)))
    const isTouched = ({ subject, tenant }: Owner) =>
      all || (tenant !== undefined && tenants.includes(tenant)) || (subject !== undefined && named.has(subject))
    // Which groups and rows a view depends on shows only once it has come.
    for (const flight of this.#flights)
      if (flight.stream === stream && (hasRelations || isTouched(flight)))
        flight.needs = Math.max(flight.needs, revision)
    this.#dropWhere(stream, (entry) => isTouched(entry) || (hasRelations && entry.view.dependsOn(groups, rows)))
  }

  /**
   * A view that stays ahead of the stream may be from an instance that has not yet noticed a restore, and its revision
   * of a history that the stream will never show.
   */
  #dropAhead(stream: Stream, revision: number): void {
    if (stream.newest > revision) this.#dropWhere(stream, ({ view }) => view.data.revision > revision)
    stream.newest = 0
  }

  #dropWhere(stream: Stream, isStale: (entry: Owner & { view: CompiledView }) => boolean): void {
    const stale = [...this.#views.entries()].filter(([, entry]) => entry.stream === stream && isStale(entry))
    for (const [key] of stale) this.#views.delete(key)
  }
}

function isIdle({ usedAt }: Stream): boolean {
  return Date.now() - usedAt > IDLE_MS
}
