import type { PolicyIndex } from '../index/policy-index.js'
import { GROUP } from '../policy/model.js'
import { refuseInput } from '../policy/reading.js'
import { canonicalSubject } from '../policy/schema.js'
import { type Path, Problems } from '../problems.js'
import type { Steps } from '../steps.js'
import { keyOf, quote } from '../text.js'
import { deleteTenant } from './delete-tenant.js'
import { PartEditor } from './edit-subjects.js'
import type { Operation, OperationOf } from './operation.js'
import { type Plan, Planner } from './planner.js'
import { holdToQuotas, type Quotas } from './quotas.js'
import { type Referrers, roleTarget, scanReferrers, targetsOf } from './referrers.js'
import { describeRole, dropRoles, releaseRoles } from './remove-roles.js'

export interface Terms {
  /** Problems are placed within the list here. Without it, the one operation's value is taken to be the whole request. */
  readonly listAt?: Path | undefined
  readonly quotas?: Quotas | undefined
}

/**
 * Plans operations, in order, as one write. An entry may name one that a later operation makes. `stored` has the
 * referrers of the operations' targets.
 */
export function* planOperations(
  index: PolicyIndex,
  operations: readonly Operation[],
  terms: Terms = {},
  stored?: Referrers,
): Steps<Plan> {
  const { listAt, quotas } = terms
  const referrers = stored ?? (yield* scanReferrers(index, targetsOf(operations)))
  const forced = new Set<string>()
  const planner = new Planner(index, (kind, name) => forced.has(keyOf(kind, name)))
  const parts = new PartEditor(planner, referrers)
  for (const [place, operation] of operations.entries()) {
    const at = listAt ? [...listAt, place] : []
    yield* perform(operation, at, listAt ? [...at, 'value'] : [], { planner, parts, forced, referrers })
    yield
  }
  yield* parts.flush()
  yield* planner.validate()
  const plan = yield* planner.finish()
  if (quotas) yield* holdToQuotas(index, plan.changes, quotas)
  return plan
}

interface Progress {
  readonly planner: Planner
  readonly parts: PartEditor
  /** The types and the global roles that were written with force. */
  readonly forced: Set<string>
  readonly referrers: Referrers
}

function* perform(operation: Operation, at: Path, valueAt: Path, progress: Progress): Steps {
  const { planner, parts, forced, referrers } = progress
  const { draft } = planner
  const mustExist = (entry: unknown, what: string) => entry || refuseInput('not_found', at, `there is no ${what}`)
  switch (operation.op) {
    case 'putResource':
      if (operation.force) forced.add(keyOf('type', operation.type))
      return draft.types.set(operation.type, operation.value, valueAt)
    case 'deleteResource':
      mustExist(draft.types.get(operation.type), `type ${quote(operation.type)}`)
      if (operation.force) forced.add(keyOf('type', operation.type))
      return draft.types.set(operation.type, null, at)
    case 'putRole':
      if (operation.force && operation.tenant === undefined) forced.add(keyOf('role', operation.name))
      planner.checkGrants(operation, operation.value, valueAt)
      return draft.roles.set(operation, operation.value, valueAt)
    case 'deleteRole': {
      const { name, tenant, force = false } = operation
      mustExist(draft.roles.get(operation), describeRole(operation))
      dropRoles(draft, [operation], at)
      yield* parts.flush()
      const vicinity = tenant === undefined ? undefined : { tenant, holders: referrers.of(roleTarget(name, tenant)) }
      return yield* releaseRoles(draft, [operation], force, at, vicinity)
    }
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
    case 'putTenant':
      return draft.tenants.set(operation.id, operation.value.properties, valueAt)
    case 'deleteTenant': {
      yield* parts.flush()
      const isFound = yield* deleteTenant(draft, referrers, operation.id, at)
      // What is gone may still have to be erased.
      return void mustExist(isFound || operation.erase, `tenant ${quote(operation.id)}`)
    }
    case 'putTenantCeiling':
      return planner.putCeiling(operation.value, [...valueAt, 'permissions'])
    case 'deleteTenantCeiling':
      mustExist(draft.ceiling, 'tenant ceiling')
      draft.ceiling = undefined
      return
    case 'putSubject':
      planner.checkSubject(operation.value, valueAt)
      referrers.addAll({ type: operation.type, id: operation.id }, operation.value)
      parts.forget(operation)
      return draft.subjectEdits.set(operation, canonicalSubject(operation.value))
    case 'deleteSubject':
      mustExist(
        draft.subject(operation) || operation.erase,
        `subject ${quote(operation.id)} of type ${quote(operation.type)}`,
      )
      parts.forget(operation)
      draft.subjectEdits.set(operation, null)
      return operation.type === GROUP ? yield* releaseMembers(parts, operation, at) : undefined
    case 'deleteShares':
      return yield* parts.deleteShares(operation)
    default:
      return parts.edit(operation, at)
  }
}

/** With `force`, a deleted group's members leave it, so that a later group of that name starts with none. */
function* releaseMembers(parts: PartEditor, { id, force }: OperationOf<'deleteSubject'>, at: Path): Steps {
  const uses = new Problems('in_use')
  for (const { type, id: member } of yield* parts.disband(id)) {
    if (!force)
      uses.add(at, `group ${quote(id)} has the member ${type} ${quote(member)}; use force to remove its members too`)
  }
  uses.throwIfAny()
}
