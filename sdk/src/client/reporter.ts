import type { LocalDecision } from '../../../engine/views/local-decision.js'
import type { Connection } from './connection.js'

const FLUSH_MS = 1000
/** So many fit in a request even if every name in them is as long as it may be. */
const PER_REPORT = 250
const MOST_WAITING = 20_000

/** Sends views' decisions to the service's decision log. It never holds up a decision, and drops what it cannot send. */
export class Reporter {
  readonly #connection: Connection
  #waiting: LocalDecision[] = []
  #timer: ReturnType<typeof setTimeout> | undefined
  #sending: Promise<void> = Promise.resolve()
  #unsent = 0

  constructor(connection: Connection) {
    this.#connection = connection
  }

  add(decision: LocalDecision): void {
    if (this.#unsent >= MOST_WAITING) return
    this.#unsent++
    if (this.#waiting.push(decision) >= PER_REPORT) void this.flush()
    else this.#timer ??= setTimeout(() => this.flush(), FLUSH_MS)
  }

  flush(): Promise<void> {
    clearTimeout(this.#timer)
    this.#timer = undefined
    const decisions = this.#waiting.splice(0)
    if (decisions.length === 0) return this.#sending
    this.#sending = this.#sending.then(async () => {
      const exchange = {
        method: 'POST',
        path: '/v1/decisions',
        body: JSON.stringify({ decisions }),
        isWrite: true,
      } as const
      await this.#connection.request(exchange).catch(() => undefined)
      this.#unsent -= decisions.length
    })
    return this.#sending
  }
}
