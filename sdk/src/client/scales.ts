import type { Weight } from '../../../engine/views/shared-rules.js'

const NOTHING: Weight = { bytes: 0 }

/** Adds up the weights of many views. One that several hold counts once. */
export class Scales {
  /** How many of the views hold each. */
  readonly #holders = new Map<Weight, number>()
  #bytes = 0
  /** Undefined once it has gone, until the next is asked for. */
  #heaviest: Weight | undefined

  /** The bytes of all but the heaviest. */
  get besideHeaviest(): number {
    this.#heaviest ??= [...this.#holders.keys()].reduce(heavierOf, NOTHING)
    return this.#bytes - this.#heaviest.bytes
  }

  /** Returns the bytes of those that no view held yet. */
  add(weights: readonly Weight[]): number {
    const before = this.#bytes
    for (const weight of weights) {
      const holders = this.#holders.get(weight) ?? 0
      this.#holders.set(weight, holders + 1)
      if (holders > 0) continue
      this.#bytes += weight.bytes
      this.#heaviest &&= heavierOf(this.#heaviest, weight)
    }
    return this.#bytes - before
  }

  remove(weights: readonly Weight[]): void {
    for (const weight of weights) {
      const holders = (this.#holders.get(weight) as number) - 1
      this.#holders.set(weight, holders)
      if (holders > 0) continue
      this.#holders.delete(weight)
      this.#bytes -= weight.bytes
      if (weight === this.#heaviest) this.#heaviest = undefined
    }
  }
}

/** Of equals the later one, which is the last to go. */
function heavierOf(earlier: Weight, later: Weight): Weight {
  return later.bytes >= earlier.bytes ? later : earlier
}
