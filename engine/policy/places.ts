import { quote } from '../text.js'
import type { Assignment, Role } from './model.js'

// Where a role may be given: a role's `assignable`.

type Place = NonNullable<Role['assignable']>[number]

function placeOf({ tenant, resource }: Assignment): Place {
  if (resource) return 'resource'
  return tenant === undefined ? 'global' : 'tenant'
}

export function isAssignable({ assignable }: Role, assignment: Assignment): boolean {
  return assignable === undefined || assignable.includes(placeOf(assignment))
}

/** Otherwise a tenant could hand out, under a name of its own, what only the operator may. */
export function isInheritableByTenants({ assignable }: Role): boolean {
  return assignable === undefined || assignable.some((place) => place !== 'global')
}

const PHRASES: Record<Place, string> = { global: 'globally', tenant: 'in a tenant', resource: 'on a row' }

/** Says why an assignment that `isAssignable` refuses is refused. */
export function misplacement({ assignable = [] }: Role, assignment: Assignment): string {
  const place = placeOf(assignment)
  const allowed = assignable.map((one) => PHRASES[one]).join(' or ')
  const given = place === 'global' ? 'with no tenant and no row' : PHRASES[place]
  return `role ${quote(assignment.role)} cannot be assigned ${given}: it is assignable ${allowed ? `only ${allowed}` : 'nowhere'}`
}
