import { UNREADABLE } from '../../../engine/conditions/withheld.js'

/**
 * A row that a caller names, by an argument with no loader or within a representation. Its fields are not absent, but
 * unknown: it could be any tenant's, and any deny could be true of it. A view reads it as it reads a Map.
 */
export class UnloadedRow {
  readonly id: unknown
  readonly #onRead: (field: string) => void

  constructor(id: unknown, onRead: (field: string) => void) {
    this.id = id
    this.#onRead = onRead
  }

  keys(): string[] {
    return ['id']
  }

  has(): boolean {
    return true
  }

  get(field: string): unknown {
    if (field === 'id') return this.id
    this.#onRead(field)
    return UNREADABLE
  }
}

/** What a resolver is given of a row that a guard has judged. */
export function handedOn(row: unknown): unknown {
  return row instanceof UnloadedRow ? { id: row.id } : row
}
