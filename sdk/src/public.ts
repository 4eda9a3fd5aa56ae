// What the main entry point exports on every runtime, beside `createClient`.

export type { Condition, Operand } from '../../engine/conditions/tree.js'
export type { Reason } from '../../engine/decisions/check.js'
export type { Explanation } from '../../engine/decisions/explain.js'
export type { NearMiss } from '../../engine/decisions/near-misses.js'
export type { Filter } from '../../engine/filters/filter.js'
export type { ViewData } from '../../engine/views/data.js'
export type { LocalDecision } from '../../engine/views/local-decision.js'
export type { Admin } from './client/admin.js'
export type { Listing, ListOptions, Page, WriteOptions, Written } from './client/admin-calls.js'
export type {
  ApplyOptions,
  AssignableRole,
  AuditEntry,
  InstanceStatus,
  Operation,
  PolicyDocument,
  Report,
  Share,
  StoredRecord,
  StoredSubject,
  StoredTenant,
} from './client/admin-types.js'
export type { CheckRequest, Client, ViewRequest } from './client/client.js'
export type { CallOptions, ClientOptions, LiveCacheOptions } from './client/options.js'
export {
  ForbiddenError,
  GatepostError,
  type Problem,
  RequestError,
  UnauthenticatedError,
  UnavailableError,
  WaitTimeoutError,
} from './errors.js'
export type {
  AnyPolicy,
  Decision,
  Id,
  Masked,
  Pattern,
  Permission,
  RoleName,
  RowFor,
  Subject,
  SubjectGroup,
  SubjectRole,
} from './types.js'
export type { View } from './view/view.js'
