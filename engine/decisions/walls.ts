import type { Predicate } from '../conditions/compile.js'
import type { Facts } from '../conditions/facts.js'
import type { Condition, Literal } from '../conditions/tree.js'
import { idIn } from '../conditions/values.js'
import type { CompiledType, RowTenant } from '../index/compiled.js'
import { compareScopes, type PersonalDeny } from '../policy/model.js'
import { runOf } from '../policy/sorted.js'
import type { Actor } from './actor.js'
import { appliesIn, type Ban, banOf } from './holding.js'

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

const NO_BANS: readonly Ban[] = []

/**
 * The actor's personal denies in other tenants, which follow those tenants' rows of this type. Behind a wall there is
 * no need of them. Given a check's facts, only those that its row may be under.
 */
export function bansElsewhere(actor: Actor, type: CompiledType | undefined, facts?: Facts): readonly Ban[] {
  const denies = actor.stored?.denies
  if (!denies || denies.length === actor.bans.length || !type?.rowTenant || wallOf(actor, type)) return NO_BANS
  if (facts && type.rowTenant.isNamed.test(facts) === false) return NO_BANS
  // A row whose tenant is there, but is not an id, could be in any of them.
  const tenant = facts && idIn(type.rowTenant.read(facts))
  const candidates = tenant === undefined ? denies : runOf(denies, { tenant }, compareScopes)
  return candidates.filter((deny) => !appliesIn(deny, actor.tenant)).map(banOf)
}

/** True or unknown of just the rows that one of these denies follows. */
export function inTenantsOf(denies: readonly PersonalDeny[], { variable, isNamed }: RowTenant): Condition {
  const tenants = new Set(denies.map(({ tenant }) => tenant as string))
  const items = [...tenants].map((value): Literal => ({ kind: 'literal', value, isId: true }))
  return { kind: 'and', of: [isNamed.tree, { kind: 'in', left: variable, right: { kind: 'list', items } }] }
}
