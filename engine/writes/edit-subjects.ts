import {
  compareAssignments,
  compareMemberships,
  comparePersonalDenies,
  compareRows,
  EMPTY_SUBJECT,
  GROUP,
  type Subject,
  type SubjectPart,
  unlessEmpty,
} from '../policy/model.js'
import { type Compare, longestOfEach, runOf, withAll, withoutAll } from '../policy/sorted.js'
import { type Path, Problems } from '../problems.js'
import type { Steps } from '../steps.js'
import { quote } from '../text.js'
import type { Draft } from './draft.js'
import type { Operation } from './operation.js'
import type { Planner } from './planner.js'
import type { Referrers } from './referrers.js'

type OperationOf<Name extends Operation['op']> = Extract<Operation, { op: Name }>
type PartOperation = Extract<Operation, { subject: unknown }>

/** Adds or removes one assignment, personal deny or membership. */
export function editSubject(planner: Planner, referrers: Referrers, operation: PartOperation, at: Path): void {
  const existing = planner.draft.subject(operation.subject)
  const isAdding = operation.op === 'assign' || operation.op === 'deny' || operation.op === 'join'
  if (!existing && !isAdding) return
  const subject = existing ?? EMPTY_SUBJECT
  planner.draft.subjectEdits.set(operation.subject, { ...subject, ...editedList(planner, subject, operation, at) })
  if (operation.op === 'assign') referrers.addAll(operation.subject, { roles: [operation] })
  if (operation.op === 'join') referrers.addAll(operation.subject, { roles: [], groups: [{ id: operation.group }] })
}

function editedList(
  planner: Planner,
  { roles, denies, groups = [] }: Subject,
  operation: PartOperation,
  at: Path,
): Partial<Subject> {
  const { tenant } = operation
  switch (operation.op) {
    case 'assign': {
      const { role, resource, expiresAt, keepLonger } = operation
      planner.checkAssignment(operation, [...at, 'role'])
      return { roles: withEntry(roles, { role, tenant, resource, expiresAt }, compareAssignments, keepLonger) }
    }
    case 'deny': {
      const { permission, expiresAt, keepLonger } = operation
      planner.checkPersonalDeny(operation, [...at, 'permission'])
      return { denies: withEntry(denies, { permission, tenant, expiresAt }, comparePersonalDenies, keepLonger) }
    }
    case 'join': {
      const { group: id, expiresAt, keepLonger } = operation
      if (!planner.draft.subject({ type: GROUP, id }))
        planner.draft.subjectEdits.set({ type: GROUP, id }, EMPTY_SUBJECT)
      return { groups: withEntry(groups, { id, tenant, expiresAt }, compareMemberships, keepLonger) }
    }
    case 'revoke':
      return { roles: withoutAll(roles, [operation], compareAssignments) }
    case 'restore':
      return { denies: withoutAll(denies, [operation], comparePersonalDenies) }
    case 'leave':
      return { groups: unlessEmpty(withoutAll(groups, [{ id: operation.group, tenant }], compareMemberships)) }
  }
}

function withEntry<T extends SubjectPart>(
  list: readonly T[],
  entry: T,
  compare: Compare<T>,
  keepLonger = false,
): readonly T[] {
  return withAll(list, keepLonger ? longestOfEach([...runOf(list, entry, compare), entry], compare) : [entry], compare)
}

/** Removes every assignment on a row or, with a tenant, those that name it. */
export function* deleteShares(
  draft: Draft,
  referrers: Referrers,
  { resource, tenant }: OperationOf<'deleteShares'>,
): Steps {
  for (const ref of referrers.of({ kind: 'row', ...resource })) {
    const subject = draft.subject(ref)
    const onRow = runOf(subject?.roles ?? [], { resource }, compareRows)
    const gone = onRow.filter((entry) => tenant === undefined || entry.tenant === tenant)
    if (subject) draft.subjectEdits.set(ref, { ...subject, roles: withoutAll(subject.roles, gone, compareAssignments) })
    yield
  }
}

/** With `force`, a deleted group's members leave it, so that a later group of that name starts with none. */
export function* releaseMembers(
  draft: Draft,
  referrers: Referrers,
  { id, force }: OperationOf<'deleteSubject'>,
  at: Path,
): Steps {
  const uses = new Problems('in_use')
  for (const ref of referrers.of({ kind: 'group', type: GROUP, id })) {
    const member = draft.subject(ref)
    const kept = member?.groups?.filter((membership) => membership.id !== id) ?? []
    if (!member?.groups || kept.length === member.groups.length) continue
    if (!force)
      uses.add(
        at,
        `group ${quote(id)} has the member ${ref.type} ${quote(ref.id)}; use force to remove its members too`,
      )
    yield draft.subjectEdits.set(ref, { ...member, groups: unlessEmpty(kept) })
  }
  uses.throwIfAny()
}
