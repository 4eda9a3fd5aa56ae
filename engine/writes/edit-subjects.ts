import { RefMap } from '../index/ref-map.js'
import {
  type Assignment,
  compareAssignments,
  compareMemberships,
  comparePersonalDenies,
  compareRows,
  EMPTY_SUBJECT,
  GROUP,
  type Membership,
  type PersonalDeny,
  type Ref,
  type Subject,
  type SubjectPart,
  unlessEmpty,
} from '../policy/model.js'
import type { Compare } from '../policy/sorted.js'
import type { Path } from '../problems.js'
import type { Steps } from '../steps.js'
import { expiryOf } from '../time.js'
import type { OperationOf, PartOperation } from './operation.js'
import type { Planner } from './planner.js'
import { groupTarget, type Referrers, rowTarget } from './referrers.js'
import { SortedDraft } from './sorted-draft.js'

interface Lists {
  readonly subject: Subject
  roles?: SortedDraft<Assignment>
  denies?: SortedDraft<PersonalDeny>
  groups?: SortedDraft<Membership>
}

/** Adds and removes single assignments, personal denies and memberships. The draft shows them only after `flush`. */
export class PartEditor {
  readonly #planner: Planner
  readonly #referrers: Referrers
  #open = new RefMap<Lists>()

  constructor(planner: Planner, referrers: Referrers) {
    this.#planner = planner
    this.#referrers = referrers
  }

  edit(operation: PartOperation, at: Path): void {
    const { draft } = this.#planner
    const { op, subject: ref, tenant } = operation
    if (!draft.subject(ref) && (op === 'assign' || op === 'deny' || op === 'join'))
      draft.subjectEdits.set(ref, EMPTY_SUBJECT)
    const lists = this.#listsOf(ref)
    if (!lists) return
    switch (op) {
      case 'assign': {
        const { role, resource, expiresAt, keepLonger } = operation
        this.#planner.checkAssignment(operation, [...at, 'role'])
        this.#referrers.addAll(ref, { roles: [operation] })
        put(rolesOf(lists), { role, tenant, resource, expiresAt }, compareAssignments, keepLonger)
        break
      }
      case 'deny': {
        const { permission, expiresAt, keepLonger } = operation
        this.#planner.checkPersonalDeny(operation, [...at, 'permission'])
        this.#referrers.addAll(ref, { denies: [operation] })
        put(deniesOf(lists), { permission, tenant, expiresAt }, comparePersonalDenies, keepLonger)
        break
      }
      case 'join': {
        const { group: id, expiresAt, keepLonger } = operation
        if (!draft.subject({ type: GROUP, id })) draft.subjectEdits.set({ type: GROUP, id }, EMPTY_SUBJECT)
        this.#referrers.addAll(ref, { groups: [{ id, tenant }] })
        put(groupsOf(lists), { id, tenant, expiresAt }, compareMemberships, keepLonger)
        break
      }
      case 'revoke':
        rolesOf(lists).remove(operation)
        break
      case 'restore':
        deniesOf(lists).remove(operation)
        break
      case 'leave':
        groupsOf(lists).remove({ id: operation.group, tenant })
        break
    }
  }

  /** Removes every assignment on a row or, with a tenant, those that name it. */
  *deleteShares({ resource, tenant }: OperationOf<'deleteShares'>): Steps {
    for (const ref of this.#referrers.of(rowTarget(resource, tenant))) {
      const lists = this.#listsOf(ref)
      const roles = lists && rolesOf(lists)
      for (const share of roles?.find({ resource }, compareRows) ?? [])
        if (tenant === undefined || share.tenant === tenant) roles?.remove(share)
      yield
    }
  }

  /** Takes a group's members out of it, and gives them. */
  *disband(id: string): Steps<Ref[]> {
    const members: Ref[] = []
    for (const ref of this.#referrers.of(groupTarget(id))) {
      const lists = this.#listsOf(ref)
      const groups = lists && groupsOf(lists)
      const memberships = groups?.toArray().filter((membership) => membership.id === id) ?? []
      for (const membership of memberships) groups?.remove(membership)
      if (memberships.length > 0) members.push(ref)
      yield
    }
    return members
  }

  /** For a subject that is replaced or deleted. */
  forget(ref: Ref): void {
    this.#open.delete(ref)
  }

  *flush(): Steps {
    const open = this.#open
    this.#open = new RefMap()
    for (const [ref, { subject, roles, denies, groups }] of open) {
      yield this.#planner.draft.subjectEdits.set(ref, {
        properties: subject.properties,
        roles: roles?.toArray() ?? subject.roles,
        denies: denies?.toArray() ?? subject.denies,
        groups: groups ? unlessEmpty(groups.toArray()) : subject.groups,
      })
    }
  }

  #listsOf(ref: Ref): Lists | undefined {
    const known = this.#open.get(ref.type, ref.id)
    const subject = known ? undefined : this.#planner.draft.subject(ref)
    if (subject) this.#open.set(ref, { subject })
    return known ?? this.#open.get(ref.type, ref.id)
  }
}

function rolesOf(lists: Lists): SortedDraft<Assignment> {
  lists.roles ??= new SortedDraft(lists.subject.roles, compareAssignments)
  return lists.roles
}

function deniesOf(lists: Lists): SortedDraft<PersonalDeny> {
  lists.denies ??= new SortedDraft(lists.subject.denies, comparePersonalDenies)
  return lists.denies
}

function groupsOf(lists: Lists): SortedDraft<Membership> {
  lists.groups ??= new SortedDraft(lists.subject.groups ?? [], compareMemberships)
  return lists.groups
}

function put<T extends SubjectPart>(list: SortedDraft<T>, entry: T, compare: Compare<T>, keepLonger = false): void {
  if (!keepLonger || list.find(entry, compare).every((old) => expiryOf(old) < expiryOf(entry))) list.put(entry)
}
