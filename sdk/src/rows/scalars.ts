import { Decimal, exactNumber } from '../../../engine/conditions/decimal.js'
import { isStorable } from '../../../engine/text.js'

/** A value that is there, holds no members, and compares with nothing: NaN, an invalid date, bytes, text with NUL. */
export const OPAQUE: object = Object.freeze({})

/** What the engine sees of a value that is not an object. A function or a symbol is absent. */
export function primitiveOf(value: unknown): unknown {
  switch (typeof value) {
    case 'string':
      return isStorable(value) ? value : OPAQUE
    case 'number':
      return Number.isFinite(value) ? value : OPAQUE
    case 'bigint':
      return Number.isSafeInteger(Number(value)) ? Number(value) : String(value)
    case 'boolean':
      return value
    default:
      return value === null ? null : undefined
  }
}

/** Made by a literal or by JSON, in any realm. */
export function isPlain(value: object): boolean {
  const above = Object.getPrototypeOf(value)
  return above === Object.prototype || above === null || Object.getPrototypeOf(above) === null
}

export function hasToJson(value: unknown): value is { toJSON(): unknown } {
  return typeof (value as { toJSON?: unknown } | null | undefined)?.toJSON === 'function'
}

export function isPromise(value: object): boolean {
  return typeof (value as { then?: unknown }).then === 'function'
}

/** What the libraries' scalars are known by. Only instances are looked at, so JSON cannot pose as one. */
interface Boxed {
  readonly _bsontype?: unknown
  readonly toHexString?: unknown
  readonly toExponential?: () => string
}

/** What the engine sees of an object that stands for one value. Undefined for any other object. */
export function unboxed(value: object): unknown {
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? OPAQUE : value.toISOString()
  if (Array.isArray(value) || isPlain(value)) return undefined
  if (ArrayBuffer.isView(value)) return OPAQUE
  const number = decimalIn(value)
  if (number !== undefined) return number
  if ((value as Boxed)._bsontype === 'Long') return primitiveOf(BigInt(String(value)))
  return isMongoId(value) ? primitiveOf(value.toJSON()) : undefined
}

/** The number in a Decimal of decimal.js, Prisma, big.js or bignumber.js, or in a Decimal128. OPAQUE if it is NaN. */
export function decimalIn(value: object): number | object | undefined {
  if (value instanceof Decimal) return value
  if (isPlain(value)) return undefined
  const boxed: Boxed = value
  if (boxed._bsontype === 'Decimal128') return numberIn(String(value))
  return typeof boxed.toExponential === 'function' ? numberIn(boxed.toExponential()) : undefined
}

export function numberIn(numeral: string): number | object {
  return exactNumber(numeral) ?? OPAQUE
}

/** An ObjectId, or a UUID of the same library. */
export function isMongoId(value: object): value is { toHexString(): string; toJSON(): unknown } {
  return typeof (value as Boxed).toHexString === 'function' && hasToJson(value)
}
