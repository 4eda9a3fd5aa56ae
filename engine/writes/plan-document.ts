import type { PolicyIndex } from '../index/policy-index.js'
import type { Edits } from '../index/ref-map.js'
import { sameJson } from '../json.js'
import type { PolicyDocument, TenantEntry } from '../policy/document.js'
import {
  compareAssignments,
  compareMemberships,
  comparePersonalDenies,
  type Ref,
  type RoleRef,
  type Subject,
  unlessEmpty,
} from '../policy/model.js'
import { canonicalSubject, type RecordEntry, type SubjectEntry } from '../policy/schema.js'
import { withAll } from '../policy/sorted.js'
import type { Steps } from '../steps.js'
import { quote } from '../text.js'
import type { Section } from './draft.js'
import { type Plan, Planner } from './planner.js'
import { dropRoles, releaseRoles } from './remove-roles.js'

export interface ApplyOptions {
  /** Also remove what the document's sections leave out. With "rules", only types, global roles and denies. */
  readonly prune?: boolean | 'rules'
  /** Change whatever outside the document stands in its way, where that can be done. */
  readonly force?: boolean
}

/** Plans the application of a document as one write. */
export function* planDocument(index: PolicyIndex, document: PolicyDocument, options: ApplyOptions = {}): Steps<Plan> {
  const { force = false } = options
  const [prunesRules, prunesData] = [Boolean(options.prune), options.prune === true]
  const planner = new Planner(index, () => force)
  const { draft } = planner
  putSection(draft.types, 'resources', document.resources, prunesRules)
  putSection(draft.denies, 'denies', document.denies, prunesRules)
  for (const [name, role] of document.roles ?? []) draft.roles.set({ name }, role, ['roles', name])
  if (document.tenantCeiling) planner.putCeiling(document.tenantCeiling, ['tenantCeiling'])
  if (document.tenants) yield* putTenants(planner, document.tenants, prunesData, force)
  const isPruned = ({ tenant }: RoleRef) =>
    tenant === undefined ? prunesRules && document.roles : prunesData && document.tenants
  const pruned = prunesRules ? [...index.roles].filter((role) => isPruned(role) && !draft.roles.editOf(role)) : []
  dropRoles(draft, pruned, ['roles'])

  if (document.subjects) yield* putSubjects(planner, document.subjects, prunesData)
  if (document.records) yield* putRecords(planner, document.records, prunesData)
  // Before the pruned roles are released, so that a document that names one is refused, even with force.
  yield* planner.validate()
  yield* releaseRoles(draft, pruned, force, ['roles'])
  return yield* planner.finish()
}

function* putTenants(
  planner: Planner,
  entries: ReadonlyMap<string, TenantEntry>,
  prune: boolean,
  force: boolean,
): Steps {
  const { base, tenants, roles } = planner.draft
  for (const id of prune ? base.tenants.keys() : []) tenants.set(id, null, ['tenants'])
  for (const [tenant, entry] of entries) {
    if (entry.properties) tenants.set(tenant, entry.properties, ['tenants', tenant, 'properties'])
    for (const [name, role] of entry.roles) {
      const [ref, at] = [{ name, tenant }, ['tenants', tenant, 'roles', name]]
      // Grants that a lower ceiling has overtaken must not keep an export from being applied.
      if (!force && !sameJson(base.roles.get(ref)?.definition.permissions, role.permissions))
        planner.checkGrants(ref, role, at)
      roles.set(ref, role, at)
    }
    yield
  }
}

function putSection<T>(
  section: Section<string, T>,
  name: string,
  entries: ReadonlyMap<string, T> | undefined,
  prune: boolean,
) {
  if (!entries) return
  if (prune) for (const [key] of [...section.entries()]) section.set(key, null, [name])
  for (const [key, value] of entries) section.set(key, value, [name, key])
}

function* putSubjects(planner: Planner, entries: readonly SubjectEntry[], prune: boolean): Steps {
  const { base, subjectEdits } = planner.draft
  for (const [place, entry] of entries.entries()) {
    planner.checkSubject(entry, ['subjects', place])
    const earlier = subjectEdits.get(entry.type, entry.id)
    const subject = canonicalSubject(
      earlier
        ? {
            properties: { ...earlier.properties, ...entry.properties },
            roles: [...earlier.roles, ...entry.roles],
            denies: [...earlier.denies, ...entry.denies],
            groups: [...(earlier.groups ?? []), ...(entry.groups ?? [])],
          }
        : entry,
    )
    yield subjectEdits.set(entry, subject)
  }
  if (prune) return yield* removeOthers(base.subjects, subjectEdits)
  for (const [ref, written] of subjectEdits) {
    const stored = base.subjects.get(ref.type, ref.id)
    if (stored && written) subjectEdits.set(ref, addTo(stored, written))
    yield
  }
}

function addTo(stored: Subject, written: Subject): Subject {
  return {
    properties: { ...stored.properties, ...written.properties },
    roles: withAll(stored.roles, written.roles, compareAssignments),
    denies: withAll(stored.denies, written.denies, comparePersonalDenies),
    groups: unlessEmpty(withAll(stored.groups ?? [], written.groups ?? [], compareMemberships)),
  }
}

function* putRecords(planner: Planner, entries: readonly RecordEntry[], prune: boolean): Steps {
  const { base, recordEdits } = planner.draft
  for (const [place, record] of entries.entries()) {
    if (recordEdits.get(record.type, record.id)) {
      planner.problems.add(
        ['records', place],
        `record ${quote(record.id)} of type ${quote(record.type)} is listed twice`,
      )
    }
    yield recordEdits.set(record, record.properties)
  }
  if (prune) yield* removeOthers(base.records, recordEdits)
}

function* removeOthers<T>(stored: Iterable<[Ref, T]>, edits: Edits<T>): Steps {
  for (const [ref] of stored) {
    if (edits.get(ref.type, ref.id) === undefined) edits.set(ref, null)
    yield
  }
}
