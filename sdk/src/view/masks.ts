import { UNREADABLE } from '../../../engine/conditions/withheld.js'
import { limits } from '../../../engine/limits.js'
import { fieldNamesOf, fieldOf } from '../rows/fields.js'
import { isList } from '../rows/paths.js'
import { hasToJson, isPlain, isPromise, unboxed } from '../rows/scalars.js'
import { isConnection } from '../rows/secrets.js'

type Fields = Record<string, unknown>

/** A plain copy of a row, without the fields at these dotted paths. What it keeps is not copied in turn. */
export function without(row: object, paths: readonly string[]): Fields {
  const kept = shownFields(row).flatMap(([key, value]) => {
    // A raw row has a relation's fields under dotted keys.
    if (paths.some((path) => `${key}.`.startsWith(`${path}.`))) return []
    const inner = paths.flatMap((path) => (path.startsWith(`${key}.`) ? path.slice(key.length + 1) : []))
    return [[key, inner.length > 0 ? within(value, inner, 0) : value]]
  })
  return Object.fromEntries(kept)
}

function within(value: unknown, paths: readonly string[], depth: number): unknown {
  if (typeof value !== 'object' || value === null || unboxed(value) !== undefined) return value
  if (isPromise(value) || depth > limits.nesting) return undefined
  return isList(value) ? Array.from(value, (item) => within(item, paths, depth + 1)) : without(value, paths)
}

/**
 * What a row shows of itself: its `toJSON` may hide a password, and an ORM's state holds every field a second time.
 * No function is kept, since a `toJSON` among them would bring back what was taken out.
 */
function shownFields(row: object): [string, unknown][] {
  const json = hasToJson(row) ? row.toJSON() : row
  const shown = typeof json === 'object' && json !== null ? json : row
  const source = shown instanceof Map ? Object.fromEntries(shown) : shown
  const isHidden = (key: string) => Object.getOwnPropertyDescriptor(source, key)?.enumerable === false
  const isInstance = !isPlain(source)
  return fieldNamesOf(source).flatMap((key): [string, unknown][] => {
    const value = isHidden(key) ? undefined : fieldOf(source, key)
    const isData = value !== undefined && value !== UNREADABLE && typeof value !== 'function'
    return isData && !(isInstance && typeof value === 'object' && isConnection(value)) ? [[key, value]] : []
  })
}
