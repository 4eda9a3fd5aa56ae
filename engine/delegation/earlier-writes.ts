import type { PolicyIndex } from '../index/policy-index.js'
import { type Change, isToPart } from '../policy/change.js'
import { type Assignment, DEFAULT_SUBJECT_TYPE, GROUP, type Ref } from '../policy/model.js'
import { keyOf } from '../text.js'
import type { Operation, PartOperation } from '../writes/operation.js'
import { type RequestTerms, targetsFor } from './judge.js'

const MOST_OPERATIONS = 100
const ANY_GROUP = 'groups'
const ANY_RECORD = 'records'

const existenceOf = ({ type, id }: Ref) => keyOf('subject', type, id)
const allOf = ({ type, id }: Ref) => keyOf('all', type, id)
const recordOf = ({ type, id }: Ref) => keyOf('record', type, id)

/** Entries of different kinds may share a key, which only parts two writes that could have gone together. */
function entryOf({ type, id }: Ref, name: string, { tenant, resource }: Pick<Assignment, 'tenant' | 'resource'>) {
  return keyOf('entry', type, id, name, tenant, resource?.type, resource?.id)
}

/**
 * Writes that are planned, but are not yet in the index. A write that reads nothing which they change comes out the same
 * before and after them, so it can be planned on the index as it is, and be committed with them.
 */
export class EarlierWrites {
  readonly #changed = new Set<string>()
  #hasChangedRules = false
  /** How many changes they make. */
  size = 0

  add(changes: readonly Change[]): void {
    for (const change of changes) {
      if (change.kind === 'record') this.#changed.add(recordOf(change)).add(ANY_RECORD)
      else if (!('subject' in change)) this.#hasChangedRules = true
      else {
        const { subject } = change
        const part = isToPart(change) ? (change.after ?? change.before) : undefined
        const name = part && ('role' in part ? part.role : 'id' in part ? part.id : part.permission)
        this.#changed.add(allOf(subject)).add(part ? entryOf(subject, name as string, part) : existenceOf(subject))
        if (subject.type === GROUP) this.#changed.add(ANY_GROUP)
      }
    }
    this.size += changes.length
  }

  /** It is false of a write that is large, or that may read anything at all, even if there is no earlier one. */
  leaveAlone(index: PolicyIndex, operations: readonly Operation[], terms: RequestTerms): boolean {
    if (this.#hasChangedRules || operations.length > MOST_OPERATIONS) return false
    if (targetsFor(index, operations, terms).length > 0) return false
    const isUnchanged = (key: string) => !this.#changed.has(key)
    const { as } = terms
    const delegator = as && { type: as.subject.type ?? DEFAULT_SUBJECT_TYPE, id: as.subject.id }
    if (delegator && ![allOf(delegator), ANY_GROUP, ANY_RECORD].every(isUnchanged)) return false
    return operations.every((operation) => {
      if (!readsOf(operation)?.every(isUnchanged)) return false
      if (!('subject' in operation)) return !terms.quotas
      if (as && !isUnchanged(allOf(operation.subject))) return false
      return this.#isFarFromQuotas(index, operation, operations.length, terms)
    })
  }

  #isFarFromQuotas(index: PolicyIndex, { subject, tenant }: PartOperation, count: number, { quotas }: RequestTerms) {
    if (!quotas) return true
    const { roles = [], denies = [], groups = [] } = index.subjects.get(subject.type, subject.id) ?? {}
    const ofTenant = tenant === undefined ? 0 : (index.entryCounts.get(tenant) ?? 0)
    const growth = this.size + count
    return (
      roles.length + denies.length + groups.length + growth <= quotas.entriesPerSubject &&
      ofTenant + growth <= quotas.entriesPerTenant
    )
  }
}

/** What planning an operation reads, beside the types, roles and denies. Undefined if that could be anything. */
function readsOf(operation: Operation): string[] | undefined {
  const group = (id: string) => existenceOf({ type: GROUP, id })
  switch (operation.op) {
    case 'assign':
    case 'revoke':
      return [existenceOf(operation.subject), entryOf(operation.subject, operation.role, operation)]
    case 'deny':
    case 'restore':
      return [existenceOf(operation.subject), entryOf(operation.subject, operation.permission, operation)]
    case 'join':
    case 'leave':
      return [
        existenceOf(operation.subject),
        entryOf(operation.subject, operation.group, operation),
        group(operation.group),
      ]
    case 'putSubject':
      return [allOf(operation), ...(operation.value.groups ?? []).map(({ id }) => group(id))]
    case 'deleteSubject':
      return [allOf(operation)]
    case 'putRecord':
    case 'deleteRecord':
      return [recordOf(operation)]
    default:
      return undefined
  }
}
