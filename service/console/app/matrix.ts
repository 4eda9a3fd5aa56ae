import type { Condition } from '../../../engine/conditions/tree.js'
import { type CompiledGrant, compileRole } from '../../../engine/index/compiled.js'
import type { PatternMap } from '../../../engine/index/pattern-map.js'
import { matches } from '../../../engine/permission.js'
import {
  AUTHENTICATED,
  type Ceiling,
  type Deny,
  EVERYONE,
  expandGrant,
  type Role,
  type RoleRef,
} from '../../../engine/policy/model.js'
import { finish } from '../../../engine/steps.js'

export type NamedRole = RoleRef & Role

/** What one role, held alone, has of one permission. */
export interface Cell {
  readonly level: 'none' | 'full' | 'own' | 'conditional' | 'denied'
  readonly isInherited: boolean
  /** A deny takes it away in some cases. */
  readonly mayBeDenied: boolean
  readonly why: string
}

const UNREAD: Condition = { kind: 'and', of: [] }

/** Gives the cells of the matrix one at a time, since only a page of a large one is ever shown. */
export function cellsOf(
  roles: readonly NamedRole[],
  denies: readonly ({ id: string } & Deny)[],
  ceiling: Ceiling | undefined,
): (role: NamedRole, permission: string) => Cell {
  const byName = new Map(roles.map((role) => [role.name, role]))
  const compiled = new Map<NamedRole, PatternMap<CompiledGrant>>()
  const grantsOf = (role: NamedRole) =>
    compiled.get(role) ??
    (compiled.set(role, finish(compileRole(role, role, () => UNREAD, ceiling)).grants).get(role) as never)

  return (role, permission) => {
    const builtIn = role.name === EVERYONE ? [EVERYONE] : [AUTHENTICATED, EVERYONE]
    const lineage = new Set([role])
    const addAll = (names: readonly string[] = []) => {
      for (const name of names) if (byName.has(name)) lineage.add(byName.get(name) as NamedRole)
    }
    for (const held of lineage) addAll(held.inherits)
    // Whoever holds a role holds these too.
    addAll(builtIn)
    for (const held of lineage) addAll(held.inherits)
    const grants = [...lineage].flatMap((held) => grantsOf(held).matching(permission))
    const outright = grants.find(({ own, when }) => !own && !when)
    const best = outright ?? grants.find(({ when }) => !when) ?? grants[0]
    if (!best) return { level: 'none', isInherited: false, mayBeDenied: false, why: 'Not granted' }
    const names = [...[...lineage].map(({ name }) => name), ...builtIn]
    const holds = (listed: readonly string[] | undefined) => listed?.some((name) => names.includes(name))
    const against = denies.filter(
      (deny) => matches(deny.permission, permission) && holds(deny.roles) !== false && !holds(deny.exceptRoles),
    )
    const always = against.find(({ when }) => when === undefined)
    if (always) return { level: 'denied', isInherited: false, mayBeDenied: false, why: `Denied by ${always.id}` }
    const ways = (outright ? [outright] : grants).map((grant) => grantText(grant, role))
    return {
      level: best.when ? 'conditional' : best.own ? 'own' : 'full',
      isInherited: best.role.name !== role.name,
      mayBeDenied: against.length > 0,
      why: [ways.join('. Or: '), ...against.map((deny) => `denied when ${deny.when}`)].join('; '),
    }
  }
}

function grantText(grant: CompiledGrant, holder: RoleRef): string {
  const { own, when } = expandGrant(grant.definition)
  const source = grant.role.name === holder.name ? 'Direct' : `Inherited from ${grant.role.name}`
  return [source, own && 'own rows only', when && `when ${when}`].filter(Boolean).join('; ')
}
