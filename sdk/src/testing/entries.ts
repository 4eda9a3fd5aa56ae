import { isSought, type Sought } from '../../../engine/decisions/holders.js'
import type { PolicyIndex } from '../../../engine/index/policy-index.js'
import { writeSubject } from '../../../engine/policy/document.js'
import {
  isBuiltIn,
  partsOf,
  type Ref,
  type Subject,
  type SubjectPart,
  unlessEmpty,
} from '../../../engine/policy/model.js'
import { compareText } from '../../../engine/text.js'

// The entries of an index, in the shape and the order in which the service reads them from its store.

const byRef = (a: Ref, b: Ref) => compareText(a.type, b.type) || compareText(a.id, b.id)

function sorted<T>(named: Iterable<readonly [string, T]>): (readonly [string, T])[] {
  return [...named].sort(([a], [b]) => compareText(a, b))
}

export function typesOf({ rules }: PolicyIndex): (readonly [string, object])[] {
  return sorted([...rules.types].map(([type, { definition }]) => [type, definition]))
}

export function deniesOf({ rules }: PolicyIndex): (readonly [string, object])[] {
  return sorted([...rules.denies].map(([id, { definition }]) => [id, definition]))
}

/** The built-in roles are listed only once they have been given something. */
export function rolesOf({ roles }: PolicyIndex, tenant: string | undefined): (readonly [string, object])[] {
  const own = tenant === undefined ? roles.seenIn([]) : [...roles.ownedBy(tenant)]
  const written = own.filter((role) => !isBuiltIn(role) || !role.isBlank || role.definition.description !== undefined)
  return sorted(written.map(({ name, definition }) => [name, definition]))
}

export function recordsOf({ records }: PolicyIndex, type?: string): (Ref & { properties: object })[] {
  return [...records.ofType(type)].map(([ref, properties]) => ({ ...ref, properties })).sort(byRef)
}

export function tenantIdsOf({ tenants, entryCounts, roles }: PolicyIndex): string[] {
  const withRoles = [...roles].flatMap(({ tenant }) => tenant ?? [])
  return [...new Set([...tenants.keys(), ...entryCounts.keys(), ...withRoles])].sort()
}

export function subjectsOf(
  index: PolicyIndex,
  { type, prefix = '', ...sought }: Sought & { type?: string | undefined; prefix?: string | undefined } = {},
): (Ref & Subject)[] {
  const isWanted = (subject: Ref & Subject) =>
    (sought.role ?? sought.group) !== undefined
      ? isSought(index, subject, sought, Date.now())
      : sought.tenant === undefined || partsOf(subject).some(({ tenant }) => tenant === sought.tenant)
  return [...index.subjects.ofType(type)]
    .map(([ref, subject]) => ({ ...ref, ...subject }))
    .filter((subject) => subject.id.startsWith(prefix) && isWanted(subject))
    .sort(byRef)
}

/** Only the entries that name a tenant. Undefined if there are none. */
export function subjectWithin(subject: Subject, tenant: string): Subject | undefined {
  const there = <Part extends SubjectPart>(parts: readonly Part[] = []) =>
    parts.filter((part) => part.tenant === tenant)
  const seen = {
    properties: {},
    roles: there(subject.roles),
    denies: there(subject.denies),
    groups: unlessEmpty(there(subject.groups)),
  }
  return partsOf(seen).length > 0 ? seen : undefined
}

export function exportOf(index: PolicyIndex): object {
  const tenants = tenantIdsOf(index).flatMap((id) => {
    const [properties, roles] = [index.tenants.get(id), rolesOf(index, id)]
    return properties || roles.length > 0 ? [[id, { properties, roles: Object.fromEntries(roles) }]] : []
  })
  return {
    version: 1,
    resources: Object.fromEntries(typesOf(index)),
    roles: Object.fromEntries(rolesOf(index, undefined)),
    denies: Object.fromEntries(deniesOf(index)),
    tenantCeiling: index.ceiling?.permissions,
    tenants: Object.fromEntries(tenants),
    subjects: subjectsOf(index).map((subject) => writeSubject(subject, subject)),
    records: recordsOf(index),
  }
}
