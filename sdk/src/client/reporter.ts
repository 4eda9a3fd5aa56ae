import type { LocalDecision } from '../../../engine/views/local-decision.js'
import type { Connection } from './connection.js'
import type { Credential } from './tokens.js'

interface Report {
  readonly credential: Credential
  readonly decisions: LocalDecision[]
}

const FLUSH_MS = 1000
/** So many fit in a request even if every name in them is as long as it may be. */
const PER_REPORT = 250
const MOST_WAITING = 20_000

/** Sends views' decisions to the service's decision log. It never holds up a decision, and drops what it cannot send. */
export class Reporter {
  readonly #connection: Connection
  /** By the reach of the token that each view was taken with. */
  readonly #waiting = new Map<string, Report>()
  #timer: ReturnType<typeof setTimeout> | undefined
  #sending: Promise<void> = Promise.resolve()
  #unsent = 0

  constructor(connection: Connection) {
    this.#connection = connection
  }

  add(decision: LocalDecision, credential: Credential): void {
    if (this.#unsent >= MOST_WAITING) return
    this.#unsent++
    const report = this.#waiting.get(credential.reach) ?? { credential, decisions: [] }
    this.#waiting.set(credential.reach, report)
    if (report.decisions.push(decision) >= PER_REPORT) void this.flush()
    else this.#timer ??= setTimeout(() => this.flush(), FLUSH_MS)
  }

  flush(): Promise<void> {
    clearTimeout(this.#timer)
    this.#timer = undefined
    for (const report of this.#waiting.values()) this.#sending = this.#sending.then(() => this.#send(report))
    this.#waiting.clear()
    return this.#sending
  }

  async #send({ credential, decisions }: Report): Promise<void> {
    const token = await this.#connection.tokens.renewed(credential)
    const body = JSON.stringify({ decisions })
    await this.#connection
      .request({ method: 'POST', path: '/v1/decisions', token, body, isWrite: true })
      .catch(() => undefined)
    this.#unsent -= decisions.length
  }
}
