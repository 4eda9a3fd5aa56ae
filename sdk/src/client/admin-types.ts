import type { EffectiveDeny, EffectiveGrant } from '../../../engine/decisions/effective.js'
import type { Properties } from '../../../engine/json.js'
import type { Change, ChangeSummary } from '../../../engine/policy/change.js'
import type * as model from '../../../engine/policy/model.js'
import type { Impact } from '../../../engine/review/impact.js'
import type { OperationInput } from '../../../engine/writes/operation.js'
import type { Id } from '../types.js'
import type { Page, Written } from './admin-calls.js'

// Entries as they are written. What is read back has the same shape, in its canonical spelling.

export type Time = string | Date

export interface ResourceTypeInput extends Omit<model.ResourceType, 'owner'> {
  readonly owner?: string | readonly string[]
}

export type RoleInput = Partial<model.Role>
export type DenyInput = model.Deny

/** What the SDK takes, where it is more than JSON can carry, and where the service takes more than it gives back. */
interface Spellings {
  readonly id: Id
  readonly tenant: Id
  readonly expiresAt: Time | null
  readonly resource: RowRef
  readonly group: Id
}

type Spelt<Entry, Fields = Spellings> = {
  readonly [Key in keyof Entry]: Key extends keyof Fields ? Fields[Key] : Entry[Key]
}

export interface RowRef extends Spelt<model.Ref> {}

/** An id alone is a subject of the type "user". */
export type SubjectRef = Id | { readonly id: Id; readonly type?: string }

export type DenyScope = Spelt<Omit<model.PersonalDeny, 'permission' | 'expiresAt'>>
export type AssignmentScope = Spelt<Omit<model.Assignment, 'role' | 'expiresAt'>, RowSpellings> & RowProperties

interface RowProperties {
  /** With `as`: the row's, so that its tenant and parents are known. */
  readonly properties?: object
}

interface RowSpellings extends Spellings {
  readonly resource: RowRef & RowProperties
}

/** Where, and until when, a role would be given. */
export interface Offer<Type extends string>
  extends Partial<SharesOf<Type>>,
    RowProperties,
    Pick<Expiring, 'expiresAt'> {}

export type { AssignableRole } from '../../../engine/delegation/judge.js'

export interface Expiring extends Spelt<Pick<model.Assignment, 'expiresAt'>> {
  /** If the entry exists and lasts longer, leave it as it is. */
  readonly keepLonger?: boolean
}

export interface SubjectInput {
  readonly properties?: object
  readonly roles?: readonly (string | Spelt<model.Assignment>)[]
  readonly denies?: readonly (string | Spelt<model.PersonalDeny>)[]
  readonly groups?: readonly (Id | Spelt<model.Membership>)[]
}

export interface RecordInput {
  readonly properties?: object
}

export interface TenantInput {
  readonly properties?: object
}

export interface ApplyOptions {
  /** Also remove what the document's sections leave out. With "rules": only types, global roles and denies. */
  readonly prune?: boolean | 'rules'
  /** Change what stands in the way outside the document, in tenants too. */
  readonly force?: boolean
  /** A dry run's `plan`: refuse if an entry that the document manages has changed since. */
  readonly plan?: string
}

export interface PolicyDocument {
  readonly version?: 1
  readonly resources?: Readonly<Record<string, ResourceTypeInput>>
  readonly roles?: Readonly<Record<string, RoleInput>>
  readonly denies?: Readonly<Record<string, DenyInput>>
  readonly tenantCeiling?: readonly string[]
  readonly tenants?: Readonly<Record<string, TenantInput & { readonly roles?: Readonly<Record<string, RoleInput>> }>>
  readonly subjects?: readonly ({ readonly id: Id; readonly type?: string } & SubjectInput)[]
  readonly records?: readonly (RowRef & RecordInput)[]
}

export type ExportedPolicy = PolicyDocument & Required<Omit<PolicyDocument, 'tenantCeiling'>>

/** The fields of an operation that are not as the service's own schema has them. */
interface FieldsOf {
  putResource: { value: ResourceTypeInput }
  putRole: { name: string; value: RoleInput }
  deleteRole: { name: string }
  putDeny: { id: string; value: DenyInput }
  deleteDeny: { id: string }
  putSubject: { value: SubjectInput }
  putRecord: { value: RecordInput }
  putTenant: { value: TenantInput }
  putTenantCeiling: { value: model.Ceiling }
  assign: { resource: RowSpellings['resource']; properties: object }
  revoke: FieldsOf['assign']
}

type SpeltOperation<One, Names> = One extends { op: infer Name }
  ? Spelt<Spelt<Spelt<One>, Names>, Name extends keyof FieldsOf ? FieldsOf[Name] : unknown>
  : never

/** One write in a list of changes. */
export type Operation<Role = string, Pattern = string> = SpeltOperation<
  OperationInput,
  { subject: Exclude<SubjectRef, Id>; role: Role; permission: Pattern }
>

export type StoredSubject = model.Ref & model.Subject
export type StoredRecord = model.Ref & { readonly properties: Properties }
export type StoredTenant = { readonly id: string; readonly properties: Properties }

export interface Report extends Written {
  readonly summary: ChangeSummary
  /** The tenants whose own entries `force` changes, if any. */
  readonly tenants?: readonly string[]
  /** In a dry run of a document: names this very plan. */
  readonly plan?: string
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
  /** Whom the write was made for. */
  readonly as?: model.Ref
  readonly requestId?: string
}

export interface AuditFilter {
  readonly actor?: string
  readonly as?: Id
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
  /** Those who hold it now, by inheritance and through groups too unless `direct`. */
  readonly role?: Role
  /** Those who are in it now, through other groups too unless `direct`. */
  readonly group?: Id
  readonly direct?: boolean
  readonly tenant?: Id
}

/** An assignment that reaches a row. Its `resource` is the row that it is made on. */
export interface Share extends model.Assignment {
  readonly subject: model.Ref
  readonly resource: model.Ref
  /** It is made on a row above. */
  readonly inherited: boolean
}

export interface SharesOf<Type extends string> {
  /** A row, or its text, such as `doc:7`. */
  readonly resource: ({ readonly type: Type; readonly id: Id } & RowProperties) | `${Type}:${string}`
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
