import { idText } from '../text.js'
import { compareExactly, Decimal } from './decimal.js'
import type { OrderOperator, TextOperator, Truth } from './tree.js'

/** A time while a condition runs. No property holds one: text becomes a time only through `timestamp()`. */
export class Instant {
  readonly ms: number

  constructor(ms: number) {
    this.ms = ms
  }
}

/** Equality of two values, neither of them the literal `null`. Undefined is an absent value. */
export function equal(a: unknown, b: unknown): Truth {
  if (a === undefined || b === undefined) return undefined
  if (a === null || b === null) return false
  if (typeof a === 'string') return typeof b === 'string' ? a === b : undefined
  if (typeof a === 'boolean') return typeof b === 'boolean' ? a === b : undefined
  const difference = subtract(a, b)
  return difference === undefined ? undefined : difference === 0
}

/** Equality where one side is an id, so that 42 and "42" are alike. */
export function equalIds(a: unknown, b: unknown): Truth {
  return equal(idIn(a) ?? a, idIn(b) ?? b)
}

/** The id that a value spells, if any. */
export function idIn(value: unknown): string | undefined {
  return idText(value) ?? (value instanceof Decimal ? value.id : undefined)
}

/** Equality where one side is the literal `null`. */
export function equalNulls(a: unknown, b: unknown): Truth {
  return a === undefined || b === undefined ? undefined : a === b
}

export function order(operator: OrderOperator, a: unknown, b: unknown): Truth {
  const difference = subtract(a, b)
  if (difference === undefined) return undefined
  if (difference === 0) return operator === '<=' || operator === '>='
  return difference < 0 === (operator === '<' || operator === '<=')
}

/** Only its sign counts. Undefined unless both are numbers or both are times. */
function subtract(a: unknown, b: unknown): number | undefined {
  if (typeof a === 'number' && typeof b === 'number') {
    // Beyond 2^53, different numbers are read as the same one.
    return a === b && Math.abs(a) > Number.MAX_SAFE_INTEGER ? undefined : a - b
  }
  if (a instanceof Instant) return b instanceof Instant ? a.ms - b.ms : undefined
  return isNumber(a) && isNumber(b) ? compareExactly(a, b) : undefined
}

function isNumber(value: unknown): value is number | Decimal {
  return typeof value === 'number' || value instanceof Decimal
}

export function testText(operator: TextOperator, text: unknown, part: unknown): Truth {
  if (typeof text !== 'string' || typeof part !== 'string') return undefined
  if (operator === 'contains') return text.includes(part)
  return operator === 'startsWith' ? text.startsWith(part) : text.endsWith(part)
}

export function isAmong(item: unknown, list: unknown, same: (a: unknown, b: unknown) => Truth): Truth {
  if (item === undefined || !Array.isArray(list)) return undefined
  let result: Truth = false
  for (const member of list) {
    const truth = same(item, member)
    if (truth === true) return true
    if (truth === undefined) result = undefined
  }
  return result
}

/** Only ids own anything: two nulls, two empty texts or two rounded numbers do not make an owner. */
export function owns(identity: unknown, owners: unknown): Truth {
  if (identity === undefined || owners === undefined) return undefined
  const id = idIn(identity)
  if (!id) return false
  return Array.isArray(owners) ? owners.some((owner) => idIn(owner) === id) : idIn(owners) === id
}

/** The ids that a parent property names: it is one, or a list of them. */
export function idsIn(value: unknown): string[] {
  if (typeof value === 'string') return [value]
  return (Array.isArray(value) ? value : [value]).flatMap((item) => idIn(item) ?? [])
}

/** It is not absent, and if it is a list, all its items can be read. */
export function isWhole(value: unknown): boolean {
  return value !== undefined && !(Array.isArray(value) && value.includes(undefined))
}

export function isMarked(value: unknown): Truth {
  return value === undefined ? undefined : value !== false && value !== null
}

export function and(a: Truth, b: Truth): Truth {
  if (a === false || b === false) return false
  return a === true && b === true ? true : undefined
}

export function not(truth: Truth): Truth {
  return truth === undefined ? undefined : !truth
}
