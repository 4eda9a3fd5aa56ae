import { createParser } from 'eventsource-parser'
import type { Connection } from './connection.js'
import type { Credential } from './tokens.js'
import { pause, unlessAborted } from './waiting.js'

export interface Touched {
  readonly all: boolean
  readonly tenants: readonly string[]
  readonly subjects: readonly { readonly type: string; readonly id: string; readonly tenant?: string }[]
  readonly groups?: readonly string[]
  readonly rows?: readonly { readonly type: string; readonly id: string }[]
}

export interface WatchListener {
  onRevision(revision: number, touched: Touched): void
  onHeartbeat(revision: number): void
  /** Anything may have changed unseen. */
  onGap(): void
}

/** A stream that has shown nothing new for this long is replaced. */
const SILENCE_MS = 3000
const RETRY_MS = [50, 250, 1000, 2000]

/** Follows `/v1/watch` as far as a token reaches, through any number of connections, until it is closed. */
export class Watcher {
  /** All revisions up to this one have been passed to the listener. */
  revision = 0
  /** Settles once the first attempt to connect has. */
  readonly started: Promise<void>
  readonly #connection: Connection
  readonly #credential: Credential
  readonly #listener: WatchListener
  readonly #closing = new AbortController()
  /** When the stream was opened, by both clocks, and how long after that its instance was last known to be current. */
  #proof: { monotonic: number; wall: number; afterMs: number } | undefined

  constructor(connection: Connection, credential: Credential, listener: WatchListener) {
    this.#credential = credential
    this.#connection = connection
    this.#listener = listener
    this.started = new Promise((resolve) => void this.#run(resolve))
  }

  /**
   * Every write that was committed more than this long ago has been passed on. It is counted from when the stream was
   * opened, so a heartbeat that was long on its way proves no more than it should.
   */
  stalenessMs(): number {
    if (!this.#proof) return Number.POSITIVE_INFINITY
    const { monotonic, wall, afterMs } = this.#proof
    return Math.max(performance.now() - monotonic, Date.now() - wall) - afterMs
  }

  close(): void {
    this.#closing.abort()
  }

  async #run(onStarted: () => void): Promise<void> {
    const { bases } = this.#connection
    const { signal } = this.#closing
    for (let attempt = 0, failures = 0; !signal.aborted; attempt++) {
      await this.#follow(bases[attempt % bases.length] as string, onStarted).catch(() => undefined)
      failures = this.#proof ? 0 : failures + 1
      this.#proof = undefined
      this.#listener.onGap()
      onStarted()
      await pause((RETRY_MS[failures] ?? 2000) * (0.5 + Math.random()), signal)
    }
  }

  async #follow(base: string, onHeartbeat: () => void): Promise<void> {
    const stop = new AbortController()
    const abort = () => stop.abort()
    this.#closing.signal.addEventListener('abort', abort)
    const watchdog = setInterval(() => this.stalenessMs() > SILENCE_MS && abort(), SILENCE_MS)
    try {
      const token = await unlessAborted(this.#connection.tokens.renewed(this.#credential), stop.signal)
      const { tenant } = this.#credential
      const path = tenant === undefined ? '/v1/watch' : `/v1/watch?tenant=${encodeURIComponent(tenant)}`
      const opened = { monotonic: performance.now(), wall: Date.now() }
      const parser = createParser({
        onEvent: ({ event, data }) => {
          const { revision, touched, elapsedMs, stalenessMs } = JSON.parse(data)
          if (event === 'revision') this.#listener.onRevision(revision, touched)
          else if (event !== 'heartbeat' || !this.#proof) this.#listener.onGap()
          this.revision = revision
          this.#connection.see(revision)
          if (event !== 'heartbeat') return
          this.#proof = { ...opened, afterMs: elapsedMs - stalenessMs }
          this.#listener.onHeartbeat(revision)
          onHeartbeat()
        },
      })
      const decoder = new TextDecoder()
      for await (const chunk of await this.#connection.openStream(base, path, token, stop.signal)) {
        parser.feed(decoder.decode(chunk, { stream: true }))
      }
    } finally {
      abort()
      clearInterval(watchdog)
      this.#closing.signal.removeEventListener('abort', abort)
    }
  }
}
