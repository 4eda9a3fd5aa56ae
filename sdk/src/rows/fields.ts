import type { Memo } from '../../../engine/conditions/facts.js'
import { UNREADABLE } from '../../../engine/conditions/withheld.js'
import type { Properties } from '../../../engine/json.js'
import { isStorable } from '../../../engine/text.js'
import { isLazyLoader, isLazyStore, mayBeInternal, modelOf, remainsIn } from './models.js'
import { isPlain } from './scalars.js'

// Which fields an app's object has: its own properties and those of its class, less what an ORM keeps there.

const { propertyIsEnumerable: isEnumerable } = Object.prototype

/** Map, Headers, URLSearchParams and the like. */
interface Keyed {
  has(key: string): boolean
  get(key: string): unknown
  keys(): Iterable<unknown>
}

export function isKeyed(instance: object): instance is Keyed {
  const { has, get, keys } = instance as Partial<Keyed>
  return typeof keys === 'function' && typeof has === 'function' && typeof get === 'function'
}

/** A field as the app holds it. Undefined if there is none, and UNREADABLE if it throws or is not loaded. */
export function fieldOf(source: object, key: string): unknown {
  try {
    if (isEnumerable.call(source, key) && !mayBeInternal(key)) {
      const value = (source as Properties)[key]
      if (value !== undefined) return value
    }
    if (isPlain(source)) return plainFieldOf(source, key)
    if (isKeyed(source) && source.has(key)) return source.get(key)
    const model = modelOf(source)
    if (!model) return isLazyStore(source, key) ? undefined : propertyOf(source, key)
    if (model.isInternal(key)) return undefined
    const value = model.fieldOf(key, propertyOf(source, key))
    // A row whose id was not selected is a row with no id.
    return value === UNREADABLE && key === 'id' ? undefined : value
  } catch {
    return UNREADABLE
  }
}

/**
 * `fieldOf`, for a view. To tell a lazy relation without calling its getter would take a fifth of a check's time, so that is
 * left out where a condition has only ever found scalars. The answer is the same either way.
 */
export function quickFieldOf(row: object, key: string, memo: Memo): unknown {
  let value: unknown
  try {
    if (memo.heldOnlyScalars === true && Object.hasOwn(row, key)) value = (row as Properties)[key]
  } catch {
    return UNREADABLE
  }
  if (value === undefined) value = fieldOf(row, key)
  if (typeof value === 'symbol' || (typeof value === 'object' && value !== null)) memo.heldOnlyScalars = false
  else if (memo.heldOnlyScalars === undefined && value !== undefined) memo.heldOnlyScalars = !mayBeInternal(key)
  return value
}

/** A column that spreading left behind is not absent, and only the ORM's accessor knows its value. */
function plainFieldOf(source: object, key: string): unknown {
  const remains = remainsIn(source as Properties)
  if (isLazyStore(source, key) || remains?.isInternal(key)) return undefined
  const value = propertyOf(source, key)
  return value === undefined && key !== 'id' && remains && Object.hasOwn(remains.columns, key) ? UNREADABLE : value
}

function propertyOf(source: object, key: string): unknown {
  const holder = key in source ? prototypeChainOf(source).find((one) => Object.hasOwn(one, key)) : undefined
  if (!holder) return undefined
  return isLazyLoader(Object.getOwnPropertyDescriptor(holder, key)) ? UNREADABLE : (source as Properties)[key]
}

/** An object and its classes. Never Object.prototype, where a polluted property would become a field of every row. */
function prototypeChainOf(source: object): object[] {
  const holders = [source]
  for (
    let above = Object.getPrototypeOf(source);
    above && Object.getPrototypeOf(above);
    above = Object.getPrototypeOf(above)
  )
    holders.push(above)
  return holders
}

/** Every key for which `fieldOf` may give something. No getter is called. */
export function fieldNamesOf(source: object): string[] {
  if (isPlain(source)) {
    const own = Object.getOwnPropertyNames(source)
    const remains = remainsIn(source as Properties)
    const all = remains ? [...new Set([...own, ...Object.keys(remains.columns)])] : own
    return all.filter((key) => isStorable(key) && !isLazyStore(source, key) && !remains?.isInternal(key))
  }
  const model = modelOf(source)
  const names = new Set(model && [...model.columns(), ...model.declared()])
  if (isKeyed(source)) for (const key of source.keys()) if (typeof key === 'string') names.add(key)
  for (const holder of prototypeChainOf(source)) {
    for (const key of Object.getOwnPropertyNames(holder)) {
      if (typeof Object.getOwnPropertyDescriptor(holder, key)?.value !== 'function') names.add(key)
    }
  }
  return [...names].filter((key) => isStorable(key) && !(model ? model.isInternal(key) : isLazyStore(source, key)))
}
