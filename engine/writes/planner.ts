import type { PolicyIndex } from '../index/policy-index.js'
import type { Change } from '../policy/change.js'
import type { Assignment, PersonalDeny, Role } from '../policy/model.js'
import { isAssignable } from '../policy/places.js'
import type { SubjectEntry } from '../policy/schema.js'
import { type Path, Problems } from '../problems.js'
import type { Steps } from '../steps.js'
import { Draft } from './draft.js'
import { releaseMisplaced } from './narrow-roles.js'
import { assignmentFault, groupFault, patternFault } from './references.js'
import { validateNarrowedTypes, validateRules } from './validate.js'

/** A valid write, not yet stored or applied. */
export interface Plan {
  readonly changes: readonly Change[]
  /** Whether, after the write, this name means a global role rather than a tenant's own. */
  isGlobalRole(name: string): boolean
}

/** Builds a write on a draft, and holds it to the policy's rules as they stand at its end. */
export class Planner {
  readonly draft: Draft
  readonly problems = new Problems('invalid_policy')
  readonly #doubts: { at: Path; findFault: () => string | undefined }[] = []

  constructor(index: PolicyIndex) {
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

  checkSubject({ roles, denies, groups = [] }: Pick<SubjectEntry, 'roles' | 'denies' | 'groups'>, at: Path): void {
    for (const [place, assignment] of roles.entries()) this.checkAssignment(assignment, [...at, 'roles', place])
    for (const [place, deny] of denies.entries()) this.checkPersonalDeny(deny, [...at, 'denies', place])
    for (const [place, { id }] of groups.entries())
      this.#doubts.push({ at: [...at, 'groups', place], findFault: () => groupFault(this.draft, id) })
  }

  /** Throws an InputError if anything written so far names what the draft does not hold. */
  *validate(): Steps {
    yield* validateRules(this.draft, this.problems)
    for (const { at, findFault } of this.#doubts) {
      const fault = findFault()
      if (fault) this.problems.add(at, fault)
      yield
    }
    this.problems.throwIfAny()
  }

  /** `isForced` says of a global role whether narrowing where it is assignable may remove what stands in the way. */
  *finish(isForced: (role: string) => boolean): Steps<Plan> {
    const { draft } = this
    yield* validateNarrowedTypes(draft)
    yield* releaseMisplaced(draft, isForced)
    // Not the whole draft, which is large and would be kept for as long as the plan is.
    const { roles } = draft
    return { changes: yield* draft.changes(), isGlobalRole: (name) => roles.get({ name }) !== undefined }
  }
}
