import type { Filter } from '../../../engine/filters/filter.js'
import type { ViewData } from '../../../engine/views/data.js'
import type { AnyPolicy, Decision, Permission, RoleName } from '../types.js'

/**
 * What one subject may do in one tenant. It decides at once, with the service's own engine, on the row that it is
 * handed; it does not see stored records. It is a snapshot: expiries take effect in it, and later writes do not.
 */
export interface View<P extends AnyPolicy = AnyPolicy> {
  readonly revision: number
  /** Null if the view is anonymous. */
  readonly subject: { readonly type: string; readonly id: string } | null
  readonly tenant: string | undefined
  /** Differs whenever two views could decide differently, and always between subjects. For response caches. */
  readonly cacheKey: string

  can(permission: Permission<P>, row?: object): boolean
  cannot(permission: Permission<P>, row?: object): boolean
  check(permission: Permission<P>, row?: object): Decision
  /** Throws a ForbiddenError, or an UnauthenticatedError if the view is anonymous. */
  assert(permission: Permission<P>, row?: object): void
  /** Whether any row could pass. The gate for a list, before its rows are filtered. */
  canSome(permission: Permission<P>): boolean
  hasAnyPermission(permissions: readonly Permission<P>[], row?: object): boolean
  hasAllPermissions(permissions: readonly Permission<P>[], row?: object): boolean

  hasRole(role: RoleName<P>): boolean
  hasAnyRole(roles: readonly RoleName<P>[]): boolean
  hasAllRoles(roles: readonly RoleName<P>[]): boolean

  /** Whether no grant could help: a deny applies, or the permission is malformed or unknown. */
  isDenied(permission: Permission<P>, row?: object): boolean
  /** The patterns that are denied whatever the row: personal denies, and the denies that always apply to this subject. */
  getDeniedPermissions(): string[]

  /** The rows that the permission is allowed on, for a query adapter. */
  filter(permission: Permission<P>): Filter
  /** What `viewFromJSON` revives. */
  toJSON(): ViewData
}
