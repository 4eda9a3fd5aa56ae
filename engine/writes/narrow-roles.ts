import type { Assignment, Role } from '../policy/model.js'
import { isAssignable, isInheritableByTenants, misplacement } from '../policy/places.js'
import { type Path, Problems } from '../problems.js'
import type { Steps } from '../steps.js'
import { quote } from '../text.js'
import type { Draft, Forced } from './draft.js'
import { describeRole, inheritsWithout } from './remove-roles.js'

/**
 * Deals with the assignments, and the tenants' roles, that a role's new `assignable` leaves no place for. If the role
 * is forced they lose it; otherwise the write is refused.
 */
export function* releaseMisplaced(draft: Draft, isForced: Forced): Steps {
  const limited = new Map<string, { role: Role; at: Path }>()
  let isNarrower = false
  for (const { key, before, after, at } of draft.roles.edits()) {
    const places = after?.assignable
    if (!after || !places) continue
    limited.set(key.name, { role: after, at: [...at, 'assignable'] })
    if (before && !before.assignable?.every((place) => places.includes(place))) isNarrower = true
  }
  if (limited.size === 0) return
  const uses = new Problems('in_use')
  /** Whether something that names a role may stay. If not, and it may not be removed, that is a problem. */
  function mayStay(name: string, fits: (role: Role) => boolean, why: (role: Role) => string): boolean {
    const limit = limited.get(name)
    if (!limit || fits(limit.role)) return true
    if (!isForced('role', name)) uses.add(limit.at, `${why(limit.role)}; use force to remove it there`)
    return false
  }

  for (const [ref, role] of isNarrower ? [...draft.roles.entries()] : []) {
    if (ref.tenant === undefined || !role.inherits) continue
    const lost = role.inherits.filter(
      (name) =>
        !mayStay(name, isInheritableByTenants, () => `role ${quote(name)} is inherited by ${describeRole(ref)}`),
    )
    if (lost.length > 0)
      draft.adjustRole(ref, { ...role, inherits: inheritsWithout(draft, role.inherits, (name) => lost.includes(name)) })
    yield
  }
  // What is stored fits the role as it was. What this write assigned may have fitted only a passing state of it.
  for (const [ref, subject] of isNarrower ? draft.subjects() : draft.subjectEdits) {
    const fits = (assignment: Assignment) =>
      mayStay(
        assignment.role,
        (role) => isAssignable(role, assignment),
        (role) => `${ref.type} ${quote(ref.id)} has an assignment, but then ${misplacement(role, assignment)}`,
      )
    const roles = subject?.roles.filter(fits) ?? []
    if (subject && roles.length < subject.roles.length) draft.adjustSubject(ref, { ...subject, roles })
    yield
  }
  uses.throwIfAny()
}
