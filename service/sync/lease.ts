/** A moment on both of this machine's clocks. */
export interface Moment {
  readonly monotonic: number
  readonly wall: number
}

export function moment(): Moment {
  return { monotonic: performance.now(), wall: Date.now() }
}

/** How long to wait, by one clock, to be sure that a lease has run out by another that may run 1% slower. */
export function outlasting(leaseMs: number): number {
  return leaseMs * 1.01 + 10
}

/** An instance's right to decide from memory. It runs out by itself: no timer has to fire for that. */
export class Lease {
  readonly #ms: number
  #since: Moment = { monotonic: Number.NEGATIVE_INFINITY, wall: Number.NEGATIVE_INFINITY }
  #isGivenUp = false

  constructor(ms: number) {
    this.#ms = ms
  }

  /** `since` must be from before the database was asked: the answer may have been any time on its way. */
  renew(since: Moment): void {
    this.#since = since
  }

  giveUp(): void {
    this.#isGivenUp = true
  }

  /** The wall clock can be set back, and the monotonic one stops while a machine sleeps. The older reading counts. */
  ageMs(now: number = Date.now()): number {
    return Math.max(performance.now() - this.#since.monotonic, now - this.#since.wall)
  }

  isHeld(now: number): boolean {
    return !this.#isGivenUp && this.ageMs(now) < this.#ms
  }
}
