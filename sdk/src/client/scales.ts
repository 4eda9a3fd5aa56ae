import type { Weight } from '../../../engine/views/shared-rules.js'

/** Those of one view. */
type Weights = readonly Weight[]

/** Adds up the weights of many views. One that several hold counts once. */
export class Scales {
  /** How many of the views hold each weight. */
  readonly #holders = new Map<Weight, number>()
  /** What each view would weigh alone. */
  readonly #alone = new Map<Weights, number>()
  #bytes = 0
  /** Undefined once it has gone, until the next is asked for. */
  #heaviest: Weights | undefined

  /** The bytes that the heaviest view does not hold. */
  get besideHeaviest(): number {
    if (!this.#heaviest) for (const view of this.#alone.keys()) this.#compare(view)
    return this.#bytes - this.#bytesOf(this.#heaviest)
  }

  /** Returns the bytes of the weights that no view held yet. */
  add(view: Weights): number {
    const before = this.#bytes
    let alone = 0
    for (const weight of new Set(view)) {
      const holders = this.#holders.get(weight) ?? 0
      this.#holders.set(weight, holders + 1)
      if (holders === 0) this.#bytes += weight.bytes
      alone += weight.bytes
    }
    this.#alone.set(view, alone)
    if (this.#heaviest) this.#compare(view)
    return this.#bytes - before
  }

  remove(view: Weights): void {
    for (const weight of new Set(view)) {
      const holders = (this.#holders.get(weight) as number) - 1
      this.#holders.set(weight, holders)
      if (holders > 0) continue
      this.#holders.delete(weight)
      this.#bytes -= weight.bytes
    }
    this.#alone.delete(view)
    if (view === this.#heaviest) this.#heaviest = undefined
  }

  /** Of equals the later one counts, since it is the last to go. */
  #compare(view: Weights): void {
    if (this.#bytesOf(view) >= this.#bytesOf(this.#heaviest)) this.#heaviest = view
  }

  #bytesOf(view: Weights | undefined): number {
    return (view && this.#alone.get(view)) ?? 0
  }
}
