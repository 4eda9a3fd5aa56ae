import type { Connection } from './connection.js'
import { pause } from './waiting.js'

/** Under steady writes, one receipt covers all the events of this long. */
const SPACING_MS = 25
const TIMEOUT_MS = 500

/** Tells the service which events of one stream have been acted on, so that `wait=all` need not wait out the bound. */
export class Receipts {
  /** As the stream's heartbeats name it. */
  cache: string | undefined
  readonly #send: (through: number | undefined) => Promise<unknown>
  #seen = 0
  #told = 0
  #isSending = false

  constructor(connection: Connection, base: string, token: string) {
    const exchange = { method: 'POST', path: '/v1/watch/receipts', token, base, timeoutMs: TIMEOUT_MS } as const
    this.#send = (through) => connection.request({ ...exchange, body: JSON.stringify({ cache: this.cache, through }) })
  }

  /** Call it after each event, so that a receipt that was lost is sent again. */
  note(number: number = this.#seen): void {
    this.#seen = number
    if (!this.#isSending && this.#told < number) void this.#tell()
  }

  /** Says that nothing relies on the stream any more. */
  async end(): Promise<void> {
    this.#told = Number.POSITIVE_INFINITY
    if (this.cache) await this.#send(undefined).catch(() => undefined)
  }

  async #tell(): Promise<void> {
    this.#isSending = true
    try {
      while (this.#told < this.#seen) {
        const through = this.#seen
        await Promise.all([this.#send(through), pause(SPACING_MS)])
        this.#told = Math.max(this.#told, through)
      }
    } catch {
      // The service then waits for the bound.
    }
    this.#isSending = false
  }
}
