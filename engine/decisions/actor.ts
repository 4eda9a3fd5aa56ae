import type { Facts } from '../conditions/facts.js'
import type { PolicyIndex } from '../index/policy-index.js'
import type { RoleNode } from '../index/roles.js'
import type { Properties } from '../json.js'
import {
  type Assignment,
  compareScopes,
  DEFAULT_SUBJECT_TYPE,
  type PersonalDeny,
  type Ref,
  type Subject,
} from '../policy/model.js'
import { runOf } from '../policy/sorted.js'
import { expiryOf } from '../time.js'

/** Who a check is about, as the caller says it. */
export interface SentSubject {
  readonly id: string
  readonly type?: string
  readonly roles?: readonly string[]
  readonly properties?: Properties
}

/** A role that the actor holds, unless it has expired or the row is in another tenant. */
export interface Holding {
  readonly role: RoleNode
  readonly source: 'builtIn' | 'stored' | 'request'
  readonly assignment: Assignment
  readonly expiry: number
}

/** One subject in one tenant, looked up once for any number of checks. It is valid until the index changes. */
export interface Actor {
  readonly index: PolicyIndex
  readonly tenant: string | undefined
  readonly sent: SentSubject | undefined
  readonly stored: Subject | undefined
  /** Those that are not limited to a row. */
  readonly holdings: readonly Holding[]
  readonly denies: readonly { readonly deny: PersonalDeny; readonly expiry: number }[]
  readonly hasSharedRows: boolean
}

const NEVER = Number.POSITIVE_INFINITY

/** `instead` stands in for what the index has stored of the subject; null means nothing. */
export function resolveActor(
  index: PolicyIndex,
  sent: SentSubject | undefined,
  tenant: string | undefined,
  instead?: Subject | null,
): Actor {
  const { roles } = index
  const stored =
    instead === undefined
      ? sent && index.subjects.get(sent.type ?? DEFAULT_SUBJECT_TYPE, sent.id)
      : (instead ?? undefined)
  const holdings: Holding[] = []
  if (stored) addStored(holdings, index, inScope(stored.roles, tenant))
  for (const name of sent?.roles ? new Set(sent.roles) : []) {
    const role = roles.resolve(name, tenant)
    if (role) holdings.push({ role, source: 'request', assignment: { role: name, tenant }, expiry: NEVER })
  }
  for (const role of sent ? [roles.authenticated, roles.everyone] : [roles.everyone]) {
    holdings.push({ role, source: 'builtIn', assignment: { role: role.name }, expiry: NEVER })
  }
  const denies = stored ? inScope(stored.denies, tenant).map((deny) => ({ deny, expiry: expiryOf(deny) })) : []
  // Assignments to a row sort last.
  const hasSharedRows = stored?.roles.at(-1)?.resource !== undefined
  return { index, tenant, sent, stored, holdings, denies, hasSharedRows }
}

/** The facts of a check about an actor, for the caller to add a row to. */
export function factsOf(
  actor: Actor,
  context: Properties | undefined,
  now: number,
): { -readonly [Key in keyof Facts]: Facts[Key] } {
  return {
    now,
    tenant: actor.tenant,
    subjectId: actor.sent?.id,
    subject: actor.sent?.properties,
    storedSubject: actor.stored?.properties,
    resourceId: undefined,
    resource: undefined,
    storedResource: undefined,
    readField: undefined,
    action: undefined,
    context,
  }
}

/** The actor's holdings, with those that are limited to this very row. */
export function holdingsOn(actor: Actor, type: string, id: string | undefined): readonly Holding[] {
  if (!actor.hasSharedRows || !actor.stored || id === undefined) return actor.holdings
  const shared = inScope(actor.stored.roles, actor.tenant, { type, id })
  return shared.length === 0 ? actor.holdings : addStored([...actor.holdings], actor.index, shared)
}

/** Every holding that is limited to a row. */
export function sharedRowsOf({ index, stored, tenant }: Actor): Holding[] {
  const applies = (entry: Assignment) => entry.resource && (entry.tenant === undefined || entry.tenant === tenant)
  return addStored([], index, stored?.roles.filter(applies) ?? [])
}

/** The entries for that row, or for no row, that have no tenant or this one. */
function inScope<T extends Assignment | PersonalDeny>(
  entries: readonly T[],
  tenant?: string,
  resource?: Ref,
): readonly T[] {
  if (entries.length === 0) return entries
  const everywhere = runOf(entries, { resource }, compareScopes)
  return tenant === undefined ? everywhere : everywhere.concat(runOf(entries, { resource, tenant }, compareScopes))
}

function addStored(holdings: Holding[], index: PolicyIndex, assignments: readonly Assignment[]): Holding[] {
  for (const assignment of assignments) {
    const role = index.roles.resolve(assignment.role, assignment.tenant)
    if (role) holdings.push({ role, source: 'stored', assignment, expiry: expiryOf(assignment) })
  }
  return holdings
}
