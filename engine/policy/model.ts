import type { Properties } from '../json.js'
import { compareText } from '../text.js'
import type { Entry } from './shapes.js'

// Entries in their one canonical spelling: each is valid in a policy document, and two that mean the same are equal.

export const EVERYONE = 'everyone'
export const AUTHENTICATED = 'authenticated'
export const BUILT_IN_ROLES: readonly string[] = [EVERYONE, AUTHENTICATED]
export const DEFAULT_SUBJECT_TYPE = 'user'
/** The type of the subjects that can have members. */
export const GROUP = 'group'

export interface ResourceType extends Entry<'resourceType'> {}
export interface Grant extends Entry<'grant'> {}
/** A grant with neither `own` nor `when` is just its pattern. */
export interface Role extends Entry<'role'> {}
export interface Deny extends Entry<'deny'> {}
export interface Assignment extends Entry<'assignment'> {}
export interface PersonalDeny extends Entry<'personalDeny'> {}
/** Its `id` is the group's. */
export interface Membership extends Entry<'membership'> {}

/** All that the grants in tenants' own roles can give. */
export interface Ceiling extends Entry<'ceiling'> {}

/** What a subject lists: each may be limited to a tenant and a time. */
export type SubjectPart = Assignment | PersonalDeny | Membership

/** Names a subject or a row. */
export interface Ref {
  readonly type: string
  readonly id: string
}

/** Names a role. A global role has no tenant. */
export interface RoleRef {
  readonly name: string
  readonly tenant?: string
}

export interface Subject {
  readonly properties: Properties
  /** Sorted by `compareAssignments`, without repeats. */
  readonly roles: readonly Assignment[]
  /** Sorted by `comparePersonalDenies`, without repeats. */
  readonly denies: readonly PersonalDeny[]
  /** Sorted by `compareMemberships`, without repeats. Left out if there are none. */
  readonly groups?: readonly Membership[]
}

export const NO_PROPERTIES: Properties = Object.freeze({})
export const EMPTY_SUBJECT: Subject = { properties: NO_PROPERTIES, roles: [], denies: [] }
/** What a built-in role is until it is given rules, and again once it is deleted. */
export const EMPTY_ROLE: Role = { permissions: [] }

export function isBuiltIn({ name, tenant }: RoleRef): boolean {
  return tenant === undefined && BUILT_IN_ROLES.includes(name)
}

const declared = new WeakMap<ResourceType, ReadonlySet<string>>()

/** A type's actions, and each of them on each protected field. Undefined if it takes any action. */
export function declaredActions(type: ResourceType | null | undefined): ReadonlySet<string> | undefined {
  if (!type?.actions) return undefined
  const { actions, protectedFields = [] } = type
  const all =
    declared.get(type) ??
    new Set(actions.flatMap((action) => [action, ...protectedFields.map((name) => `${action}:${name}`)]))
  declared.set(type, all)
  return all
}

export function expandGrant(grant: string | Grant): Grant {
  return typeof grant === 'string' ? { permission: grant } : grant
}

export function shortenGrant({ permission, own, when }: Grant): string | Grant {
  return own || when !== undefined ? { permission, own: own || undefined, when } : permission
}

/** Where an entry of a subject applies. */
export type Scope = Pick<Assignment, 'resource' | 'tenant'>

export function isSameRef(a: Ref | undefined, b: Ref): boolean {
  return a?.id === b.id && a.type === b.type
}

export function compareRows(a: Scope, b: Scope): number {
  return compareText(a.resource?.type, b.resource?.type) || compareText(a.resource?.id, b.resource?.id)
}

/** Orders by row, then tenant, so that all the assignments that can bear on one check lie in a few short runs. */
export function compareScopes(a: Scope, b: Scope): number {
  return compareRows(a, b) || compareText(a.tenant, b.tenant)
}

/** Zero for two that differ at most in their expiry: a subject has only one of those. */
export function compareAssignments(a: Assignment, b: Assignment): number {
  return compareScopes(a, b) || compareText(a.role, b.role)
}

export function comparePersonalDenies(a: PersonalDeny, b: PersonalDeny): number {
  return compareScopes(a, b) || compareText(a.permission, b.permission)
}

export function compareMemberships(a: Membership, b: Membership): number {
  return compareScopes(a, b) || compareText(a.id, b.id)
}

export function partsOf({ roles, denies, groups = [] }: Subject): SubjectPart[] {
  return [...roles, ...denies, ...groups]
}

export function unlessEmpty<T>(list: readonly T[]): readonly T[] | undefined {
  return list.length > 0 ? list : undefined
}
