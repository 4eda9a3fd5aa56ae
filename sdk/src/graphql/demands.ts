import { type GraphQLResolveInfo, getNamedType, isInputObjectType } from 'graphql'
import { typeOf } from '../../../engine/permission.js'
import type { Awaitable } from '../guards/core.js'
import { needsPermission, needsRole, needsSomeRow, type Requirement } from '../guards/requirements.js'
import { warnerFor } from '../warnings.js'
import { type CompositeType, type Field, statementsOf } from './declarations.js'
import { UnloadedRow } from './unloaded-row.js'

// biome-ignore lint/suspicious/noExplicitAny: a guard is written apart from the schema, whose types it cannot know
export type Loose = any

export type FieldCall = [parent: Loose, args: Loose, context: Loose, info: GraphQLResolveInfo]

/** Loads the row that an argument names, by resource type. */
export type Loaders = Readonly<Record<string, (id: Loose, context: Loose) => Awaitable<object | null | undefined>>>

/** One thing that a field requires, and where its tenant and its row come from. */
export interface Demand {
  readonly requirement: Requirement
  /** Set for a plain permission, which may be about a row. */
  readonly permission?: string | undefined
  /** Set for a role, which must also hold on the rows that it stands beside. */
  readonly role?: string | undefined
  readonly tenantOf?: ((...call: FieldCall) => unknown) | undefined
  /** With this, the parent is not the row. It gives one row or a list of them. */
  readonly rowsOf?: ((...call: FieldCall) => Awaitable<unknown>) | undefined
}

export function permissionDemand(
  permission: string,
  anyRow: unknown,
  sources: Pick<Demand, 'tenantOf' | 'rowsOf'>,
): Demand {
  if (anyRow && sources.rowsOf) throw new TypeError('a guard cannot ask about any row and about one row')
  return anyRow === true
    ? { requirement: needsSomeRow(permission), ...sources }
    : { requirement: needsPermission(permission), permission, ...sources }
}

export function roleDemand(role: string, tenantOf: Demand['tenantOf']): Demand {
  return { requirement: needsRole(role), role, tenantOf }
}

const KEYS = { requirePermission: ['permission', 'anyRow', 'tenantArg', 'idArg'], requireRole: ['role', 'tenantArg'] }

/** Whether a directive or an extension is a guard, or is meant for one. */
export function namesGuard(name: string): boolean {
  return /^requires?_?(perm|role)/i.test(name)
}

/** What is declared on one type or field. Throws if it is malformed. */
export function demandsOn(element: CompositeType | Field, loaders: Loaders): Demand[] {
  const misspelt = Object.keys(element.extensions).find((key) => namesGuard(key) && !Object.hasOwn(KEYS, key))
  if (misspelt) throw new TypeError(`extensions.${misspelt} is not a guard; write requirePermission or requireRole`)
  const stated = (name: keyof typeof KEYS) =>
    statementsOf(element, name, KEYS[name][0] as string).map((given) => {
      const unknown = Object.keys(given).find((key) => !KEYS[name].includes(key))
      if (unknown) throw new TypeError(`${name} takes no "${unknown}"`)
      return given
    })
  const permissions = stated('requirePermission').map(({ permission, anyRow, tenantArg, idArg }) => {
    const idOf = argumentReader(element, idArg)
    const type = typeOf(String(permission))
    const load = idOf && (loaderOf(loaders, type) ?? withoutLoader(element, type))
    const rowsOf: Demand['rowsOf'] = idOf && load && ((...call) => rowsNamed(idOf(...call), load, call[2]))
    return permissionDemand(permission as string, anyRow, { tenantOf: argumentReader(element, tenantArg), rowsOf })
  })
  const roles = stated('requireRole').map(({ role, tenantArg }) =>
    roleDemand(role as string, argumentReader(element, tenantArg)),
  )
  return [...permissions, ...roles]
}

/** Throws if a loader was meant for this type, and would not be used. */
function loaderOf(loaders: Loaders, type: string): Loaders[string] | undefined {
  if (Object.hasOwn(loaders, type)) {
    if (typeof loaders[type] !== 'function') throw new TypeError(`loaders.${type} is not a function`)
    return loaders[type]
  }
  const singular = (name: string) => name.toLowerCase().replace(/s$/, '')
  const misspelt = Object.keys(loaders).find((name) => singular(name) === singular(type))
  if (misspelt) throw new TypeError(`loaders.${misspelt} would not be used: the resource type is "${type}"`)
  return undefined
}

/** Only the policy tells whether an id is enough, so it is when a rule reads more that this warns. */
function withoutLoader(element: CompositeType | Field, type: string): Loaders[string] {
  const warn = warnerFor(element)
  const onRead = (field: string) =>
    warn(
      'GATEPOST_UNLOADED_ROW',
      `The guard on ${element.name} has only an id, so resource.${field} is unknown, which may refuse. Give protect loaders.${type}.`,
    )
  return (id) => new UnloadedRow(id, onRead)
}

/** An argument that was left out names no rows, which never passes. */
function rowsNamed(ids: unknown, load: Loaders[string], context: unknown): Promise<unknown[]> {
  return Promise.all([ids ?? []].flat().map((id) => (id === null ? undefined : load(id, context))))
}

/** Reads an argument, or with a name such as `input.postId` a field within one. */
function argumentReader(element: CompositeType | Field, name: unknown): ((...call: FieldCall) => unknown) | undefined {
  if (name === undefined || name === null) return undefined
  const [first, ...inner] = String(name).split('.')
  let type = 'args' in element ? element.args.find((argument) => argument.name === first)?.type : undefined
  for (const key of inner) {
    const holder = getNamedType(type)
    type = isInputObjectType(holder) ? holder.getFields()[key]?.type : undefined
  }
  if (!type) throw new TypeError(`there is no argument "${name}" here`)
  return (_, args) =>
    inner.reduce(
      (value, key) => (Array.isArray(value) ? value.map((item) => item?.[key]) : value?.[key]),
      args[first as string],
    )
}
