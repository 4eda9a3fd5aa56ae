import { type Assignment, EMPTY_ROLE, isBuiltIn, type Ref, type RoleRef, unlessEmpty } from '../policy/model.js'
import { isInheritableByTenants } from '../policy/places.js'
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
 * What a tenant's role inherits once it has lost some of its parents. In place of a global one it takes the nearest
 * roles that it had through that, and that it may still inherit: the tenant's holders keep whatever still exists.
 */
export function inheritsWithout(
  draft: Draft,
  inherits: readonly string[],
  isLost: (name: string) => boolean,
): readonly string[] | undefined {
  const names = new Set(inherits)
  const kept: string[] = []
  for (const name of names) {
    const role = draft.roles.get({ name })
    const old = draft.base.roles.get({ name })?.definition
    if (inherits.includes(name) ? !isLost(name) : role && isInheritableByTenants(role)) kept.push(name)
    else for (const parent of old?.inherits ?? []) names.add(parent)
  }
  return unlessEmpty(kept)
}

/** Where to look for what names one tenant's role, in place of everywhere. */
export interface Vicinity {
  readonly tenant: string
  readonly holders: Iterable<Ref>
}

/**
 * Deals with all that still names a dropped role. With `force` the name is removed from there, so that a later role
 * of that name starts with no holders; without it, the write is refused.
 */
export function* releaseRoles(
  draft: Draft,
  roles: readonly RoleRef[],
  force: boolean,
  at: Path,
  vicinity?: Vicinity,
): Steps {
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
    if (!names || dropped === undefined) return names
    noteUse(dropped, use)
    const isLost = (name: string) => isDropped(name, tenant)
    return tenant === undefined
      ? unlessEmpty(names.filter((name) => !isLost(name)))
      : inheritsWithout(draft, names, isLost)
  }

  for (const [ref, role] of [...draft.rolesSeenIn(vicinity?.tenant)]) {
    const inherits = role.inherits && without(role.inherits, `inherited by ${describeRole(ref)}`, ref.tenant)
    if (inherits !== role.inherits) draft.adjustRole(ref, { ...role, inherits })
    yield
  }
  for (const [id, deny] of [...draft.denies.entries()]) {
    const roles = without(deny.roles, `named by deny ${quote(id)}`)
    const exceptRoles = without(deny.exceptRoles, `named by deny ${quote(id)}`)
    if (roles === deny.roles && exceptRoles === deny.exceptRoles) continue
    // A deny of these roles alone now denies nobody. Kept without its `roles`, it would deny everybody.
    draft.denies.adjust(id, deny.roles && !roles ? null : { ...deny, roles, exceptRoles })
  }
  const isLost = ({ role, tenant }: Assignment) => isDropped(role, tenant)
  for (const [ref, subject] of vicinity ? draft.subjectsAmong(vicinity.holders) : draft.subjects()) {
    const lost = subject.roles.find(isLost)
    if (lost) {
      noteUse(lost.role, `assigned to ${ref.type} ${quote(ref.id)}`)
      draft.adjustSubject(ref, { ...subject, roles: subject.roles.filter((assignment) => !isLost(assignment)) })
    }
    yield
  }
  uses.throwIfAny()
}
