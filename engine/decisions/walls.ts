import type { Predicate } from '../conditions/compile.js'
import type { Facts } from '../conditions/facts.js'
import type { Condition, Literal } from '../conditions/tree.js'
import { idIn } from '../conditions/values.js'
import type { CompiledType, RowTenant } from '../index/compiled.js'
import { compareScopes, NO_PROPERTIES, type PersonalDeny, type Scope } from '../policy/model.js'
import { runOf } from '../policy/sorted.js'
import { type Actor, tiesOf } from './actor.js'
import { groupsAnywhere, reachGroups, tenantsOf } from './groups.js'
import { type Ban, banOf, entriesIn } from './holding.js'

// What keeps an actor from the rows of other tenants, whatever roles it holds.

export interface Wall {
  /** The type is isolated, or the token is confined. */
  readonly name: 'isolated' | 'confined'
  /** What must be true of a row. */
  readonly rowTest: Predicate
  /** No check passes, with a row or without. */
  readonly isShut: boolean
}

export function wallOf({ tenant, isConfined }: Actor, type: CompiledType | undefined): Wall | undefined {
  const rowTenant = type?.rowTenant
  if (!rowTenant) return undefined
  if (type.definition.isolated) return { name: 'isolated', rowTest: rowTenant.isHere, isShut: tenant === undefined }
  return isConfined ? { name: 'confined', rowTest: rowTenant.isNotForeign, isShut: false } : undefined
}

/**
 * Whether a confined token asks about a stored record that is not its tenant's. What it sends cannot make it so: the
 * tenant's own roles would be tried on the stored properties, and their conditions could be used to read those.
 */
export function isForeignRecord({ isConfined }: Actor, type: CompiledType | undefined, facts: Facts): boolean {
  const rowTenant = isConfined && facts.storedResource && type?.rowTenant
  if (!rowTenant) return false
  const stored = { ...facts, resource: NO_PROPERTIES }
  // One that says it has no tenant may be asked about, but not claimed.
  if (rowTenant.isNotForeign.test(stored) !== true) return true
  return rowTenant.isHere.test(stored) === false && rowTenant.isHere.test(facts) !== false
}

const NO_BANS: readonly Ban[] = []

/**
 * The actor's personal denies in other tenants, which follow those tenants' rows of this type. Behind a wall there is
 * no need of them. Given a check's facts, only those that its row may be under.
 */
export function bansElsewhere(actor: Actor, type: CompiledType | undefined, facts?: Facts): readonly Ban[] {
  const mayHaveAny = actor.memberships.length > 0 || (actor.stored?.denies.length ?? 0) > actor.bans.length
  if (!mayHaveAny || !type?.rowTenant || wallOf(actor, type)) return NO_BANS
  if (facts && type.rowTenant.isNamed.test(facts) === false) return NO_BANS
  // A row whose tenant is there, but is not an id, could be in any of them.
  const tenant = facts && idIn(type.rowTenant.read(facts))
  if (tenant !== undefined && tenant === actor.tenant) return NO_BANS
  const known = bansByActor.get(actor) ?? new Map<string | undefined, readonly Ban[]>()
  const bans = known.get(tenant) ?? (tenant === undefined ? bansAnywhere(actor) : bansOnRowsOf(tenant, actor))
  bansByActor.set(actor, known.set(tenant, bans))
  return bans
}

const bansByActor = new WeakMap<Actor, Map<string | undefined, readonly Ban[]>>()

function bansAnywhere(actor: Actor): Ban[] {
  const groups = groupsAnywhere(actor.groups, actor.memberships).map(({ group }) => group.subject)
  const throughGroups = groups.some(({ denies }) => denies.length > 0)
    ? [...actor.memberships, ...groups.flatMap((group) => [...group.denies, ...(group.groups ?? [])])]
    : []
  const tenants = [...tenantsOf([...(actor.stored?.denies ?? []), ...throughGroups])]
  return tenants.flatMap((tenant) => (tenant === actor.tenant ? [] : bansOnRowsOf(tenant, actor)))
}

/** Those that the actor is under only because the row is of this tenant. Its memberships there count too. */
function bansOnRowsOf(tenant: string, actor: Actor): Ban[] {
  const there = <T extends Scope>(entries: readonly T[]) => runOf(entries, { tenant }, compareScopes)
  const bans = there(actor.stored?.denies ?? []).map((deny) => banOf(deny))
  const expiries = new Map(tiesOf(actor).map(({ group, expiry }) => [group, expiry]))
  const counting = <T extends Scope>(list: readonly T[]) => [...entriesIn(list, actor.tenant), ...there(list)]
  for (const tie of reachGroups(actor.groups, actor.memberships, counting)) {
    const { denies } = tie.group.subject
    const isNew = tie.expiry > (expiries.get(tie.group) ?? Number.NEGATIVE_INFINITY)
    for (const deny of [...there(denies), ...(isNew ? entriesIn(denies, actor.tenant) : [])])
      bans.push(banOf({ ...deny, tenant }, tie))
  }
  return bans
}

/** True or unknown of just the rows that one of these denies follows. */
export function inTenantsOf(denies: readonly PersonalDeny[], { variable, isNamed }: RowTenant): Condition {
  const tenants = new Set(denies.map(({ tenant }) => tenant as string))
  const items = [...tenants].map((value): Literal => ({ kind: 'literal', value, isId: true }))
  return { kind: 'and', of: [isNamed.tree, { kind: 'in', left: variable, right: { kind: 'list', items } }] }
}
