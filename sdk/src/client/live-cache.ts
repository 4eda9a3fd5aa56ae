import type { Connection } from './connection.js'
import type { Kept, KeptViews } from './kept-views.js'
import type { Credential } from './tokens.js'
import { pause } from './waiting.js'
import { Watcher } from './watcher.js'

/** What vouches for the views that were taken with tokens of one reach. It shows nothing beyond that reach. */
interface Stream {
  readonly watcher: Watcher
  readonly started: Promise<void>
  usedAt: number
}

/** How long the first view waits for the stream, so that the next needs no request. */
const START_MS = 300
/** Each is a connection. Tokens of a further reach ask the service, until a stream has been idle for long enough. */
const MOST_STREAMS = 100
const IDLE_MS = 60_000

/** Streams from the service, which show that kept views are right without a request. */
export class LiveCache {
  readonly #connection: Connection
  readonly #kept: KeptViews
  readonly #maxStalenessMs: number
  readonly #streams = new Map<string, Stream>()
  #isClosed = false

  constructor(connection: Connection, kept: KeptViews, maxStalenessMs = 2000) {
    this.#connection = connection
    this.#kept = kept
    this.#maxStalenessMs = maxStalenessMs
  }

  /** The revision, of `atLeast` or later, that a stream shows a view to be right at. */
  revisionOf(kept: Kept, atLeast: number, maxStalenessMs: number = this.#maxStalenessMs): number | undefined {
    const stream = this.#streams.get(kept.reach)
    if (!stream) return undefined
    stream.usedAt = Date.now()
    const point = stream.watcher.pointWithin(Math.min(maxStalenessMs, this.#maxStalenessMs), stream.usedAt)
    const revision = point && this.#kept.revisionOf(kept, point)
    // This client may know of a write that the stream has not shown.
    return revision !== undefined && revision >= Math.max(atLeast, this.#connection.revision) ? revision : undefined
  }

  /** Opens the stream for a reach, if there is none and there is room. */
  async start(credential: Credential): Promise<void> {
    const stream = this.#streams.get(credential.reach) ?? this.#open(credential)
    if (stream) stream.usedAt = Date.now()
    await stream?.started
  }

  async close(): Promise<void> {
    this.#isClosed = true
    await Promise.all([...this.#streams.keys()].map((reach) => this.#end(reach)))
  }

  #open(credential: Credential): Stream | undefined {
    const { reach } = credential
    if (this.#streams.size >= MOST_STREAMS) {
      const idle = [...this.#streams].find(([, stream]) => isIdle(stream))
      if (!idle) return undefined
      void this.#end(idle[0])
    }
    if (this.#isClosed) return undefined
    const watcher = new Watcher(this.#connection, credential, this.#maxStalenessMs, {
      onPoint: (from, advances) => this.#kept.follow(reach, from, advances),
      // An idle stream is not opened again: nobody would bring it a new token.
      onGap: () => void (isIdle(stream) && this.#streams.get(reach) === stream && this.#end(reach)),
    })
    const stream: Stream = { watcher, started: Promise.race([watcher.started, pause(START_MS)]), usedAt: Date.now() }
    this.#streams.set(reach, stream)
    return stream
  }

  async #end(reach: string): Promise<void> {
    const stream = this.#streams.get(reach)
    this.#streams.delete(reach)
    await stream?.watcher.close()
  }
}

function isIdle({ usedAt }: Stream): boolean {
  return Date.now() - usedAt > IDLE_MS
}
