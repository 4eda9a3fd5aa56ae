import type { PolicyIndex } from '../index/policy-index.js'
import type { Change } from '../policy/change.js'
import {
  type Assignment,
  type Ceiling,
  expandGrant,
  type PersonalDeny,
  type Role,
  type RoleRef,
} from '../policy/model.js'
import { isAssignable } from '../policy/places.js'
import type { SubjectEntry } from '../policy/schema.js'
import { type Path, Problems } from '../problems.js'
import type { Steps } from '../steps.js'
import { Draft, type Forced } from './draft.js'
import { releaseMisplaced } from './narrow-roles.js'
import { releaseNarrowedTypes } from './narrow-types.js'
import { assignmentFault, ceilingFault, groupFault, patternFault } from './references.js'
import { releaseNames } from './rename-roles.js'
import { validateRules } from './validate.js'

/** A valid write, not yet stored or applied. */
export interface Plan {
  readonly changes: readonly Change[]
  /** Whether, after the write, this name means a global role rather than a tenant's own. */
  isGlobalRole(name: string): boolean
  /** Whether a change is to an entry that the request names. The others follow from `force`. */
  isWritten(change: Change): boolean
  /** The tenants whose entries `force` changes, in order. */
  readonly tenants: readonly string[]
}

/** Builds a write on a draft, and holds it to the policy's rules as they stand at its end. */
export class Planner {
  readonly draft: Draft
  readonly problems = new Problems('invalid_policy')
  readonly #isForced: Forced
  readonly #doubts: { at: Path; findFault: () => string | undefined }[] = []

  constructor(index: PolicyIndex, isForced: Forced) {
    this.#isForced = isForced
    this.draft = new Draft(index)
  }

  checkAssignment(assignment: Assignment, at: Path): void {
    const { draft } = this
    const ref = draft.resolveRole(assignment.role, assignment.tenant)
    if (!ref || !isAssignable(draft.roles.get(ref) as Role, assignment))
      this.#doubts.push({ at, findFault: () => assignmentFault(draft, assignment) })
  }

  checkPersonalDeny({ permission }: PersonalDeny, at: Path): void {
    this.#doubts.push({ at, findFault: () => patternFault(this.draft, permission) })
  }

  /** Holds a tenant's role to the ceiling. */
  checkGrants(ref: RoleRef, role: Role, at: Path): void {
    for (const [place, grant] of ref.tenant === undefined ? [] : role.permissions.entries()) {
      const findFault = () =>
        this.draft.roles.get(ref) === role ? ceilingFault(this.draft, expandGrant(grant)) : undefined
      this.#doubts.push({ at: [...at, 'permissions', place], findFault })
    }
  }

  putCeiling(ceiling: Ceiling, at: Path): void {
    this.draft.ceiling = ceiling
    for (const [place, pattern] of ceiling.permissions.entries())
      this.#doubts.push({ at: [...at, place], findFault: () => patternFault(this.draft, pattern) })
  }

  checkSubject({ roles, denies, groups = [] }: Pick<SubjectEntry, 'roles' | 'denies' | 'groups'>, at: Path): void {
    for (const [place, assignment] of roles.entries()) this.checkAssignment(assignment, [...at, 'roles', place])
    for (const [place, deny] of denies.entries()) this.checkPersonalDeny(deny, [...at, 'denies', place])
    for (const [place, { id }] of groups.entries())
      this.#doubts.push({ at: [...at, 'groups', place], findFault: () => groupFault(this.draft, id) })
  }

  /** Throws an InputError if anything written so far names what the draft does not hold. */
  *validate(): Steps {
    yield* releaseNames(this.draft, this.#isForced, this.problems)
    yield* validateRules(this.draft, this.problems)
    for (const { at, findFault } of this.#doubts) {
      const fault = findFault()
      if (fault) this.problems.add(at, fault)
      yield
    }
    this.problems.throwIfAny()
  }

  *finish(): Steps<Plan> {
    const { draft } = this
    yield* releaseNarrowedTypes(draft, this.#isForced)
    yield* releaseMisplaced(draft, this.#isForced)
    return planOf(draft.roles, yield* draft.changes(), draft.writtenTest(), [...draft.yielding].sort())
  }
}

/** Apart, so that a plan does not keep the whole draft, which is large. */
function planOf(roles: Draft['roles'], changes: Change[], isWritten: Plan['isWritten'], tenants: string[]): Plan {
  return { changes, isGlobalRole: (name) => roles.get({ name }) !== undefined, isWritten, tenants }
}
