import { LRUCache } from 'lru-cache'
import { isEmpty } from '../json.js'
import type { SubjectChange, Transition } from '../policy/change.js'
import {
  type Assignment,
  compareAssignments,
  compareMemberships,
  comparePersonalDenies,
  EMPTY_SUBJECT,
  type Membership,
  NO_PROPERTIES,
  type Subject,
  unlessEmpty,
} from '../policy/model.js'
import { type Compare, withAll, withoutAll } from '../policy/sorted.js'
import { keyOf } from '../text.js'

/** A subject after some changes to it, or null if they remove it. */
export function applyToSubject(subject: Subject | undefined, changes: readonly SubjectChange[]): Subject | null {
  let { properties, roles, denies } = subject ?? EMPTY_SUBJECT
  for (const change of changes) {
    if (change.kind !== 'subject') continue
    if (!change.after) return null
    properties = change.after.properties
  }
  roles = applyToList(
    roles,
    changes.filter((change) => change.kind === 'assignment'),
    compareAssignments,
  )
  denies = applyToList(
    denies,
    changes.filter((change) => change.kind === 'subjectDeny'),
    comparePersonalDenies,
  )
  const groups = applyToList(
    subject?.groups ?? [],
    changes.filter((change) => change.kind === 'membership'),
    compareMemberships,
  )
  return compact({ properties, roles, denies, groups: unlessEmpty(groups) })
}

function applyToList<T>(list: readonly T[], changes: readonly Transition<T>[], compare: Compare<T>): readonly T[] {
  if (changes.length === 0) return list
  const removed: T[] = []
  const added: T[] = []
  for (const { before, after } of changes) {
    if (after !== null) added.push(after)
    else if (before !== null) removed.push(before)
  }
  return withAll(withoutAll(list, removed.sort(compare), compare), added.sort(compare), compare)
}

const sharedSubjects = new LRUCache<string, Subject>({ max: 50_000 })
const sharedAssignments = new LRUCache<string, Assignment>({ max: 50_000 })
const sharedMemberships = new LRUCache<string, Membership>({ max: 50_000 })
const sharedNames = new Map<string, string>()
const MOST_SHARED = 8

/** Most subjects are a few roles and nothing else. Those that are alike share one object. */
export function compact({ properties, roles, denies, groups }: Subject): Subject {
  const bare = isEmpty(properties)
  const build = (): Subject => ({
    properties: bare ? NO_PROPERTIES : properties,
    roles: roles.length > MOST_SHARED ? roles : roles.map(shareAssignment),
    denies: denies.length > 0 ? denies : EMPTY_SUBJECT.denies,
    groups: groups && groups.length <= MOST_SHARED ? groups.map(shareMembership) : groups,
  })
  if (!bare || groups || denies.length > 0 || roles.length > MOST_SHARED || !roles.every(isCommon)) return build()
  const key = roles.map(({ role, tenant }) => keyOf(role, tenant)).join('\0')
  let shared = sharedSubjects.get(key)
  if (!shared) {
    shared = build()
    sharedSubjects.set(key, shared)
  }
  return shared
}

function isCommon({ resource, expiresAt }: Assignment): boolean {
  return resource === undefined && expiresAt === undefined
}

function shareAssignment(assignment: Assignment): Assignment {
  const { role, tenant, resource, expiresAt } = assignment
  if (expiresAt !== undefined) return assignment
  if (!resource) return share(sharedAssignments, keyOf(role, tenant), assignment)
  // These take more room than the rest of a share, so all use one copy of each.
  if (tenant !== undefined) Reflect.set(assignment, 'tenant', shareName(tenant))
  Reflect.set(resource, 'type', shareName(resource.type))
  return assignment
}

function shareName(name: string): string {
  const shared = sharedNames.get(name)
  if (shared !== undefined) return shared
  if (sharedNames.size >= 50_000) sharedNames.clear()
  sharedNames.set(name, name)
  return name
}

function shareMembership(membership: Membership): Membership {
  return membership.expiresAt
    ? membership
    : share(sharedMemberships, keyOf(membership.id, membership.tenant), membership)
}

function share<T extends object>(known: LRUCache<string, T>, key: string, entry: T): T {
  const shared = known.get(key)
  if (!shared) known.set(key, entry)
  return shared ?? entry
}
