import type { PolicyIndex } from '../index/policy-index.js'
import { GROUP } from '../policy/model.js'
import { refuseInput } from '../policy/reading.js'
import { canonicalSubject } from '../policy/schema.js'
import type { Path } from '../problems.js'
import type { Steps } from '../steps.js'
import { quote } from '../text.js'
import { deleteShares, editSubject, releaseMembers } from './edit-subjects.js'
import type { Operation } from './operation.js'
import { type Plan, Planner } from './planner.js'
import { type Referrers, scanReferrers } from './referrers.js'
import { describeRole, dropRoles, releaseRoles } from './remove-roles.js'

/**
 * Plans operations, in order, as one write. An entry may name one that a later operation makes. Problems are placed
 * within the list at `listAt`; without it, the one operation's value is taken to be the whole request.
 * `stored` has the referrers of the operations' targets.
 */
export function* planOperations(
  index: PolicyIndex,
  operations: readonly Operation[],
  listAt?: Path,
  stored?: Referrers,
): Steps<Plan> {
  const referrers = stored ?? (yield* scanReferrers(index, operations))
  const planner = new Planner(index)
  const forced = new Set<string>()
  for (const [place, operation] of operations.entries()) {
    const at = listAt ? [...listAt, place] : []
    yield* perform(planner, operation, at, listAt ? [...at, 'value'] : [], { forced, referrers })
    yield
  }
  yield* planner.validate()
  return yield* planner.finish((role) => forced.has(role))
}

interface Progress {
  /** The global roles that were written with force. */
  readonly forced: Set<string>
  readonly referrers: Referrers
}

function* perform(
  planner: Planner,
  operation: Operation,
  at: Path,
  valueAt: Path,
  { forced, referrers }: Progress,
): Steps {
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
      referrers.addAll({ type: operation.type, id: operation.id }, operation.value)
      return draft.subjectEdits.set(operation, canonicalSubject(operation.value))
    case 'deleteSubject':
      mustExist(draft.subject(operation), `subject ${quote(operation.id)} of type ${quote(operation.type)}`)
      draft.subjectEdits.set(operation, null)
      return operation.type === GROUP ? yield* releaseMembers(draft, referrers, operation, at) : undefined
    case 'deleteShares':
      return yield* deleteShares(draft, referrers, operation)
    default:
      return editSubject(planner, referrers, operation, at)
  }
}
