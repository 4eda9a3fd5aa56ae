import type { Confirmation, Point } from '../../../engine/views/revisions.js'
import { RequestError } from '../errors.js'
import { type Clock, clockOf } from '../view/clock.js'
import type { Connection } from './connection.js'
import type { KeptViews } from './kept-views.js'
import type { Credential } from './tokens.js'
import { nextTurn } from './waiting.js'

export interface Confirmed {
  readonly point: Point
  readonly clock: Clock
}

/** How long to fetch views, once an older instance or a proxy has said that it has no such route. */
const REST_MS = 60_000

/** Asks the service what has changed, once for all the calls of one turn of the event loop. */
export class Confirmer {
  readonly #connection: Connection
  readonly #kept: KeptViews
  /** By token. One that has been sent is not joined: its answer may predate the caller's question. */
  readonly #unsent = new Map<string, Promise<Confirmed | undefined>>()
  readonly #underWay = new Set<Promise<unknown>>()
  #restsUntil = 0

  constructor(connection: Connection, kept: KeptViews) {
    this.#connection = connection
    this.#kept = kept
  }

  /** A point that the service vouched for after this call. Undefined if it refuses: fetching the view will say why. */
  confirm(credential: Credential): Promise<Confirmed | undefined> {
    let round = this.#unsent.get(credential.token)
    if (!round) {
      const started = this.#run(credential).finally(() => this.#underWay.delete(started))
      this.#unsent.set(credential.token, started)
      this.#underWay.add(started)
      round = started
    }
    return round
  }

  /** Resolves once those who wait have their answers, and have sent for the views that changed. */
  async idle(): Promise<void> {
    if (this.#underWay.size > 0) await Promise.allSettled(this.#underWay).then(nextTurn)
  }

  async #run({ token, reach }: Credential): Promise<Confirmed | undefined> {
    await nextTurn()
    this.#unsent.delete(token)
    const since = this.#kept.headOf(reach)
    if (!since || performance.now() < this.#restsUntil) return undefined
    const sentAt = Date.now()
    try {
      const { revision, mark, issuedAt, advances } = await this.#connection.request<Confirmation>({
        method: 'POST',
        path: '/v1/confirm',
        token,
        question: `"since":${JSON.stringify(since)}`,
        isOptional: true,
      })
      if (typeof mark !== 'string' || typeof issuedAt !== 'number') return undefined
      const point = { revision, mark }
      this.#kept.follow(reach, advances ? since : point, advances)
      return { point, clock: clockOf(issuedAt, sentAt) }
    } catch (error) {
      if (!(error instanceof RequestError)) throw error
      if (error.code === 'not_found') this.#restsUntil = performance.now() + REST_MS
      return undefined
    }
  }
}
