import type { PolicyIndex } from '../index/policy-index.js'
import {
  type Assignment,
  compareAssignments,
  comparePersonalDenies,
  EMPTY_SUBJECT,
  type PersonalDeny,
} from '../policy/model.js'
import { refuseInput } from '../policy/reading.js'
import { canonicalSubject } from '../policy/schema.js'
import { type Compare, longestOfEach, runOf, withAll, withoutAll } from '../policy/sorted.js'
import type { Path } from '../problems.js'
import type { Steps } from '../steps.js'
import { quote } from '../text.js'
import type { Operation } from './operation.js'
import { type Plan, Planner } from './planner.js'
import { describeRole, dropRoles, releaseRoles } from './remove-roles.js'

/**
 * Plans operations, in order, as one write. An entry may name one that a later operation makes. Problems are placed
 * within the list at `listAt`; without it, the one operation's value is taken to be the whole request.
 */
export function* planOperations(index: PolicyIndex, operations: readonly Operation[], listAt?: Path): Steps<Plan> {
  const planner = new Planner(index)
  const forced = new Set<string>()
  for (const [place, operation] of operations.entries()) {
    const at = listAt ? [...listAt, place] : []
    yield* perform(planner, operation, at, listAt ? [...at, 'value'] : [], forced)
    yield
  }
  yield* planner.validate()
  return yield* planner.finish((role) => forced.has(role))
}

function* perform(planner: Planner, operation: Operation, at: Path, valueAt: Path, forced: Set<string>): Steps {
  const { draft } = planner
  const mustExist = (entry: unknown, what: string) => entry || refuseInput('not_found', at, `there is no ${what}`)
  switch (operation.op) {
    case 'putResource':
      return draft.types.set(operation.type, operation.value, valueAt)
    case 'deleteResource':
      mustExist(draft.types.get(operation.type), `type ${quote(operation.type)}`)
      return draft.types.set(operation.type, null, at)
    case 'putRole':
      if (operation.force && operation.tenant === undefined) forced.add(operation.name)
      return draft.roles.set(operation, operation.value, valueAt)
    case 'deleteRole':
      mustExist(draft.roles.get(operation), describeRole(operation))
      dropRoles(draft, [operation], at)
      return yield* releaseRoles(draft, [operation], operation.force ?? false, at)
    case 'putDeny':
      return draft.denies.set(operation.id, operation.value, valueAt)
    case 'deleteDeny':
      mustExist(draft.denies.get(operation.id), `deny ${quote(operation.id)}`)
      return draft.denies.set(operation.id, null, at)
    case 'putRecord':
      return draft.recordEdits.set(operation, operation.value.properties)
    case 'deleteRecord':
      mustExist(draft.record(operation), `record ${quote(operation.id)} of type ${quote(operation.type)}`)
      return draft.recordEdits.set(operation, null)
    case 'putSubject':
      planner.checkSubject(operation.value, valueAt)
      return draft.subjectEdits.set(operation, canonicalSubject(operation.value))
    case 'deleteSubject':
      mustExist(draft.subject(operation), `subject ${quote(operation.id)} of type ${quote(operation.type)}`)
      return draft.subjectEdits.set(operation, null)
    default:
      return editSubject(planner, operation, at)
  }
}

function editSubject(planner: Planner, operation: Extract<Operation, { subject: unknown }>, at: Path): void {
  const { draft } = planner
  const existing = draft.subject(operation.subject)
  let { properties, roles, denies } = existing ?? EMPTY_SUBJECT
  if (operation.op === 'assign') {
    const { role, tenant, resource, expiresAt } = operation
    planner.checkAssignment(operation, [...at, 'role'])
    roles = withEntry(roles, { role, tenant, resource, expiresAt }, compareAssignments, operation.keepLonger)
  } else if (operation.op === 'deny') {
    const { permission, tenant, expiresAt } = operation
    planner.checkPersonalDeny(operation, [...at, 'permission'])
    denies = withEntry(denies, { permission, tenant, expiresAt }, comparePersonalDenies, operation.keepLonger)
  } else if (!existing) return
  else if (operation.op === 'revoke') roles = withoutAll(roles, [operation], compareAssignments)
  else denies = withoutAll(denies, [operation], comparePersonalDenies)
  draft.subjectEdits.set(operation.subject, { properties, roles, denies })
}

function withEntry<T extends Assignment | PersonalDeny>(
  list: readonly T[],
  entry: T,
  compare: Compare<T>,
  keepLonger = false,
): readonly T[] {
  return withAll(list, keepLonger ? longestOfEach([...runOf(list, entry, compare), entry], compare) : [entry], compare)
}
