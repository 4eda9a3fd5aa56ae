import { isPattern } from '../../../engine/permission.js'
import { assertNotEmpty } from '../errors.js'
import type { Decision } from '../types.js'
import { isAskable, type LocalView } from '../view/local-view.js'

/** What a guard asks of a view. Building one throws on a malformed name, so a mistake shows when the app starts. */
export interface Requirement {
  /** For documentation, such as `post:read or post:update`. */
  readonly text: string
  readonly permissions: readonly string[]
  readonly roles: readonly string[]
  judge(view: LocalView, row: object | undefined): Decision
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
  return { text: permission, permissions: [permission], roles: [], judge: (view, row) => view.check(permission, row) }
}

export function needsSomeRow(permission: string): Requirement {
  return {
    ...needsPermission(permission),
    text: `${permission} on some row`,
    judge: (view) => view.checkSome(permission),
  }
}

export function needsNoDeny(permission: string): Requirement {
  assertPermission(permission)
  return {
    text: `not denied ${permission}`,
    permissions: [],
    roles: [],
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
    return { text: `role ${role}`, permissions: [], roles: [role], judge: (view) => view.checkRole(role) }
  })
  return combine('any', parts)
}

/** Stops at the first part that decides it. When no part does, the decision is that of the last. */
export function combine(how: 'any' | 'all', parts: readonly Requirement[]): Requirement {
  assertNotEmpty(parts, how === 'any' ? 'A guard for any of several' : 'A guard for all of several')
  const [first, ...rest] = parts as [Requirement, ...Requirement[]]
  if (rest.length === 0) return first
  return {
    text: `(${parts.map(({ text }) => text).join(how === 'any' ? ' or ' : ' and ')})`,
    permissions: parts.flatMap(({ permissions }) => permissions),
    roles: parts.flatMap(({ roles }) => roles),
    judge(view, row) {
      let decision = first.judge(view, row)
      for (const part of rest) if (decision.allowed !== (how === 'any')) decision = part.judge(view, row)
      return decision
    },
  }
}
