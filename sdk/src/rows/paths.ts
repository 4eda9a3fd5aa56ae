import type { Memo } from '../../../engine/conditions/facts.js'
import { UNREADABLE } from '../../../engine/conditions/withheld.js'
import { limits } from '../../../engine/limits.js'
import { parseTimeOrDay } from '../../../engine/time.js'
import { fieldOf, isKeyed, quickFieldOf } from './fields.js'
import { modelOf, relatedOf, Unpopulated } from './models.js'
import { hasToJson, isPlain, isPromise, OPAQUE, primitiveOf, unboxed } from './scalars.js'

// What a condition sees at a path in an app's object. A view decides by this, and all that the client sends agrees with
// it, which is why a row gets the same answer locally and over HTTP. Nothing off the path is touched.

const ITSELF: readonly string[] = []

/**
 * The value at `inner` within a field: a scalar, a list, undefined if it is absent, or UNREADABLE. No condition looks
 * into an object at the end of a path, or in a list, so each of those is OPAQUE.
 */
export function readField(row: object, key: string, inner: readonly string[] = ITSELF, memo?: Memo): unknown {
  const value = memo ? quickFieldOf(row, key, memo) : fieldOf(row, key)
  if (typeof value === 'object' || value === UNREADABLE) return valueAt(value, inner, 0, 0)
  return inner.length === 0 ? primitiveOf(value) : undefined
}

/** `hops` counts the wrappers that have been opened, since each `toJSON` may give another. */
function valueAt(value: unknown, path: readonly string[], at: number, hops: number): unknown {
  if (value === UNREADABLE || hops > limits.nesting) return UNREADABLE
  const isEnd = at === path.length
  if (typeof value !== 'object' || value === null) return isEnd ? primitiveOf(value) : undefined
  try {
    const scalar = unboxed(value)
    if (scalar !== undefined) return isEnd ? scalar : undefined
    if (isList(value)) return isEnd ? Array.from(value, (item) => itemOf(item, hops)) : undefined
    if (isPromise(value)) return abandon(value)
    const isInstance = !isPlain(value)
    if (isInstance && value instanceof Unpopulated) {
      const isOfKey = isEnd || (at === path.length - 1 && (path[at] === 'id' || path[at] === '_id'))
      return isOfKey ? valueAt(value.key, ITSELF, 0, hops) : UNREADABLE
    }
    const related = isInstance ? relatedOf(value) : value
    if (related !== value) return valueAt(related, path, at, hops + 1)
    const inField = () => (isEnd ? OPAQUE : valueAt(fieldOf(value, path[at] as string), path, at + 1, hops))
    if (!hasToJson(value)) return inField()
    if (isInstance && (modelOf(value) || isKeyed(value)))
      return isEnd ? OPAQUE : fieldFirst(inField(), value, path, at, hops)
    const json = value.toJSON()
    const shown = valueAt(json, path, at, hops + 1)
    if (isEnd || isTimeText(json) || (shown !== undefined && shown !== null)) return shown
    // What `toJSON` hides is still there.
    const hidden = inField()
    return hidden === undefined ? shown : hidden
  } catch {
    return UNREADABLE
  }
}

/** An ORM's `toJSON` hides and respells fields. It only adds to them: a key of its own, or a relation as its id. */
function fieldFirst(
  field: unknown,
  model: { toJSON(): unknown },
  path: readonly string[],
  at: number,
  hops: number,
): unknown {
  if (field !== undefined && field !== OPAQUE) return field
  const shown = valueAt(model.toJSON(), path, at, hops + 1)
  return shown === undefined || shown === null || shown === UNREADABLE ? field : shown
}

/** An item that cannot be read is undefined, which compares with nothing. */
function itemOf(item: unknown, hops: number): unknown {
  if (typeof item === 'object' && item !== null && isList(item)) return OPAQUE
  const value = valueAt(item, ITSELF, 0, hops + 1)
  if (value === UNREADABLE) return undefined
  return Array.isArray(value) ? OPAQUE : (value ?? null)
}

export function isList(value: object): value is Iterable<unknown> {
  return Array.isArray(value) || value instanceof Set
}

/** What the time of a date library gives as JSON. Such an object is that time, and has no members. */
export function isTimeText(json: unknown): json is string {
  return typeof json === 'string' && parseTimeOrDay(json) !== undefined
}

/** A getter may have just started the promise, and nobody else will hear if it fails. */
export function abandon(promise: object): typeof UNREADABLE {
  if (promise instanceof Promise) promise.catch(() => undefined)
  return UNREADABLE
}
