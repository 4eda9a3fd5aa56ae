import { Decimal } from '../../../engine/conditions/decimal.js'
import { UNREADABLE } from '../../../engine/conditions/withheld.js'
import { limits } from '../../../engine/limits.js'
import { fieldNamesOf, fieldOf } from './fields.js'
import { modelOf } from './models.js'
import { abandon, isList, isTimeText } from './paths.js'
import { hasToJson, isPlain, isPromise, OPAQUE, primitiveOf, unboxed } from './scalars.js'

export const NOT_PLAIN: unique symbol = Symbol('not plain')

/** Objects that share members can unfold into far more values than they hold. */
export const MOST_VALUES = 200_000

/**
 * A field's value as JSON, if conditions read that JSON just as they read the value, and it holds no instance of an
 * app's class. `budget` is shared by the fields of one row.
 */
export function plainOf(value: unknown, budget: { left: number }, ancestors: object[]): unknown {
  if (--budget.left < 0 || value === UNREADABLE) return NOT_PLAIN
  if (typeof value !== 'object' || value === null) return primitiveOf(value)
  if (ancestors.length >= limits.nesting - 1 || ancestors.includes(value)) return NOT_PLAIN
  ancestors.push(value)
  try {
    const scalar = unboxed(value)
    if (scalar !== undefined) return scalar instanceof Decimal ? NOT_PLAIN : scalar
    if (isPromise(value)) {
      abandon(value)
      return NOT_PLAIN
    }
    if (isList(value)) return plainList(value, budget, ancestors)
    if (hasToJson(value)) return isPlain(value) || !modelOf(value) ? plainText(value) : NOT_PLAIN
    return isPlain(value) ? plainObject(value, budget, ancestors) : NOT_PLAIN
  } catch {
    return NOT_PLAIN
  } finally {
    ancestors.pop()
  }
}

function plainList(list: Iterable<unknown>, budget: { left: number }, ancestors: object[]): unknown {
  const items = []
  for (const item of list) {
    const plain = plainOf(item, budget, ancestors)
    if (plain === NOT_PLAIN) return NOT_PLAIN
    items.push(plain ?? null)
  }
  return items
}

function plainObject(object: object, budget: { left: number }, ancestors: object[]): unknown {
  const entries = []
  for (const key of fieldNamesOf(object)) {
    const plain = plainOf(fieldOf(object, key), budget, ancestors)
    if (plain === NOT_PLAIN) return NOT_PLAIN
    if (plain !== undefined) entries.push([key, plain])
  }
  return entries.length === 0 ? OPAQUE : Object.fromEntries(entries)
}

/** Only a time is surely all that its `toJSON` gives. Other objects are not asked for theirs, which may do anything. */
function plainText(value: { toJSON(): unknown }): unknown {
  const { toISOString, toISO } = value as { toISOString?: unknown; toISO?: unknown }
  const json = (toISOString ?? toISO) ? value.toJSON() : undefined
  return isTimeText(json) ? json : NOT_PLAIN
}
