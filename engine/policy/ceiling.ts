import { matches, overlapOf } from '../permission.js'
import { type Ceiling, expandGrant, type Grant, type RoleRef, shortenGrant } from './model.js'

interface Sorted {
  readonly all: ReadonlySet<string>
  readonly wild: readonly string[]
}

const sorted = new WeakMap<Ceiling, Sorted>()

/** Patterns that together match just what both the pattern and the ceiling do. */
export function partsUnder(ceiling: Ceiling, pattern: string): string[] {
  const { permissions } = ceiling
  if (!sorted.has(ceiling))
    sorted.set(ceiling, { all: new Set(permissions), wild: permissions.filter((one) => one.includes('*')) })
  const { all, wild } = sorted.get(ceiling) as Sorted
  if (all.has(pattern) || wild.some((limit) => matches(limit, pattern))) return [pattern]
  return pattern.includes('*') ? [...new Set(permissions.flatMap((limit) => overlapOf(limit, pattern) ?? []))] : []
}

/** What one of a role's grants gives. A global role's is not capped. */
export function capped(grant: string | Grant, role: RoleRef, ceiling: Ceiling | undefined): (string | Grant)[] {
  if (!ceiling || role.tenant === undefined) return [grant]
  const whole = expandGrant(grant)
  return partsUnder(ceiling, whole.permission).map((permission) => shortenGrant({ ...whole, permission }))
}
