import type { Condition } from '../conditions/tree.js'
import type { SubtreeData } from '../index/subtree.js'
import type { Properties } from '../json.js'
import type { Deny, Ref, ResourceType, Role, RoleRef, Subject } from '../policy/model.js'

/**
 * The part of a policy that bears on one subject in one tenant. It is itself a small policy, so that the same index
 * and the same `decide` serve it. In place of its text, each `when` is a position in `conditions`.
 */
export interface ViewRules {
  readonly subject: (Ref & Subject & { readonly sentRoles: readonly string[] }) | null
  readonly tenant?: string
  /** Those that the conditions still read. */
  readonly tenantProperties?: Properties
  readonly types: readonly ({ readonly type: string } & ResourceType)[]
  readonly roles: readonly (RoleRef & Role)[]
  readonly denies: readonly ({ readonly id: string } & Deny)[]
  readonly conditions: readonly Condition[]
  /** The stored rows below those that the subject has assignments on. Its groups' entries are among its own. */
  readonly below?: readonly SubtreeData[]
  readonly confined?: true
  /** How many of the last denies, and of the last conditions, are only for readers that need them. */
  readonly standIns?: number
}

/** The newest version of a view. */
export const VIEW_VERSION = 2
/** The request header in which a client names the newest version that it reads. */
export const VIEW_VERSION_HEADER = 'gatepost-view-version'

/** The request header in which a client lists the digests of the large subtrees that it need not be sent, or has `*` for all. */
export const KNOWN_SUBTREES_HEADER = 'gatepost-known-subtrees'

/** The oldest version whose readers all decide rightly by these rules. */
export function versionOf({ types, tenantProperties }: ViewRules): ViewData['version'] {
  return tenantProperties || types.some(({ isolated, parents }) => isolated || parents) ? 2 : 1
}

/** A view as JSON: the answer of `POST /v1/view`, and of a view's `toJSON`. Its inner shape is not a public contract. */
export interface ViewData {
  readonly version: 1 | 2
  readonly revision: number
  /** The service's clock, in milliseconds since 1970. */
  readonly issuedAt: number
  readonly decisionLog?: 'off' | 'denied' | 'all'
  /** For a cache: the groups that the rules depend on. */
  readonly groups?: readonly string[]
  /** For a cache: the revision's mark. */
  readonly mark?: string
  readonly context?: Properties
  readonly rules: ViewRules
}
