import { randomUUID } from 'node:crypto'
import { EventEmitter } from 'node:events'
import * as z from 'zod'
import { closed } from '../../engine/policy/reading.js'
import type { Position } from '../store/position.js'
import { outlasting } from './lease.js'

export const receiptSchema = closed({
  cache: z.uuid().describe('As its heartbeats name it.'),
  through: z
    .int()
    .min(0)
    .optional()
    .describe('The `receipt` of the last event. Left out: it trusts the stream no more.'),
})

export type Receipt = z.output<typeof receiptSchema>

/** An event that a cache must act on before the revisions from before it are out of use. */
interface Debt {
  readonly number: number
  readonly before: Position
  readonly sentAt: number
  /** By then the heartbeats from before the event prove nothing. */
  readonly due: number
}

/** A cache that sends no receipt for this long loses its stream, so that it stops holding up every `wait=all`. */
const MOST_SILENCE_MS = 10_000

/** One cache's right to decide from its views. Each heartbeat renews it. */
export class CacheLease {
  readonly id: string = randomUUID()
  readonly boundMs: number
  readonly debts: Debt[] = []
  endsAt: number = Number.NEGATIVE_INFINITY
  readonly #onSettle: () => void
  #sent = 0
  #owesSince: number | undefined
  #timer: NodeJS.Timeout | undefined
  #isGivenUp = false

  constructor(boundMs: number, onSettle: () => void) {
    this.boundMs = boundMs
    this.#onSettle = onSettle
  }

  /** Call it before each heartbeat, and send none if it gives false. */
  renew(): boolean {
    const now = performance.now()
    if (this.#isGivenUp || now - (this.#owesSince ?? now) > MOST_SILENCE_MS) return false
    this.endsAt = now + outlasting(this.boundMs)
    return true
  }

  /** Call it for each event that touches a view, whether or not it can be sent. Gives the event's number. */
  owe(before: Position): number {
    const sentAt = performance.now()
    this.#owesSince ??= sentAt
    this.#sent++
    if (this.endsAt > sentAt && this.debts.push({ number: this.#sent, before, sentAt, due: this.endsAt }) === 1)
      this.#watch()
    return this.#sent
  }

  receive(through: number | undefined): void {
    if (through === undefined) {
      this.#isGivenUp = true
      this.endsAt = Number.NEGATIVE_INFINITY
    }
    const last = through ?? this.#sent
    this.#owesSince = last < this.#sent ? performance.now() : undefined
    this.#settle(({ number }) => number <= last)
  }

  #settle(isSettled: (debt: Debt) => boolean): void {
    const count = this.debts.findLastIndex(isSettled) + 1
    this.debts.splice(0, count)
    this.#watch()
    if (count > 0) this.#onSettle()
  }

  #watch(): void {
    clearTimeout(this.#timer)
    const [first] = this.debts
    const expire = () => this.#settle(({ due }) => due <= performance.now())
    if (first) this.#timer = setTimeout(expire, first.due - performance.now() + 1).unref()
  }
}

/** The caches that follow this instance's streams. docs/consistency.md argues why this is right. */
export class Caches extends EventEmitter<{ settle: [] }> {
  readonly #leases = new Map<string, CacheLease>()
  readonly #longestBoundMs: number

  constructor(longestBoundMs: number) {
    super()
    this.setMaxListeners(0)
    this.#longestBoundMs = longestBoundMs
  }

  open(wantedMs: number): CacheLease {
    const lease = new CacheLease(Math.min(wantedMs, this.#longestBoundMs), () => this.emit('settle'))
    this.#leases.set(lease.id, lease)
    return lease
  }

  /** A cache may not notice that its stream has ended, so its lease is left to run out. */
  close(lease: CacheLease, onEnd: () => void): void {
    const leftMs = lease.endsAt - performance.now()
    if (leftMs > 0) setTimeout(() => this.close(lease, onEnd), leftMs + 1).unref()
    else {
      lease.receive(undefined)
      this.#leases.delete(lease.id)
      onEnd()
    }
  }

  /** Says whether the cache is one of these. */
  receive({ cache, through }: Receipt): boolean {
    this.#leases.get(cache)?.receive(through)
    return this.#leases.has(cache)
  }

  /** The oldest state that one of them may still decide by, if any is behind. */
  oldest(): Position | undefined {
    return this.#firstDebt()?.before
  }

  /** How long the last of them may go on deciding, if no more heartbeats are sent. */
  leaseLeftMs(): number {
    const now = performance.now()
    return Math.ceil([...this.#leases.values()].reduce((most, { endsAt }) => Math.max(most, endsAt - now), 0))
  }

  /** Resolves with true once none can decide from before this call, or with false if the time is up first. */
  catchUp(timeoutMs: number | undefined, signal: AbortSignal): Promise<boolean> {
    const calledAt = performance.now()
    const isSettled = () => (this.#firstDebt()?.sentAt ?? Number.POSITIVE_INFINITY) > calledAt
    return new Promise((resolve) => {
      const finish = () => {
        clearTimeout(timer)
        this.off('settle', onSettle)
        signal.removeEventListener('abort', finish)
        resolve(isSettled())
      }
      const onSettle = () => isSettled() && finish()
      const timer = timeoutMs === undefined ? undefined : setTimeout(finish, timeoutMs)
      this.on('settle', onSettle)
      signal.addEventListener('abort', finish)
      if (signal.aborted || isSettled()) finish()
    })
  }

  #firstDebt(): Debt | undefined {
    let first: Debt | undefined
    for (const { debts } of this.#leases.values())
      if (debts[0] && (!first || debts[0].sentAt < first.sentAt)) first = debts[0]
    return first
  }
}
