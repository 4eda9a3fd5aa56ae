import { type Compare, lowerBound, runOf } from '../policy/sorted.js'

const CHUNK = 256

/** A sorted list that is being edited. It is kept in chunks, so that an edit does not move all that comes after it. */
export class SortedDraft<T> {
  readonly #compare: Compare<T>
  /** None is empty. */
  readonly #chunks: T[][] = []

  constructor(list: readonly T[], compare: Compare<T>) {
    this.#compare = compare
    for (let at = 0; at < list.length; at += CHUNK) this.#chunks.push(list.slice(at, at + CHUNK))
  }

  /** The items that compare equal to `sought`, by an order that agrees with the list's. */
  find<S>(sought: S, compare: (item: T, sought: S) => number): T[] {
    const found: T[] = []
    for (let place = this.#placeOf(sought, compare); place < this.#chunks.length; place++) {
      const run = runOf(this.#chunks[place] as T[], sought, compare)
      if (run.length === 0) break
      found.push(...run)
    }
    return found
  }

  /** Adds the item, or puts it in the place of its equal. */
  put(item: T): void {
    this.#edit(item, [item])
  }

  remove(item: T): void {
    this.#edit(item, [])
  }

  toArray(): T[] {
    return this.#chunks.flat()
  }

  #edit(sought: T, replacement: T[]): void {
    const chunks = this.#chunks
    if (chunks.length === 0) chunks.push([])
    const place = chunks.length === 1 ? 0 : Math.min(this.#placeOf(sought, this.#compare), chunks.length - 1)
    const chunk = chunks[place] as T[]
    const at = lowerBound(chunk, sought, this.#compare)
    chunk.splice(at, at < chunk.length && this.#compare(chunk[at] as T, sought) === 0 ? 1 : 0, ...replacement)
    if (chunk.length === 0) chunks.splice(place, 1)
    else if (chunk.length > 2 * CHUNK) chunks.splice(place + 1, 0, chunk.splice(CHUNK))
  }

  /** Of the first chunk that does not end before `sought`. */
  #placeOf<S>(sought: S, compare: (item: T, sought: S) => number): number {
    return lowerBound(this.#chunks, sought, (chunk) => compare(chunk.at(-1) as T, sought))
  }
}
