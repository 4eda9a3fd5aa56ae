import type { Predicate } from '../conditions/compile.js'
import type { Facts } from '../conditions/facts.js'
import type { Truth } from '../conditions/tree.js'
import { and } from '../conditions/values.js'
import type { CompiledType } from '../index/compiled.js'
import type { GroupNode } from '../index/group-graph.js'
import type { RoleGraph, RoleNode } from '../index/roles.js'
import { type Assignment, compareScopes, type PersonalDeny, type Scope } from '../policy/model.js'
import { isAssignable } from '../policy/places.js'
import { runOf } from '../policy/sorted.js'
import { expiryOf } from '../time.js'

// Where and when an assignment, a personal deny or a membership applies. Whatever needs to know asks here.

/** A path of memberships to a group. It has the tenant that any of them has, and ends when the first of them does. */
export interface Tie {
  readonly group: GroupNode
  readonly from: Tie | undefined
  /** How many memberships it has. */
  readonly depth: number
  readonly tenant: string | undefined
  readonly expiresAt: string | undefined
  readonly expiry: number
}

/** A role that an actor holds, unless it has expired or the row is in another tenant. */
export interface Holding {
  readonly role: RoleNode
  readonly source: 'builtIn' | 'stored' | 'request'
  /** If it is a group's, it has the limits of the path to that group too. */
  readonly assignment: Assignment
  readonly expiry: number
  readonly tie: Tie | undefined
  /** If it may not reach the checked row: the tests of the absent properties that would tell. */
  readonly doubts?: readonly Predicate[] | undefined
}

/** A personal deny that an actor is under, unless it has expired. */
export interface Ban {
  /** If it is a group's, it has the limits of the path to that group too. */
  readonly deny: PersonalDeny
  readonly expiry: number
  readonly tie: Tie | undefined
}

const NONE: readonly never[] = []

export function appliesIn(entry: Scope, tenant: string | undefined): boolean {
  return entry.tenant === undefined || entry.tenant === tenant
}

/** Those of a subject's sorted entries that are on no row, and apply in the tenant. It does not scan. */
export function entriesIn<T extends Scope>(entries: readonly T[], tenant: string | undefined): readonly T[] {
  if (entries.length === 0 || isPlain(entries.at(-1) as T)) return entries
  if (entries[0]?.resource) return NONE
  const everywhere = entries.slice(
    0,
    entries.findIndex((entry) => !isPlain(entry)),
  )
  return tenant === undefined ? everywhere : everywhere.concat(runOf(entries, { tenant }, compareScopes))
}

/** Such entries sort first. */
function isPlain(entry: Scope): boolean {
  return entry.tenant === undefined && entry.resource === undefined
}

export function isLive({ expiry }: Pick<Holding | Ban | Tie, 'expiry'>, now: number): boolean {
  return now < expiry
}

/** A group's entry, as a member has it. */
function through<T extends Assignment | PersonalDeny>(tie: Tie | undefined, entry: T): T {
  if (!tie) return entry
  const tenant = entry.tenant ?? tie.tenant
  const { expiresAt } = tie.expiry < expiryOf(entry) ? tie : entry
  return tenant === entry.tenant && expiresAt === entry.expiresAt ? entry : { ...entry, tenant, expiresAt }
}

export function banOf(entry: PersonalDeny, tie?: Tie): Ban {
  const deny = through(tie, entry)
  return { deny, expiry: expiryOf(deny), tie }
}

/** Undefined if the assignment gives nothing. */
export function holdingOf(
  roles: RoleGraph,
  entry: Assignment,
  source: Holding['source'],
  tie?: Tie,
): Holding | undefined {
  const assignment = through(tie, entry)
  const role = roles.resolve(assignment.role, assignment.tenant)
  if (!role || !isAssignable(role.definition, assignment)) return undefined
  return { role, source, assignment, expiry: expiryOf(assignment), tie, doubts: undefined }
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
  const isInTenant = rowTest ? rowTest.test(facts) : true
  return holding.doubts ? and(isInTenant, undefined) : isInTenant
}

/** The tests that can have left `isHeld` unknown. */
export function doubtsOf(holding: Holding, type: CompiledType | undefined): (Predicate | undefined)[] {
  return [rowTestOf(holding, type), ...(holding.doubts ?? [])]
}
