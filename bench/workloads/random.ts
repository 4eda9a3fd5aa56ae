export interface Random {
  /** A whole number from 0 up to, and not including, `limit`. */
  below(limit: number): number
  pick<T>(items: readonly T[]): T
  chance(probability: number): boolean
  uuid(): string
}

/** The same seed gives the same numbers on every machine. */
export function randomOf(seed: number): Random {
  let state = Math.imul(seed, 0x9e3779b1) || 1
  const next = () => {
    state ^= state << 13
    state ^= state >>> 17
    state ^= state << 5
    return (state >>> 0) / 2 ** 32
  }
  const below = (limit: number) => Math.floor(next() * limit)
  return {
    below,
    pick: (items) => items[below(items.length)] as (typeof items)[number],
    chance: (probability) => next() < probability,
    uuid: () => uuidOf(9, below(2 ** 32)),
  }
}

export function times<T>(count: number, make: (index: number) => T): T[] {
  return Array.from({ length: count }, (_, index) => make(index))
}

/** A UUID that stands for the nth thing of a kind, from 0 to 9, and sorts in no helpful order. */
export function uuidOf(kind: number, n: number): string {
  const hex = (salt: number) => (Math.imul(n + 1, 0x9e3779b1 + salt * 2) >>> 0).toString(16).padStart(8, '0')
  const [a, b, c] = [hex(kind), hex(kind + 7), hex(kind + 13)]
  return `${a}-${b.slice(0, 4)}-4${b.slice(5)}-a00${kind}-${c}${a.slice(4)}`
}
