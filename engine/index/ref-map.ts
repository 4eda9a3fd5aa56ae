import type { Ref } from '../policy/model.js'
import type { Steps } from '../steps.js'

export interface RefLookup<T> {
  get(type: string, id: string): T | undefined
}

/** A map from a type and an id. */
export class RefMap<T> {
  readonly #byType = new Map<string, Map<string, T>>()

  hasType(type: string): boolean {
    return this.#byType.has(type)
  }

  get size(): number {
    let size = 0
    for (const values of this.#byType.values()) size += values.size
    return size
  }

  get(type: string, id: string): T | undefined {
    return this.#byType.get(type)?.get(id)
  }

  set({ type, id }: Ref, value: T): void {
    const values = this.#byType.get(type)
    if (values) values.set(id, value)
    else this.#byType.set(type, new Map([[id, value]]))
  }

  delete({ type, id }: Ref): void {
    const values = this.#byType.get(type)
    values?.delete(id)
    if (values?.size === 0) this.#byType.delete(type)
  }

  /** With no type, all. */
  *ofType(only?: string): Generator<[Ref, T]> {
    for (const [type, values] of this.#byType)
      if (only === undefined || type === only) for (const [id, value] of values) yield [{ type, id }, value]
  }

  [Symbol.iterator](): Iterator<[Ref, T]> {
    return this.ofType()
  }
}

/** New values by type and id. Null removes. */
export type Edits<T> = RefMap<T | null>

/** What `base` would hold after the edits. Give the type if `base` is only of that. */
export function* edited<T>(base: Iterable<[Ref, T]>, edits: Edits<T>, type?: string): Generator<[Ref, T]> {
  for (const entry of base) if (edits.get(entry[0].type, entry[0].id) === undefined) yield entry
  for (const [ref, value] of edits.ofType(type)) if (value !== null) yield [ref, value]
}

/** Looks up what `base` would hold after the edits. */
export function overlaid<T>(base: RefLookup<T>, edits: Edits<T>): RefLookup<T> {
  return {
    get(type, id) {
      const edit = edits.get(type, id)
      return edit === undefined ? base.get(type, id) : (edit ?? undefined)
    },
  }
}

/**
 * A RefMap in which any number of edits take effect in one instant: they are laid over it, and folded in afterwards,
 * a few at a time.
 */
export class AtomicRefMap<T> {
  readonly #base = new RefMap<T>()
  #overlay: Edits<T> | undefined

  /** It may be true a little after the last of the type is gone. */
  hasType(type: string): boolean {
    return this.#base.hasType(type) || this.#overlay?.hasType(type) === true
  }

  /** Exact once the edits are folded in. */
  get size(): number {
    return this.#base.size
  }

  get(type: string, id: string): T | undefined {
    const newer = this.#overlay?.get(type, id)
    return newer === undefined ? this.#base.get(type, id) : (newer ?? undefined)
  }

  /** With no type, all. */
  ofType(type?: string): Generator<[Ref, T]> {
    return this.#overlay ? edited(this.#base.ofType(type), this.#overlay, type) : this.#base.ofType(type)
  }

  [Symbol.iterator](): Iterator<[Ref, T]> {
    return this.ofType()
  }

  /** Only while nothing reads the map. */
  load(ref: Ref, value: T): void {
    this.#base.set(ref, value)
  }

  /** The edits laid before must have been folded in. */
  lay(edits: Edits<T>): void {
    this.#overlay = edits
  }

  *fold(): Steps {
    for (const [ref, value] of this.#overlay ?? []) {
      if (value === null) this.#base.delete(ref)
      else this.#base.set(ref, value)
      yield
    }
    this.#overlay = undefined
  }
}
