import type { Filter } from '../../../engine/filters/filter.js'
import type { ViewData } from '../../../engine/views/data.js'
import type { AnyPolicy, Decision, Masked, Permission, RoleName, RowFor, RunTimeName } from '../types.js'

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

  can<Name extends Permission<P>>(permission: Name, row?: RowFor<Name>): boolean
  cannot<Name extends Permission<P>>(permission: Name, row?: RowFor<Name>): boolean
  check<Name extends Permission<P>>(permission: Name, row?: RowFor<Name>): Decision
  /** Throws a ForbiddenError, or an UnauthenticatedError if the view is anonymous. */
  assert<Name extends Permission<P>>(permission: Name, row?: RowFor<Name>): void
  /** Whether any row could pass. The gate for a list, before its rows are filtered. */
  canSome(permission: Permission<P>): boolean
  hasAnyPermission<Name extends Permission<P>>(permissions: readonly Name[], row?: RowFor<Name>): boolean
  hasAllPermissions<Name extends Permission<P>>(permissions: readonly Name[], row?: RowFor<Name>): boolean

  /** The protected fields that are allowed. None are, if the permission itself is not. */
  fields<Name extends Permission<P>>(permission: Name, row?: RowFor<Name>): string[]
  /** A plain copy of the row, without the protected fields that are not allowed. Throws as `assert` does. */
  mask<Name extends Permission<P>, Row extends RowFor<Name>>(permission: Name, row: Row): Masked<Row, Name>
  /** Allowed if the permission is, on the row as it is and as it would be, and for each protected field that changes. */
  checkUpdate<Name extends Permission<P>>(permission: Name, row: RowFor<Name>, patch: object): Decision
  assertUpdate<Name extends Permission<P>>(permission: Name, row: RowFor<Name>, patch: object): void

  hasRole<Name extends string>(role: RunTimeName<Name>): boolean
  hasRole(role: RoleName<P>): boolean
  hasAnyRole<Name extends string>(roles: readonly RunTimeName<Name>[]): boolean
  hasAnyRole(roles: readonly RoleName<P>[]): boolean
  hasAllRoles<Name extends string>(roles: readonly RunTimeName<Name>[]): boolean
  hasAllRoles(roles: readonly RoleName<P>[]): boolean

  /** Whether no grant could help: a deny applies, or the permission is malformed or unknown. */
  isDenied<Name extends Permission<P>>(permission: Name, row?: RowFor<Name>): boolean
  /** The patterns that are denied whatever the row: personal denies, and the denies that always apply to this subject. */
  getDeniedPermissions(): string[]

  /** The rows that the permission is allowed on, for a query adapter. */
  filter(permission: Permission<P>): Filter
  /** What `viewFromJSON` revives. */
  toJSON(): ViewData
}
