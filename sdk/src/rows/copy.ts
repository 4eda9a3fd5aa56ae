import { UNREADABLE } from '../../../engine/conditions/withheld.js'
import { limits } from '../../../engine/limits.js'
import { fieldNamesOf, fieldOf, isKeyed } from './fields.js'
import { modelOf, relatedOf, Unpopulated } from './models.js'
import { abandon, isList, isTimeText } from './paths.js'
import { MOST_VALUES } from './plain.js'
import { hasToJson, isPlain, isPromise, unboxed } from './scalars.js'
import { isConnection } from './secrets.js'

interface Walk {
  readonly copies: Map<object, object>
  left: number
}

/** A copy of a row that no later change to the row reaches. What cannot be copied is, in it, what cannot be read. */
export function copyOfRow(row: object): Record<string, unknown> {
  return copyFields(row, { copies: new Map(), left: MOST_VALUES }, 1)
}

function copyFields(source: object, walk: Walk, depth: number): Record<string, unknown> {
  const copy: Record<string, unknown> = Object.create(null)
  walk.copies.set(source, copy)
  const isInstance = !isPlain(source)
  for (const key of fieldNamesOf(source)) {
    const value = fieldOf(source, key)
    copy[key] =
      isInstance && typeof value === 'object' && isConnection(value) ? UNREADABLE : copyOf(value, walk, depth + 1)
  }
  return copy
}

function copyOf(value: unknown, walk: Walk, depth: number): unknown {
  if (typeof value !== 'object' || value === null) return typeof value === 'function' ? undefined : value
  if (--walk.left < 0 || depth > limits.nesting) return UNREADABLE
  try {
    const known = walk.copies.get(value) ?? unboxed(value)
    if (known !== undefined) return known
    if (value instanceof Unpopulated) return value
    if (isList(value)) return Array.from(value, (item) => copyOf(item, walk, depth + 1))
    if (isPromise(value)) return abandon(value)
    const related = isPlain(value) ? value : relatedOf(value)
    if (related !== value) return copyOf(related, walk, depth + 1)
    if (!hasToJson(value) || (!isPlain(value) && (modelOf(value) || isKeyed(value))))
      return copyFields(value, walk, depth)
    const json = copyOf(value.toJSON(), walk, depth + 1)
    if (isTimeText(json)) return json
    const copy = copyFields(value, walk, depth)
    return Object.values(copy).every((field) => field === undefined)
      ? replace(value, json, walk)
      : Object.assign(copy, { toJSON: () => json })
  } catch {
    return UNREADABLE
  }
}

/** An object with no fields is only what its `toJSON` gives. */
function replace(value: object, json: unknown, walk: Walk): unknown {
  walk.copies.delete(value)
  return json
}
