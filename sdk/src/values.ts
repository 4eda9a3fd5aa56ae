import type { Properties } from '../../engine/json.js'
import { limits } from '../../engine/limits.js'
import { idText, isStorable } from '../../engine/text.js'

// An app's values, as the engine sees them. A view reads a row's fields through here and the client sends them through
// here, which is why a row gets the same answer locally and over HTTP.

/** An argument that cannot be asked about. Checks turn it into the reason `invalid`. */
export class Malformed extends Error {}

/**
 * Stands for a value that JSON cannot carry: NaN, a cycle, a promise, a getter that throws. It is there, so `has()`
 * is true of it, and every comparison with it is unknown.
 */
const OPAQUE = Object.freeze({})
/** Rows that refer to each other can unfold into far more values than they hold. */
const MOST_VALUES = 200_000

interface Walk {
  readonly ancestors: object[]
  left: number
}

/** One field of a row: an own property, or one that its class provides. */
export function readField(row: object, key: string): unknown {
  const value = rawField(row, key)
  if (typeof value === 'boolean' || value === null) return value
  return typeof value === 'object' ? toJson(value, { ancestors: [row], left: MOST_VALUES }) : scalarOf(value)
}

/** Every field of a row, a context or a subject's properties. */
export function propertiesOf(source: object, name: string): Properties {
  assertRow(source, name)
  return fieldsOf(source, { ancestors: [source], left: MOST_VALUES })
}

export function assertRow(source: unknown, name: string): void {
  if (typeof source !== 'object' || source === null || Array.isArray(source))
    throw new Malformed(`${name}: must be an object`)
  if (isPromise(source)) throw new Malformed(`${name}: is a promise; await it first`)
}

/** Throws if a row is not one, or has an id that cannot be one. It is `rowIdOf` for when the id itself is not needed. */
export function assertRowWithId(row: object): void {
  assertRow(row, 'resource')
  const { id } = row as { id?: unknown }
  const isUsual =
    typeof id === 'string' ? id !== '' && id.length <= limits.idLength && isStorable(id) : Number.isSafeInteger(id)
  if (!isUsual) rowIdOf(row)
}

export function rowIdOf(row: object): string | undefined {
  const id = readField(row, 'id')
  return id === undefined || id === null ? undefined : idOf(id, 'resource.id')
}

export function idOf(value: unknown, name: string): string {
  const text = typeof value === 'bigint' ? String(value) : idText(hasToJson(value) ? value.toJSON() : value)
  if (!text) throw new Malformed(`${name}: must be text that is not empty, or a safe integer`)
  if (!isStorable(text) || (text.length > limits.idLength && [...text].length > limits.idLength)) {
    throw new Malformed(`${name}: must be well-formed text of at most ${limits.idLength} characters`)
  }
  return text
}

function rawField(source: object, key: string): unknown {
  try {
    return Object.hasOwn(source, key) || isFromClass(source, key) ? (source as Properties)[key] : undefined
  } catch {
    return Number.NaN
  }
}

/** Never from Object.prototype, where a polluted property would become a field of every row. */
function* classesOf(source: object): Generator<object> {
  for (
    let above = Object.getPrototypeOf(source);
    above && Object.getPrototypeOf(above);
    above = Object.getPrototypeOf(above)
  )
    yield above
}

function isFromClass(source: object, key: string): boolean {
  if (!(key in source)) return false
  for (const above of classesOf(source)) if (Object.hasOwn(above, key)) return true
  return false
}

function fieldsOf(source: object, walk: Walk): Properties {
  const keys = new Set([source, ...classesOf(source)].flatMap((holder) => Object.getOwnPropertyNames(holder)))
  const entries = [...keys].filter(isStorable).map((key) => [key, toJson(rawField(source, key), walk)])
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined))
}

function scalarOf(value: unknown): unknown {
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

function toJson(value: unknown, walk: Walk): unknown {
  if (--walk.left < 0)
    throw new Malformed('resource: holds too many values; pass only the fields that the policy reads')
  if (typeof value !== 'object' || value === null) return scalarOf(value)
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? OPAQUE : value.toISOString()
  if (isPromise(value)) {
    // A getter may have just started it, and nobody else will hear if it fails.
    if (value instanceof Promise) value.catch(() => undefined)
    return OPAQUE
  }
  const { ancestors } = walk
  if (ancestors.includes(value) || ArrayBuffer.isView(value) || value instanceof Map) return OPAQUE
  if (ancestors.length >= limits.nesting - 1) return OPAQUE
  ancestors.push(value)
  const json = containerOf(value, walk)
  ancestors.pop()
  return json
}

function containerOf(value: object, walk: Walk): unknown {
  if (Array.isArray(value) || value instanceof Set) return Array.from(value, (item) => toJson(item, walk) ?? null)
  if (!hasToJson(value)) return fieldsOf(value, walk)
  let json: unknown
  try {
    json = value.toJSON()
  } catch {
    return OPAQUE
  }
  return toJson(json, walk)
}

function hasToJson(value: unknown): value is { toJSON(): unknown } {
  return typeof (value as { toJSON?: unknown } | null | undefined)?.toJSON === 'function'
}

function isPromise(value: object): boolean {
  return typeof (value as { then?: unknown }).then === 'function'
}
