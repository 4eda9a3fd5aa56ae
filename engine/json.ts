import { limits } from './limits.js'
import type { Problem } from './problems.js'
import { isStorable, UNSTORABLE } from './text.js'

export type Properties = Readonly<Record<string, unknown>>

export const TOO_DEEP = `is nested more than ${limits.nesting} levels deep`

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

export function isEmpty(object: object): boolean {
  for (const _ in object) return false
  return true
}

/**
 * The first thing in a JSON value that Gatepost does not take. A value that will be `stored` must also hold no
 * number so large that reading it may have changed its digits.
 */
export function findFlaw(value: unknown, stored: boolean, depth = 1): Problem | undefined {
  if (typeof value === 'string') return isStorable(value) ? undefined : { path: [], message: UNSTORABLE }
  if (typeof value === 'number') {
    if (!stored || Math.abs(value) <= Number.MAX_SAFE_INTEGER) return undefined
    return { path: [], message: 'is a number too large to keep exactly; write it as text' }
  }
  if (typeof value !== 'object' || value === null) return undefined
  if (depth > limits.nesting) return { path: [], message: TOO_DEEP }
  if (Array.isArray(value)) {
    for (let at = 0; at < value.length; at++) {
      const flaw = findFlaw(value[at], stored, depth + 1)
      if (flaw) return inside(at, flaw)
    }
    return undefined
  }
  for (const key in value) {
    if (!isStorable(key)) return { path: [], message: `has a key that ${UNSTORABLE}` }
    const flaw = findFlaw((value as Properties)[key], stored, depth + 1)
    if (flaw) return inside(key, flaw)
  }
  return undefined
}

function inside(key: string | number, flaw: Problem): Problem {
  return flaw.message === TOO_DEEP ? flaw : { path: [key, ...flaw.path], message: flaw.message }
}

/** Equality of JSON values. Key order does not count, and a key set to undefined is absent. */
export function sameJson(a: unknown, b: unknown): boolean {
  if (a === b) return true
  if (Array.isArray(a)) return Array.isArray(b) && a.length === b.length && a.every((item, at) => sameJson(item, b[at]))
  if (!isObject(a) || !isObject(b)) return false
  const keys = definedKeys(a)
  return keys.length === definedKeys(b).length && keys.every((key) => Object.hasOwn(b, key) && sameJson(a[key], b[key]))
}

function definedKeys(object: Properties): string[] {
  return Object.keys(object).filter((key) => object[key] !== undefined)
}

/** A replacer for `JSON.stringify` that gives the same text for the same value, in whatever order its keys come. */
export function inKeyOrder(_: string, value: unknown): unknown {
  return isObject(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value
}
