import { isEmpty, type Properties, sameJson } from '../json.js'
import type { Steps } from '../steps.js'
import {
  type Assignment,
  type Ceiling,
  compareAssignments,
  compareMemberships,
  comparePersonalDenies,
  type Deny,
  EMPTY_SUBJECT,
  type Membership,
  type PersonalDeny,
  type Ref,
  type ResourceType,
  type Role,
  type RoleRef,
  type Subject,
  type SubjectPart,
} from './model.js'
import { align } from './sorted.js'

/** Null means that the entry does not exist. */
export interface Transition<T> {
  readonly before: T | null
  readonly after: T | null
}

interface WithProperties {
  readonly properties: Properties
}

export type SubjectChange = { readonly subject: Ref } & (
  | ({ readonly kind: 'subject' } & Transition<WithProperties>)
  | ({ readonly kind: 'assignment' } & Transition<Assignment>)
  | ({ readonly kind: 'subjectDeny' } & Transition<PersonalDeny>)
  | ({ readonly kind: 'membership' } & Transition<Membership>)
)

/**
 * What a write did to one entry. The tables, the change log, the audit trail and the index are all updated from
 * these, and one write holds at most one for each entry. They are stored as JSON, so their shape is a stored format.
 */
export type Change =
  | ({ readonly kind: 'resource'; readonly type: string } & Transition<ResourceType>)
  | ({ readonly kind: 'role' } & RoleRef & Transition<Role>)
  | ({ readonly kind: 'deny'; readonly id: string } & Transition<Deny>)
  | ({ readonly kind: 'record' } & Ref & Transition<WithProperties>)
  | ({ readonly kind: 'tenant'; readonly id: string } & Transition<WithProperties>)
  | ({ readonly kind: 'tenantCeiling' } & Transition<Ceiling>)
  | SubjectChange

export type ChangeOf<Kind extends Change['kind']> = Extract<Change, { kind: Kind }>

export const CHANGE_KINDS = [
  'resource',
  'role',
  'deny',
  'record',
  'subject',
  'assignment',
  'subjectDeny',
  'membership',
  'tenant',
  'tenantCeiling',
] as const

/** The one tenant that a change bears on, if it is limited to one. */
export function tenantOf(change: Change): string | undefined {
  if (change.kind === 'role') return change.tenant
  if (change.kind === 'tenant') return change.id
  return isToPart(change) ? (change.after ?? change.before)?.tenant : undefined
}

/** It is to an assignment, a personal deny or a membership. */
export function isToPart(change: Change): change is ChangeOf<'assignment' | 'subjectDeny' | 'membership'> {
  return 'subject' in change && change.kind !== 'subject'
}

/** A subject comes or goes with no properties, which by itself changes no decision. */
export function isBareSubject(change: Change): boolean {
  return change.kind === 'subject' && [change.before, change.after].every((side) => isEmpty(side?.properties ?? {}))
}

/** Counts a change that gives a tenant one more assignment, personal deny or membership, or one fewer. */
export function countGrowth(change: Change, byTenant: Map<string, number>): void {
  const tenant = isToPart(change) && !(change.before && change.after) ? tenantOf(change) : undefined
  if (tenant !== undefined) byTenant.set(tenant, (byTenant.get(tenant) ?? 0) + (change.after ? 1 : -1))
}

export type ChangeSummary = Partial<Record<Change['kind'], { created: number; updated: number; removed: number }>>

export function* summarizeChanges(changes: readonly Change[]): Steps<ChangeSummary> {
  const summary: ChangeSummary = {}
  for (const { kind, before, after } of changes) {
    summary[kind] ??= { created: 0, updated: 0, removed: 0 }
    if (before && after) summary[kind].updated++
    else summary[kind][after ? 'created' : 'removed']++
    yield
  }
  return summary
}

/** Adds the changes that turn one state of a subject into another. */
export function diffSubject(subject: Ref, old: Subject | null, next: Subject | null, into: Change[]): void {
  if (!sameJson(old?.properties, next?.properties)) {
    const before = old && { properties: old.properties }
    into.push({ kind: 'subject', subject, before, after: next && { properties: next.properties } })
  }
  const from = old ?? EMPTY_SUBJECT
  const to = next ?? EMPTY_SUBJECT
  align(from.roles, to.roles, compareAssignments, (before, after) => {
    if (differ(before, after)) into.push({ kind: 'assignment', subject, before, after })
  })
  align(from.denies, to.denies, comparePersonalDenies, (before, after) => {
    if (differ(before, after)) into.push({ kind: 'subjectDeny', subject, before, after })
  })
  align(from.groups ?? [], to.groups ?? [], compareMemberships, (before, after) => {
    if (differ(before, after)) into.push({ kind: 'membership', subject, before, after })
  })
}

function differ<T extends SubjectPart>(before: T | null, after: T | null): boolean {
  return before === null || after === null || before.expiresAt !== after.expiresAt
}
