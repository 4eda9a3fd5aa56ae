import type { Change, SubjectChange } from '../policy/change.js'
import type { Subject } from '../policy/model.js'
import type { Steps } from '../steps.js'
import { GroupGraph } from './group-graph.js'
import { PolicyIndex } from './policy-index.js'
import { type Edits, overlaid, type RefLookup, RefMap } from './ref-map.js'
import type { RoleUpdate } from './roles.js'
import { applyToSubject } from './subject-edits.js'

/** A policy as some changes would leave it. Making one costs nothing for the subjects that they leave alone. */
export interface Preview {
  /** Only its types, roles, denies and tenants may be read. */
  readonly rules: PolicyIndex
  readonly edits: Edits<Subject>
  readonly subjects: RefLookup<Subject>
  readonly groups: GroupGraph
}

/** With `tenants`, it may lack what belongs to any other. */
export function* previewOf(
  before: PolicyIndex,
  changes: readonly Change[],
  tenants: readonly string[] | undefined,
): Steps<Preview> {
  const toRules = changes.filter((change) => !('subject' in change) && change.kind !== 'record')
  const rules = toRules.length > 0 ? yield* copyOfRules(before, tenants) : before
  if (rules !== before) yield* rules.apply(toRules)
  const edits = yield* subjectsAfter(before, changes)
  const subjects = overlaid(before.subjects, edits)
  return { rules, edits, subjects, groups: new GroupGraph(subjects) }
}

const ROLES_PER_STEP = 500

function* copyOfRules(from: PolicyIndex, tenants: readonly string[] | undefined): Steps<PolicyIndex> {
  const copy = new PolicyIndex(from.readCondition)
  copy.ceiling = from.ceiling
  for (const [name, type] of from.rules.types) copy.rules.setType(name, type)
  for (const [id, deny] of from.rules.denies) copy.rules.setDeny(id, deny)
  for (const id of tenants ?? from.tenants.keys()) {
    const properties = from.tenants.get(id)
    if (properties) copy.tenants.set(id, properties)
  }
  let updates: RoleUpdate[] = []
  for (const { name, tenant, definition, given, grants, conditions } of from.roles.seenIn(tenants)) {
    // A role's parents must come with it or before it, so a tenant's are never parted.
    if (updates.length >= ROLES_PER_STEP && updates.at(-1)?.tenant !== tenant) {
      yield copy.roles.update(updates)
      updates = []
    }
    updates.push({ name, tenant, next: { definition, given, grants, conditions } })
  }
  copy.roles.update(updates)
  return copy
}

function* subjectsAfter(before: PolicyIndex, changes: readonly Change[]): Steps<Edits<Subject>> {
  const grouped = new RefMap<SubjectChange[]>()
  for (const change of changes) {
    if ('subject' in change && !grouped.get(change.subject.type, change.subject.id)?.push(change))
      grouped.set(change.subject, [change])
    yield
  }
  const edits: Edits<Subject> = new RefMap()
  for (const [ref, own] of grouped) yield edits.set(ref, applyToSubject(before.subjects.get(ref.type, ref.id), own))
  return edits
}
