import { Decimal } from '../../../engine/conditions/decimal.js'
import { UNREADABLE } from '../../../engine/conditions/withheld.js'
import { fieldOf } from './fields.js'
import { isLazyStore, modelOf } from './models.js'
import { abandon } from './paths.js'
import { decimalIn, isPlain, isPromise, OPAQUE, primitiveOf } from './scalars.js'
import { isConnection } from './secrets.js'

/**
 * The body of a write. Whoever reads the policy can read what is stored, so an object is stored as its `toJSON` shows
 * it, and an instance with `{}` in place of its connections. Throws for what JSON would turn into something else.
 */
export function storedJson(body: object): string {
  /** The objects that are an instance's, at any depth. */
  const held = new WeakSet<object>()
  return JSON.stringify(body, function (this: Record<string, unknown>, key: string, value: unknown): unknown {
    const original = this[key]
    // An invalid date would be written as null, which as an expiry means "never".
    if ((original instanceof Date || typeof original === 'number') && !Number.isFinite(Number(original))) {
      throw new TypeError(`"${key}" is ${original}, which cannot be stored`)
    }
    if (typeof value === 'bigint') return primitiveOf(value)
    const isHeld = held.has(this)
    if (isLazyStore(this, key)) return undefined
    if (isHeld && isConnection(value)) return OPAQUE
    if (typeof original !== 'object' || original === null) return value
    const stored = storedObject(key, original, value)
    const isOfInstance = isHeld || !(Array.isArray(original) || isPlain(original) || modelOf(original))
    if (isOfInstance && typeof stored === 'object' && stored !== null) held.add(stored)
    return stored
  })
}

/** An object's own fields as they would be stored, for spreading. An ORM's row has only its internals there. */
export function shownOf(value: object): object {
  return typeof value !== 'object' || value === null || isPlain(value) ? value : JSON.parse(storedJson(value))
}

function storedObject(key: string, original: object, json: unknown): unknown {
  if (isPromise(original)) {
    abandon(original)
    throw new TypeError(`"${key}" is a promise, which cannot be stored; await it first`)
  }
  if (Array.isArray(original) || isPlain(original)) return json
  const number = decimalIn(original)
  if (number === OPAQUE) throw new TypeError(`"${key}" is ${original}, which cannot be stored`)
  if (number !== undefined) return storedNumber(number)
  if (json instanceof Map) return Object.fromEntries(json)
  if (json instanceof Set) return [...json]
  if (!modelOf(original) || typeof json !== 'object' || json === null) return json
  const entries = Object.entries(json).map(([name, shown]) => {
    const field = typeof shown === 'string' ? fieldOf(original, name) : UNREADABLE
    return [name, typeof field === 'number' && field === Number(shown) ? field : shown]
  })
  return Object.fromEntries(entries)
}

/** A stored number is a double. Any other is kept as its digits, which compare with no number. */
function storedNumber(number: unknown): unknown {
  return number instanceof Decimal ? number.text : number
}
