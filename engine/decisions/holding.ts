import type { Predicate } from '../conditions/compile.js'
import type { Facts } from '../conditions/facts.js'
import type { Truth } from '../conditions/tree.js'
import type { CompiledType } from '../index/compiled.js'
import type { RoleGraph, RoleNode } from '../index/roles.js'
import { type Assignment, compareScopes, type PersonalDeny, type Ref } from '../policy/model.js'
import { isAssignable } from '../policy/places.js'
import { runOf } from '../policy/sorted.js'
import { expiryOf } from '../time.js'

// Where and when an assignment or a personal deny applies. Whatever needs to know asks here.

/** A role that an actor holds, unless it has expired or the row is in another tenant. */
export interface Holding {
  readonly role: RoleNode
  readonly source: 'builtIn' | 'stored' | 'request'
  readonly assignment: Assignment
  readonly expiry: number
}

/** A personal deny that an actor is under, unless it has expired. */
export interface Ban {
  readonly deny: PersonalDeny
  readonly expiry: number
}

export function appliesIn(entry: Assignment | PersonalDeny, tenant: string | undefined): boolean {
  return entry.tenant === undefined || entry.tenant === tenant
}

/** Those of a subject's sorted entries that are on this row, or on none, and apply in the tenant. It does not scan. */
export function entriesIn<T extends Assignment | PersonalDeny>(
  entries: readonly T[],
  tenant: string | undefined,
  resource?: Ref,
): readonly T[] {
  if (entries.length === 0) return entries
  const everywhere = runOf(entries, { resource }, compareScopes)
  return tenant === undefined ? everywhere : everywhere.concat(runOf(entries, { resource, tenant }, compareScopes))
}

export function isLive({ expiry }: Holding | Ban, now: number): boolean {
  return now < expiry
}

export function banOf(deny: PersonalDeny): Ban {
  return { deny, expiry: expiryOf(deny) }
}

/** Undefined if the assignment gives nothing. */
export function holdingOf(roles: RoleGraph, assignment: Assignment, source: Holding['source']): Holding | undefined {
  const role = roles.resolve(assignment.role, assignment.tenant)
  if (!role || !isAssignable(role.definition, assignment)) return undefined
  return { role, source, assignment, expiry: expiryOf(assignment) }
}

/** It holds on the rows of every tenant. */
export function isTenantless({ assignment }: Holding): boolean {
  return assignment.tenant === undefined
}

/** What must be true of a row for the role to be held on it. Undefined if any row will do. */
export function rowTestOf(holding: Holding, type: CompiledType | undefined): Predicate | undefined {
  return isTenantless(holding) ? undefined : type?.rowTenant?.isHere
}

export function isHeld(holding: Holding, type: CompiledType | undefined, facts: Facts): Truth {
  if (!isLive(holding, facts.now)) return false
  const rowTest = facts.resource && rowTestOf(holding, type)
  return rowTest ? rowTest.test(facts) : true
}

export interface RoleSought {
  readonly role: string
  /** Left out: in any tenant. */
  readonly tenant?: string | undefined
  /** Inheriting the role does not count. */
  readonly direct?: boolean | undefined
}

/** Whether one of these assignments gives a role now, on some row at least. */
export function givesRole(
  roles: RoleGraph,
  assignments: readonly Assignment[],
  { role: name, tenant, direct }: RoleSought,
  now: number,
): boolean {
  return assignments.some((assignment) => {
    const holding = appliesIn(assignment, tenant ?? assignment.tenant) && holdingOf(roles, assignment, 'stored')
    const wanted = roles.resolve(name, assignment.tenant)
    if (!holding || !wanted || !isLive(holding, now)) return false
    return direct ? holding.role === wanted : roles.lineageOf(holding.role).has(wanted)
  })
}
