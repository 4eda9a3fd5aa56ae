import { isPattern, typeOf } from '../../../engine/permission.js'
import { assertNotEmpty } from '../errors.js'
import type { Decision } from '../types.js'
import { isAskable, type LocalView } from '../view/local-view.js'
import { type RowType, rowTypeOf, type TypedRow } from '../view/tenancies.js'

/** A row that a guard has loaded. */
export interface LoadedRow extends TypedRow {
  /** The tenant that its guard checked in. It says nothing of a role that is required in another. */
  readonly checkedIn?: string | undefined
}

/** What a guard asks of a view. Building one throws on a malformed name, so a mistake shows when the app starts. */
export interface Requirement {
  /** For documentation, such as `post:read or post:update`. */
  readonly text: string
  readonly permissions: readonly string[]
  readonly roles: readonly string[]
  /** The resource types that it takes its row for. */
  readonly types: readonly string[]
  /**
   * Permissions are checked on `row`. Roles must hold beside each of `beside`. `whole` is what the row is taken for by
   * the requirement that this one is part of.
   */
  judge(view: LocalView, row: object | undefined, beside?: readonly TypedRow[], whole?: RowType): Decision
}

/** The rows in what a loader gave. */
export function rowsIn(loaded: unknown, types: readonly string[], checkedIn?: string): LoadedRow[] {
  const type = rowTypeOf(types)
  const rows = Array.isArray(loaded) ? loaded : [loaded]
  return rows.filter((row) => typeof row === 'object' && row !== null).map((row) => ({ row, type, checkedIn }))
}

/** Those of other guards' rows that the roles of a view stand beside. */
export function rowsBeside({ tenant }: LocalView, rows: readonly LoadedRow[]): LoadedRow[] {
  return rows.filter(({ checkedIn }) => checkedIn === undefined || checkedIn === tenant)
}

export function assertPermission(permission: unknown): asserts permission is string {
  if (!isAskable(permission))
    throw new TypeError(`${JSON.stringify(permission)} is not a permission: write type:action, without "*"`)
}

export function assertPattern(pattern: unknown): void {
  if (typeof pattern !== 'string' || !isPattern(pattern))
    throw new TypeError(`${JSON.stringify(pattern)} is not a permission pattern`)
}

export function needsPermission(permission: string): Requirement {
  assertPermission(permission)
  const types = [typeOf(permission)]
  const own = rowTypeOf(types)
  return {
    text: permission,
    permissions: [permission],
    roles: [],
    types,
    judge(view, row, _, whole) {
      const decision = view.check(permission, row)
      // Its own check knows of no tenant on the row, so it would pass by a role of this tenant on any other's.
      if (!decision.allowed || !row || !whole || view.beside.hasTenants(own)) return decision
      return view.refusalAbroad({ permission, row }, { row, type: whole }) ?? decision
    },
  }
}

/** What could pass in this tenant says nothing of another tenant's row, so such a row must itself pass. */
export function needsSomeRow(permission: string): Requirement {
  const plain = needsPermission(permission)
  const own = rowTypeOf(plain.types)
  return {
    ...plain,
    text: `${permission} on some row`,
    judge(view, row, beside, whole = own) {
      const type = view.beside.hasTenants(own) ? own : whole
      return rowsIn(row, plain.types).some((one) => view.beside.isElsewhere({ row: one.row, type }))
        ? plain.judge(view, row, beside, whole)
        : view.checkSome(permission)
    },
  }
}

export function needsNoDeny(permission: string): Requirement {
  assertPermission(permission)
  return {
    text: `not denied ${permission}`,
    permissions: [],
    roles: [],
    types: [typeOf(permission)],
    judge(view, row) {
      const decision = view.check(permission, row)
      return decision.reason === 'no_grant'
        ? { allowed: true, reason: 'granted', revision: decision.revision }
        : decision
    },
  }
}

export function needsRole(...anyOf: readonly string[]): Requirement {
  const parts = anyOf.map((role): Requirement => {
    if (typeof role !== 'string' || !role) throw new TypeError(`${JSON.stringify(role)} is not a role's name`)
    return {
      text: `role ${role}`,
      permissions: [],
      roles: [role],
      types: [],
      judge: (view, _, beside) => view.checkRole(role, beside),
    }
  })
  return combine('any', parts)
}

/** Stops at the first part that decides it. When no part does, the decision is that of the last. */
export function combine(how: 'any' | 'all', parts: readonly Requirement[]): Requirement {
  assertNotEmpty(parts, how === 'any' ? 'A guard for any of several' : 'A guard for all of several')
  const [first, ...rest] = parts as [Requirement, ...Requirement[]]
  if (rest.length === 0) return first
  const types = parts.flatMap((part) => part.types)
  const own = rowTypeOf(types)
  return {
    text: `(${parts.map(({ text }) => text).join(how === 'any' ? ' or ' : ' and ')})`,
    permissions: parts.flatMap(({ permissions }) => permissions),
    roles: parts.flatMap(({ roles }) => roles),
    types,
    judge(view, row, beside, whole = own) {
      let decision = first.judge(view, row, beside, whole)
      for (const part of rest) if (decision.allowed !== (how === 'any')) decision = part.judge(view, row, beside, whole)
      return decision
    },
  }
}
