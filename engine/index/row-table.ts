import type { Ref } from '../policy/model.js'

/** Drawn anew by each process, so that nobody can choose ids that crowd a table. */
const SEED = Math.floor(Math.random() * 2 ** 32)

/** FNV-1a with its bits mixed, cut to what V8 keeps in a small integer. It is never zero. Texts may share one. */
export function hashOf(text: string): number {
  let hash = SEED | 0
  for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193)
  return Math.imul(hash ^ (hash >>> 16), 0x45d9f3b) >>> 2 || 1
}

export interface HashedRow extends Ref {
  /** Of its id. */
  readonly hash: number
  /** It is a node of a hierarchy, and not made for one check. */
  readonly isLinked?: boolean
}

const FREE = 0

/**
 * A set of rows, as an open hash table. Unlike a `Map`, it lets many lookups wait for memory at once, and that wait is
 * most of what a check through parents costs.
 */
export class RowTable<T extends HashedRow> {
  #hashes = new Int32Array(8)
  #rows = new Array<T | undefined>(8).fill(undefined)
  #size = 0

  get size(): number {
    return this.#size
  }

  get(type: string, id: string, hash: number): T | undefined {
    const hashes = this.#hashes
    const mask = hashes.length - 1
    for (let slot = hash & mask; hashes[slot] !== FREE; slot = (slot + 1) & mask) {
      const row = hashes[slot] === hash ? this.#rows[slot] : undefined
      if (row && row.id === id && row.type === type) return row
    }
    return undefined
  }

  /** For each hash, the row that a lookup would compare first. */
  likelyRows(wanted: readonly number[]): (T | undefined)[] {
    const hashes = this.#hashes
    const mask = hashes.length - 1
    // This loop decides nothing by what it reads, so the processor need not wait for one read to start the next.
    const firsts = wanted.map((hash) => hashes[hash & mask])
    const rows = wanted.map((hash) => this.#rows[hash & mask])
    for (let at = 0; at < wanted.length; at++) {
      const hash = wanted[at] as number
      if (firsts[at] === hash) continue
      let slot = hash & mask
      while (hashes[slot] !== FREE && hashes[slot] !== hash) slot = (slot + 1) & mask
      rows[at] = this.#rows[slot]
    }
    return rows
  }

  /** The row must not be in it. */
  add(row: T): void {
    if (++this.#size * 2 > this.#hashes.length) this.#grow()
    this.#put(row, row.hash)
  }

  delete(row: T): void {
    const hashes = this.#hashes
    const rows = this.#rows
    const mask = hashes.length - 1
    let gap = row.hash & mask
    for (; rows[gap] !== row; gap = (gap + 1) & mask) if (hashes[gap] === FREE) return
    // A lookup stops at a free slot, so each row that had to pass this one moves back into it.
    for (let slot = (gap + 1) & mask; hashes[slot] !== FREE; slot = (slot + 1) & mask) {
      const hash = hashes[slot] as number
      if (((slot - hash) & mask) < ((slot - gap) & mask)) continue
      hashes[gap] = hash
      rows[gap] = rows[slot]
      gap = slot
    }
    hashes[gap] = FREE
    rows[gap] = undefined
    this.#size--
  }

  #put(row: T, hash: number): void {
    const mask = this.#hashes.length - 1
    let slot = hash & mask
    while (this.#hashes[slot] !== FREE) slot = (slot + 1) & mask
    this.#hashes[slot] = hash
    this.#rows[slot] = row
  }

  #grow(): void {
    const [hashes, rows] = [this.#hashes, this.#rows]
    this.#hashes = new Int32Array(hashes.length * 2)
    this.#rows = new Array<T | undefined>(hashes.length * 2).fill(undefined)
    for (let slot = 0; slot < hashes.length; slot++)
      if (hashes[slot] !== FREE) this.#put(rows[slot] as T, hashes[slot] as number)
  }
}
