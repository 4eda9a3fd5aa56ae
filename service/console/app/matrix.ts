import type { Condition } from '../../../engine/conditions/tree.js'
import { compileGrants } from '../../../engine/index/compiled.js'
import { matches } from '../../../engine/permission.js'
import { BUILT_IN_ROLES, type Deny, expandGrant, type Role, type RoleRef } from '../../../engine/policy/model.js'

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
): (role: NamedRole, permission: string) => Cell {
  const byName = new Map(roles.map((role) => [role.name, role]))
  const compiled = new Map<NamedRole, ReturnType<typeof compileGrants>>()
  const grantsOf = (role: NamedRole) =>
    compiled.get(role) ??
    (compiled
      .set(
        role,
        compileGrants(role, role, () => UNREAD),
      )
      .get(role) as never)

  return (role, permission) => {
    const lineage = new Set([role])
    for (const held of lineage)
      for (const name of held.inherits ?? []) if (byName.has(name)) lineage.add(byName.get(name) as NamedRole)
    const grants = [...lineage].flatMap((held) => grantsOf(held).matching(permission))
    const best = grants.find(({ own, when }) => !own && !when) ?? grants.find(({ when }) => !when) ?? grants[0]
    if (!best) return { level: 'none', isInherited: false, mayBeDenied: false, why: 'Not granted' }
    const names = [
      ...[...lineage].map(({ name }) => name),
      ...BUILT_IN_ROLES.filter((name) => name === 'everyone' || role.name !== 'everyone'),
    ]
    const holds = (listed: readonly string[] | undefined) => listed?.some((name) => names.includes(name))
    const against = denies.filter(
      (deny) => matches(deny.permission, permission) && holds(deny.roles) !== false && !holds(deny.exceptRoles),
    )
    const always = against.find(({ when }) => when === undefined)
    if (always) return { level: 'denied', isInherited: false, mayBeDenied: false, why: `Denied by ${always.id}` }
    const { own, when } = expandGrant(best.definition)
    const isInherited = best.role.name !== role.name
    const parts = [
      isInherited ? `Inherited from ${best.role.name}` : 'Direct',
      own && 'own rows only',
      when && `when ${when}`,
      ...against.map((deny) => `denied when ${deny.when}`),
    ]
    return {
      level: when ? 'conditional' : own ? 'own' : 'full',
      isInherited,
      mayBeDenied: against.length > 0,
      why: parts.filter(Boolean).join('; '),
    }
  }
}
