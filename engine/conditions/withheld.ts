import { isObject, type Properties } from '../json.js'
import { Decimal, exactNumber } from './decimal.js'

// A property that JSON cannot carry faithfully, or that the caller would rather keep, is withheld: it is known only at
// the paths for which the caller gives a part. Anywhere else it cannot be read, which leaves every condition on it
// unknown. So giving more parts can turn a refusal into an allow, and never the reverse.

/** What is at a path that cannot be read. Unlike an absent value, it leaves `has()` unknown too. */
export const UNREADABLE: unique symbol = Symbol('unreadable')

/** A part never holds the members of an object, so nothing in a user's data can pose as one of its other forms. */
export type Part = PartItem | readonly PartItem[]
type PartItem =
  string | number | boolean | null | { readonly is: 'object' | 'absent' | 'unreadable' } | { readonly decimal: string }

/** By dotted path within the property. The empty path is the property itself. */
export type Parts = Readonly<Record<string, Part>>
/** By property. */
export type Withheld = Readonly<Record<string, Parts>>

/** No property that is sent or stored has this key, since none may hold NUL. */
const PARTS = '\0'
const SOME_OBJECT = Object.freeze({})

/** The properties that conditions read, given those that were sent and those that were withheld. It is still JSON. */
export function withParts(sent: Properties | undefined, withheld: Withheld | undefined): Properties | undefined {
  if (!withheld) return sent
  const marked = Object.entries(withheld).map(([key, parts]) => [key, { [PARTS]: parts }])
  return { ...sent, ...Object.fromEntries(marked) }
}

export function isWithheld(property: object): boolean {
  return Object.hasOwn(property, PARTS)
}

/** The value at a dotted path within a withheld property. */
export function readPart(property: object, path: string): unknown {
  const parts = (property as Record<typeof PARTS, Parts>)[PARTS]
  return Object.hasOwn(parts, path) ? valueIn(parts[path]) : UNREADABLE
}

function valueIn(part: unknown): unknown {
  if (Array.isArray(part)) return part.map(valueIn).map((item) => (item === UNREADABLE ? undefined : item))
  if (!isObject(part)) return part
  // With an exponent, a few bytes could stand for many thousands of digits.
  if (typeof part.decimal === 'string')
    return /e/i.test(part.decimal) ? UNREADABLE : (exactNumber(part.decimal) ?? UNREADABLE)
  if (part.is === 'absent') return undefined
  return part.is === 'object' ? SOME_OBJECT : UNREADABLE
}

/** The part that reads back as this value. In a list, undefined is an item that cannot be read. */
export function partOf(value: unknown): Part {
  return Array.isArray(value) ? value.map((item) => itemOf(item === undefined ? UNREADABLE : item)) : itemOf(value)
}

function itemOf(value: unknown): PartItem {
  if (value === undefined) return { is: 'absent' }
  if (value === UNREADABLE) return { is: 'unreadable' }
  if (value instanceof Decimal) return { decimal: value.text }
  return typeof value === 'object' && value !== null ? { is: 'object' } : (value as PartItem)
}
