import { UNREADABLE } from '../../../engine/conditions/withheld.js'
import type { Properties } from '../../../engine/json.js'
import { isStorable } from '../../../engine/text.js'
import { isLazyLoader, isLazyStore, modelOf } from './models.js'
import { isPlain } from './scalars.js'

// Which fields an app's object has: its own properties and those of its class, less what an ORM keeps there.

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
    if (isPlain(source)) return Object.hasOwn(source, key) ? (source as Properties)[key] : undefined
    if (isKeyed(source) && source.has(key)) return source.get(key)
    const model = modelOf(source)
    if (!model) return isLazyStore(key) ? undefined : propertyOf(source, key)
    if (model.isInternal(key)) return undefined
    const value = model.fieldOf(key, propertyOf(source, key))
    // A row whose id was not selected is a row with no id.
    return value === UNREADABLE && key === 'id' ? undefined : value
  } catch {
    return UNREADABLE
  }
}

function propertyOf(instance: object, key: string): unknown {
  if (!Object.prototype.propertyIsEnumerable.call(instance, key)) {
    const descriptor = descriptorOf(instance, key)
    if (!descriptor) return undefined
    if (isLazyLoader(descriptor)) return UNREADABLE
  }
  return (instance as Properties)[key]
}

function descriptorOf(instance: object, key: string): PropertyDescriptor | undefined {
  for (const holder of holdersOf(instance)) {
    if (Object.hasOwn(holder, key)) return Object.getOwnPropertyDescriptor(holder, key)
  }
  return undefined
}

/** An instance and its classes. Never Object.prototype, where a polluted property would become a field of every row. */
function holdersOf(instance: object): object[] {
  const holders = []
  for (let holder = instance; Object.getPrototypeOf(holder); holder = Object.getPrototypeOf(holder))
    holders.push(holder)
  return holders
}

/** Every key for which `fieldOf` may give something. No getter is called. */
export function fieldNamesOf(source: object): string[] {
  if (isPlain(source)) return Object.getOwnPropertyNames(source).filter(isStorable)
  const model = modelOf(source)
  const names = new Set(model && [...model.columns(), ...model.declared()])
  if (isKeyed(source)) for (const key of source.keys()) if (typeof key === 'string') names.add(key)
  for (const holder of holdersOf(source)) {
    for (const key of Object.getOwnPropertyNames(holder)) {
      if (typeof Object.getOwnPropertyDescriptor(holder, key)?.value !== 'function') names.add(key)
    }
  }
  return [...names].filter((key) => isStorable(key) && !(model ? model.isInternal(key) : isLazyStore(key)))
}
