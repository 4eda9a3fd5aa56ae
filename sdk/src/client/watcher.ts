import { createParser } from 'eventsource-parser'
import { VIEW_VERSION, VIEW_VERSION_HEADER } from '../../../engine/views/data.js'
import { type Advance, CACHE_BOUND_HEADER, type Point } from '../../../engine/views/revisions.js'
import type { Connection } from './connection.js'
import { Receipts } from './receipts.js'
import type { Credential } from './tokens.js'
import { pause, unlessAborted } from './waiting.js'

export interface WatchListener {
  /** The stream has shown a point, or the revision after one. */
  onPoint(from: Point, advances?: readonly Advance[]): void
  onGap(): void
}

/** When the instance was last known to be current, by both of this machine's clocks, and how long that may be relied on. */
interface Proof {
  readonly monotonic: number
  readonly wall: number
  readonly boundMs: number
}

/** A stream that has shown nothing new for this long is replaced. */
const SILENCE_MS = 3000
const RETRY_MS = [50, 250, 1000, 2000]
const LONGEST_BOUND_MS = 86_400_000

/** Follows `/v1/watch` as far as a token reaches, through any number of connections, until it is closed. */
export class Watcher {
  /** Settles once the first attempt to connect has. */
  readonly started: Promise<void>
  readonly #connection: Connection
  readonly #credential: Credential
  readonly #boundMs: number
  readonly #listener: WatchListener
  readonly #closing = new AbortController()
  #point: Point | undefined
  #proof: Proof | undefined
  #receipts: Receipts | undefined

  constructor(connection: Connection, credential: Credential, boundMs: number, listener: WatchListener) {
    this.#credential = credential
    this.#connection = connection
    this.#boundMs = Math.ceil(Math.min(Math.max(boundMs || 0, 0), LONGEST_BOUND_MS))
    this.#listener = listener
    this.started = new Promise((resolve) => void this.#run(resolve))
  }

  /** The stream's last point, if every write that was committed more than so long ago is in it. */
  pointWithin(maxStalenessMs: number, now: number): Point | undefined {
    const boundMs = Math.min(maxStalenessMs, this.#proof?.boundMs ?? 0)
    return this.#stalenessMs(now) <= boundMs ? this.#point : undefined
  }

  close(): Promise<void> {
    this.#closing.abort()
    return this.#letGo()
  }

  #stalenessMs(now: number): number {
    if (!this.#proof) return Number.POSITIVE_INFINITY
    return Math.max(performance.now() - this.#proof.monotonic, now - this.#proof.wall)
  }

  async #letGo(): Promise<void> {
    const receipts = this.#receipts
    this.#point = this.#proof = this.#receipts = undefined
    await receipts?.end()
  }

  async #run(onStarted: () => void): Promise<void> {
    const { bases } = this.#connection
    const { signal } = this.#closing
    for (let attempt = 0, failures = 0; !signal.aborted; attempt++) {
      await this.#follow(bases[attempt % bases.length] as string, onStarted).catch(() => undefined)
      failures = this.#proof ? 0 : failures + 1
      void this.#letGo()
      this.#listener.onGap()
      onStarted()
      await pause((RETRY_MS[failures] ?? 2000) * (0.5 + Math.random()), signal)
    }
  }

  async #follow(base: string, onHeartbeat: () => void): Promise<void> {
    const stop = new AbortController()
    const abort = () => stop.abort()
    this.#closing.signal.addEventListener('abort', abort)
    const watchdog = setInterval(() => this.#stalenessMs(Date.now()) > SILENCE_MS && abort(), SILENCE_MS)
    try {
      const token = await unlessAborted(this.#connection.tokens.renewed(this.#credential), stop.signal)
      const { tenant } = this.#credential
      const path = tenant === undefined ? '/v1/watch' : `/v1/watch?tenant=${encodeURIComponent(tenant)}`
      const headers = {
        authorization: `Bearer ${token}`,
        [VIEW_VERSION_HEADER]: String(VIEW_VERSION),
        [CACHE_BOUND_HEADER]: String(this.#boundMs),
      }
      const receipts = new Receipts(this.#connection, base, token)
      this.#receipts = receipts
      const opened = { monotonic: performance.now(), wall: Date.now() }
      const parser = createParser({
        onEvent: ({ event, data }) => {
          if (stop.signal.aborted) return
          const { revision, mark, touched, receipt, cache, elapsedMs, stalenessMs, boundMs } = JSON.parse(data)
          this.#connection.see(revision)
          this.#reach(typeof mark === 'string' ? { revision, mark } : undefined, event === 'revision' && touched)
          if (event === 'heartbeat') {
            // Counted from when the stream was opened, so a heartbeat that was long on its way proves no more than it should.
            const afterMs = Math.min(elapsedMs, performance.now() - opened.monotonic) - stalenessMs
            this.#proof = { monotonic: opened.monotonic + afterMs, wall: opened.wall + afterMs, boundMs }
            receipts.cache = cache
            onHeartbeat()
          }
          receipts.note(receipt)
        },
      })
      const decoder = new TextDecoder()
      for await (const chunk of await this.#connection.openStream({ base, path, headers }, stop.signal)) {
        parser.feed(decoder.decode(chunk, { stream: true }))
      }
    } finally {
      abort()
      clearInterval(watchdog)
      this.#closing.signal.removeEventListener('abort', abort)
    }
  }

  /** An instance of the first release gives no point, so its stream vouches for nothing. */
  #reach(point: Point | undefined, touched: Advance['touched'] | false): void {
    const from = this.#point
    this.#point = point
    if (!point) return
    if (touched && from?.revision === point.revision - 1) this.#listener.onPoint(from, [{ mark: point.mark, touched }])
    else this.#listener.onPoint(point)
  }
}
