import { matches, typeOf } from '../permission.js'
import { partsUnder } from '../policy/ceiling.js'
import { type Assignment, declaredActions, GROUP, type Grant } from '../policy/model.js'
import { isAssignable, isInheritableByTenants, misplacement } from '../policy/places.js'
import { suggest } from '../problems.js'
import { quote } from '../text.js'
import type { Draft } from './draft.js'

// Each function says what is wrong with one reference from an entry to another, if anything is.

export function roleFault(draft: Draft, name: string, tenant: string | undefined): string | undefined {
  if (draft.resolveRole(name, tenant)) return undefined
  const visible: string[] = []
  let isTenantsOwn = false
  // Another tenant's names are not offered: the writer may be confined to this one.
  for (const [role] of draft.rolesSeenIn(tenant)) {
    if (role.tenant === undefined || tenant !== undefined) visible.push(role.name)
    else if (role.name === name) isTenantsOwn = true
  }
  if (isTenantsOwn) return `unknown role ${quote(name)}: a tenant's own role can be used only within that tenant`
  return `unknown role ${quote(name)}${suggest(name, visible)}`
}

export function assignmentFault(draft: Draft, assignment: Assignment): string | undefined {
  const ref = draft.resolveRole(assignment.role, assignment.tenant)
  const role = ref && draft.roles.get(ref)
  if (!role) return roleFault(draft, assignment.role, assignment.tenant)
  return isAssignable(role, assignment) ? undefined : misplacement(role, assignment)
}

export function groupFault(draft: Draft, id: string): string | undefined {
  if (draft.subject({ type: GROUP, id })) return undefined
  const known = [...draft.subjectsOfType(GROUP)].map(([ref]) => ref.id)
  return `unknown group ${quote(id)}${suggest(id, known)}`
}

export function inheritanceFault(draft: Draft, name: string, tenant: string | undefined): string | undefined {
  const parent = draft.roles.get({ name })
  if (tenant === undefined || !parent || isInheritableByTenants(parent)) return roleFault(draft, name, tenant)
  return `a tenant's role cannot inherit ${quote(name)}, which is assignable neither in a tenant nor on a row`
}

export function patternFault(draft: Draft, pattern: string): string | undefined {
  const type = typeOf(pattern)
  const actions = declaredActions(draft.types.get(type))
  if (!actions) return undefined
  const action = pattern.slice(type.length + 1)
  if (actions.has(action)) return undefined
  if (action === '*' || (action.includes('*') && [...actions].some((known) => matches(pattern, `${type}:${known}`)))) {
    return undefined
  }
  return `type ${quote(type)} has no action ${quote(action)}${suggest(action, actions)}`
}

export function grantFault(draft: Draft, { permission, own }: Grant): string | undefined {
  const type = typeOf(permission)
  if (!own || type === '*' || draft.types.get(type)?.owner) return patternFault(draft, permission)
  const owned = [...draft.types.entries()].filter(([, { owner }]) => owner).map(([name]) => name)
  const hint = draft.types.get(type) ? '' : suggest(type, owned)
  return `"own" needs an owner rule, and type ${quote(type)} has none${hint}`
}

export function ceilingFault({ ceiling }: Draft, { permission }: Grant): string | undefined {
  if (!ceiling || partsUnder(ceiling, permission).length > 0) return undefined
  return `${quote(permission)} is outside the tenant ceiling, so a tenant's role cannot give it`
}
