import type { EffectiveDeny, EffectiveGrant } from '../../../engine/decisions/effective.js'
import type { Properties } from '../../../engine/json.js'
import type { Change, ChangeSummary } from '../../../engine/policy/change.js'
import type * as model from '../../../engine/policy/model.js'
import type { Impact } from '../../../engine/review/impact.js'
import type { Id } from '../types.js'
import type { Page, Written } from './admin-calls.js'

// Entries as they are written. What is read back has the same shape, in its canonical spelling.

export type Time = string | Date

export interface ResourceTypeInput extends Omit<model.ResourceType, 'owner'> {
  readonly owner?: string | readonly string[]
}

export type RoleInput = Partial<model.Role>
export type DenyInput = model.Deny

export interface RowRef {
  readonly type: string
  readonly id: Id
}

/** An id alone is a subject of the type "user". */
export type SubjectRef = Id | { readonly id: Id; readonly type?: string }

export interface DenyScope {
  readonly tenant?: Id
}

export interface AssignmentScope extends DenyScope {
  readonly resource?: RowRef
}

export interface Expiring {
  readonly expiresAt?: Time | null
}

export interface SubjectInput {
  readonly properties?: object
  readonly roles?: readonly (string | ({ readonly role: string } & AssignmentScope & Expiring))[]
  readonly denies?: readonly (string | ({ readonly permission: string } & DenyScope & Expiring))[]
}

export interface RecordInput {
  readonly properties?: object
}

export interface PolicyDocument {
  readonly version?: 1
  readonly resources?: Readonly<Record<string, ResourceTypeInput>>
  readonly roles?: Readonly<Record<string, RoleInput>>
  readonly denies?: Readonly<Record<string, DenyInput>>
  readonly tenants?: Readonly<Record<string, { readonly roles?: Readonly<Record<string, RoleInput>> }>>
  readonly subjects?: readonly ({ readonly id: Id; readonly type?: string } & SubjectInput)[]
  readonly records?: readonly (RowRef & RecordInput)[]
}

type Named = { readonly id: Id; readonly type?: string }
type OnRole<Role> = { readonly subject: Named; readonly role: Role } & AssignmentScope
type OnPattern<Pattern> = { readonly subject: Named; readonly permission: Pattern } & DenyScope

/** One write in a list of changes. */
export type Operation<Role = string, Pattern = string> =
  | { readonly op: 'putResource'; readonly type: string; readonly value: ResourceTypeInput }
  | { readonly op: 'deleteResource'; readonly type: string }
  | { readonly op: 'putRole'; readonly name: string; readonly tenant?: Id; readonly value: RoleInput }
  | { readonly op: 'deleteRole'; readonly name: string; readonly tenant?: Id; readonly force?: boolean }
  | { readonly op: 'putDeny'; readonly id: string; readonly value: DenyInput }
  | { readonly op: 'deleteDeny'; readonly id: string }
  | ({ readonly op: 'putSubject'; readonly value: SubjectInput } & Named)
  | ({ readonly op: 'deleteSubject' } & Named)
  | ({ readonly op: 'putRecord'; readonly value: RecordInput } & RowRef)
  | ({ readonly op: 'deleteRecord' } & RowRef)
  | ({ readonly op: 'assign' } & OnRole<Role> & Expiring)
  | ({ readonly op: 'revoke' } & OnRole<Role>)
  | ({ readonly op: 'deny' } & OnPattern<Pattern> & Expiring)
  | ({ readonly op: 'restore' } & OnPattern<Pattern>)

export type StoredSubject = model.Ref & model.Subject
export type StoredRecord = model.Ref & { readonly properties: Properties }

export interface Report extends Written {
  readonly summary: ChangeSummary
  /** In a dry run: the first 1,000. */
  readonly changes?: readonly Change[]
  /** In a dry run: how many entries it removes, or takes a part of. */
  readonly removals?: number
  /** In a dry run: who gains or loses which permissions. */
  readonly impact?: Impact
}

export interface EffectivePage extends Page<EffectiveGrant> {
  readonly roles: readonly string[]
  readonly denies: readonly EffectiveDeny[]
}

export type AuditEntry = Change & {
  readonly revision: number
  readonly position: number
  readonly at: string
  readonly actor: string
  readonly requestId?: string
}

export interface AuditFilter {
  readonly actor?: string
  readonly kind?: Change['kind']
  readonly tenant?: Id
  readonly subject?: Id
  readonly revision?: number
  readonly since?: Time
  readonly until?: Time
}

export interface SubjectFilter<Role> {
  readonly type?: string
  readonly prefix?: string
  /** Those who hold it now, by inheritance too unless `direct`. */
  readonly role?: Role
  readonly direct?: boolean
  readonly tenant?: Id
}

export interface InstanceStatus {
  readonly id: string
  readonly name: string
  readonly revision: number
  readonly lag: number
  readonly silentMs: number
  readonly maxStalenessMs: number
  readonly startedAt: string
  readonly self: boolean
}
