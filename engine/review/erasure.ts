import { idIn } from '../conditions/values.js'
import { isObject, type Properties } from '../json.js'
import { type Change, isToPart } from '../policy/change.js'
import { GROUP, isSameRef, type Ref, type ResourceType, type SubjectPart } from '../policy/model.js'

/** What stands in the audit trail for an id that was erased. */
export const ERASED = '[erased]'

/** A subject, or with no type a tenant. */
export interface Erasure {
  readonly type?: string | undefined
  readonly id: string
}

type Types = Pick<ReadonlyMap<string, { readonly definition: ResourceType }>, 'get'>

/** A change as it is remembered once a subject or a tenant is erased. */
export function erasedFrom(change: Change, erasure: Erasure, types: Types): Change {
  const { type, id } = erasure
  const isIt = (ref: Ref | undefined) => type !== undefined && isSameRef(ref, { type, id })
  const tenant = (name: string | undefined) => (type === undefined && name === id ? ERASED : name)
  const sides = <T>(edit: (side: T) => T) => ({
    before: change.before && edit(change.before as T),
    after: change.after && edit(change.after as T),
  })
  const properties = (isOwn: boolean, keys: readonly string[] = []) =>
    sides((side: { properties: Properties }) => ({ properties: isOwn ? {} : withoutId(side.properties, id, keys) }))

  if (change.kind === 'role') return { ...change, tenant: tenant(change.tenant) }
  if (change.kind === 'tenant')
    return { ...change, id: tenant(change.id) as string, ...properties(tenant(change.id) !== change.id) }
  if (change.kind === 'record') {
    const { owner = [], tenant: tenancy } = types.get(change.type)?.definition ?? {}
    const keys = (type === undefined ? [tenancy ?? []].flat() : owner).map((name) => name.split('.')[0] as string)
    const isOwn = isIt(change) || (change.id === id && keys.includes('id'))
    return { ...change, id: isOwn ? ERASED : change.id, ...properties(isOwn, keys) }
  }
  if (!('subject' in change)) return change
  const subject = isIt(change.subject) ? { ...change.subject, id: ERASED } : change.subject
  if (!isToPart(change)) return { ...change, subject, ...properties(isIt(change.subject)) }
  const part = (side: SubjectPart) => ({
    ...side,
    tenant: tenant(side.tenant),
    ...('resource' in side && isIt(side.resource) && { resource: { type: type as string, id: ERASED } }),
    ...('id' in side && isIt({ type: GROUP, id: side.id }) && { id: ERASED }),
  })
  return { ...change, subject, ...sides(part) } as Change
}

/** An id of digits alone could be any number, so it is taken out only of the properties that are known to hold it. */
function withoutId(properties: Properties, id: string, keys: readonly string[]): Properties {
  function without(value: unknown): unknown {
    if (Array.isArray(value)) return value.map(without)
    if (!isObject(value)) return idIn(value) === id ? ERASED : value
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key === id ? ERASED : key, without(item)]))
  }
  if (!/^-?\d+$/.test(id)) return without(properties) as Properties
  return Object.fromEntries(
    Object.entries(properties).map(([key, value]) => [key, keys.includes(key) ? without(value) : value]),
  )
}
