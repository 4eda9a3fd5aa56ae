import { type Assignment, EMPTY_ROLE, isBuiltIn, type RoleRef } from '../policy/model.js'
import { type Path, Problems } from '../problems.js'
import type { Steps } from '../steps.js'
import { quote } from '../text.js'
import type { Draft } from './draft.js'

export function describeRole({ name, tenant }: RoleRef): string {
  return tenant === undefined ? `role ${quote(name)}` : `role ${quote(name)} of tenant ${quote(tenant)}`
}

/** Takes roles out of the draft. A built-in role only loses its rules. `releaseRoles` must follow. */
export function dropRoles(draft: Draft, roles: readonly RoleRef[], at: Path): void {
  for (const role of roles) draft.roles.set(role, isBuiltIn(role) ? EMPTY_ROLE : null, at)
}

/**
 * Deals with all that still names a dropped role. With `force` the name is removed from there, so that a later role
 * of that name starts with no holders; without it, the write is refused.
 */
export function* releaseRoles(draft: Draft, roles: readonly RoleRef[], force: boolean, at: Path): Steps {
  const tenantsByName = new Map<string, Set<string | undefined>>()
  for (const { name, tenant } of roles.filter((role) => !isBuiltIn(role))) {
    tenantsByName.set(name, (tenantsByName.get(name) ?? new Set()).add(tenant))
  }
  if (tenantsByName.size === 0) return
  const isDropped = (name: string, tenant?: string) => {
    const tenants = tenantsByName.get(name)
    return tenants !== undefined && (tenants.has(undefined) || tenants.has(tenant)) && !draft.resolveRole(name, tenant)
  }
  const uses = new Problems('in_use')
  const noteUse = (name: string, use: string) => {
    if (!force) uses.add(at, `role ${quote(name)} is ${use}; use force to remove it there too`)
  }
  const without = (names: readonly string[] | undefined, use: string, tenant?: string) => {
    const dropped = names?.find((name) => isDropped(name, tenant))
    if (dropped === undefined) return names
    noteUse(dropped, use)
    const kept = names?.filter((name) => !isDropped(name, tenant))
    return kept?.length ? kept : undefined
  }

  for (const [ref, role] of [...draft.roles.entries()]) {
    const inherits = role.inherits && without(role.inherits, `inherited by ${describeRole(ref)}`, ref.tenant)
    if (inherits !== role.inherits) draft.roles.set(ref, { ...role, inherits }, draft.roles.editOf(ref)?.at ?? at)
    yield
  }
  for (const [id, deny] of [...draft.denies.entries()]) {
    const roles = without(deny.roles, `named by deny ${quote(id)}`)
    const exceptRoles = without(deny.exceptRoles, `named by deny ${quote(id)}`)
    if (roles === deny.roles && exceptRoles === deny.exceptRoles) continue
    // A deny of these roles alone now denies nobody. Kept without its `roles`, it would deny everybody.
    const next = deny.roles && !roles ? null : { ...deny, roles, exceptRoles }
    draft.denies.set(id, next, draft.denies.editOf(id)?.at ?? at)
  }
  const isLost = ({ role, tenant }: Assignment) => isDropped(role, tenant)
  for (const [ref, subject] of draft.subjects()) {
    const lost = subject.roles.find(isLost)
    if (lost) {
      noteUse(lost.role, `assigned to ${ref.type} ${quote(ref.id)}`)
      draft.subjectEdits.set(ref, { ...subject, roles: subject.roles.filter((assignment) => !isLost(assignment)) })
    }
    yield
  }
  uses.throwIfAny()
}
