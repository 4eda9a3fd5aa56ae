import { isLive } from '../decisions/holding.js'
import type { PolicyIndex } from '../index/policy-index.js'
import {
  compareAssignments,
  compareMemberships,
  comparePersonalDenies,
  EMPTY_SUBJECT,
  type SubjectPart,
} from '../policy/model.js'
import { runOf } from '../policy/sorted.js'
import { expiryOf } from '../time.js'
import type { Operation, PartOperation } from './operation.js'

/** Whether the entry that an operation writes or deletes is there. One that has expired is not. */
export function targetExists(index: PolicyIndex, operation: Operation, now: number): boolean {
  switch (operation.op) {
    case 'putResource':
    case 'deleteResource':
      return index.rules.types.has(operation.type)
    case 'putRole':
    case 'deleteRole':
      return index.roles.get(operation) !== undefined
    case 'putDeny':
    case 'deleteDeny':
      return index.rules.denies.has(operation.id)
    case 'putSubject':
    case 'deleteSubject':
      return index.subjects.get(operation.type, operation.id) !== undefined
    case 'putRecord':
    case 'deleteRecord':
      return index.records.get(operation.type, operation.id) !== undefined
    case 'putTenant':
    case 'deleteTenant': {
      const { id } = operation
      return index.tenants.has(id) || index.entryCounts.has(id) || [...index.roles.ownedBy(id)].length > 0
    }
    case 'putTenantCeiling':
    case 'deleteTenantCeiling':
      return index.ceiling !== undefined
    // The list of a row's shares is there even when it is empty.
    case 'deleteShares':
      return true
    default:
      return partsLike(index, operation).some((part) => isLive({ expiry: expiryOf(part) }, now))
  }
}

function partsLike(index: PolicyIndex, operation: PartOperation): SubjectPart[] {
  const {
    roles,
    denies,
    groups = [],
  } = index.subjects.get(operation.subject.type, operation.subject.id) ?? EMPTY_SUBJECT
  if ('role' in operation) return runOf(roles, operation, compareAssignments)
  if ('permission' in operation) return runOf(denies, operation, comparePersonalDenies)
  return runOf(groups, { id: operation.group, tenant: operation.tenant }, compareMemberships)
}
