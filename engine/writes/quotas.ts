import type { PolicyIndex } from '../index/policy-index.js'
import { isObject } from '../json.js'
import { type Change, countGrowth, isToPart, tenantOf } from '../policy/change.js'
import { partsOf, type Ref, type Role } from '../policy/model.js'
import { refuseInput } from '../policy/reading.js'
import type { Path } from '../problems.js'
import type { Steps } from '../steps.js'
import { keyOf, quote } from '../text.js'

/** What a tenant may store for itself. They bind confined tokens and writes made for someone, and never the operator. */
export interface Quotas {
  readonly rolesPerTenant: number
  /** The roles that it inherits count too. */
  readonly grantsPerRole: number
  /** Characters of JSON, in all of a tenant's roles. */
  readonly roleTextPerTenant: number
  /** Assignments, personal denies and memberships of one subject in one tenant. */
  readonly entriesPerSubject: number
  readonly entriesPerTenant: number
}

export const DEFAULT_QUOTAS: Quotas = {
  rolesPerTenant: 1000,
  grantsPerRole: 2000,
  roleTextPerTenant: 2_000_000,
  entriesPerSubject: 100_000,
  entriesPerTenant: 1_000_000,
}

/** Looks at a role before it is read, so that refusing it costs little. */
export function holdRoleToQuotas(input: unknown, { grantsPerRole }: Quotas, at: Path): void {
  const lists = isObject(input) ? [input.permissions, input.inherits] : []
  const count = lists.reduce<number>((sum, list) => sum + (Array.isArray(list) ? list.length : 0), 0)
  if (count > grantsPerRole) refuse('the role', count, 'grants and inherited roles', grantsPerRole, at)
}

/** Refuses changes that make something grow past its quota. What is past it already may stay, and may shrink. */
export function* holdToQuotas(index: PolicyIndex, changes: readonly Change[], quotas: Quotas): Steps {
  const entries = new Map<string, number>()
  const roles = new Map<string, { count: number; text: number }>()
  const subjects = new Map<string, { subject: Ref; tenant: string | undefined; growth: number }>()
  for (const change of changes) {
    const tenant = tenantOf(change)
    const growth = Number(change.after !== null) - Number(change.before !== null)
    countGrowth(change, entries)
    if (change.kind === 'role' && tenant !== undefined) {
      const { count = 0, text = 0 } = roles.get(tenant) ?? {}
      roles.set(tenant, { count: count + growth, text: text + sizeOf(change.after) - sizeOf(change.before) })
    } else if (isToPart(change)) {
      const { subject } = change
      const key = keyOf(subject.type, subject.id, tenant)
      subjects.set(key, { subject, tenant, growth: (subjects.get(key)?.growth ?? 0) + growth })
    }
    yield
  }
  function hold(whose: string, stored: number, growth: number, what: string, quota: number): void {
    if (growth > 0 && stored + growth > quota) refuse(whose, stored + growth, what, quota)
  }
  for (const [tenant, { count, text }] of roles) {
    const own = [...index.roles.ownedBy(tenant)]
    const stored = own.reduce((sum, { definition }) => sum + sizeOf(definition), 0)
    hold(`tenant ${quote(tenant)}`, own.length, count, 'roles', quotas.rolesPerTenant)
    yield hold(`tenant ${quote(tenant)}`, stored, text, 'characters in its roles', quotas.roleTextPerTenant)
  }
  for (const [tenant, growth] of entries)
    hold(`tenant ${quote(tenant)}`, index.entryCounts.get(tenant) ?? 0, growth, ENTRIES, quotas.entriesPerTenant)
  for (const { subject, tenant, growth } of subjects.values()) {
    const stored = growth > 0 ? index.subjects.get(subject.type, subject.id) : undefined
    const count = stored ? partsOf(stored).filter((part) => part.tenant === tenant).length : 0
    yield hold(`${subject.type} ${quote(subject.id)}`, count, growth, `${ENTRIES} there`, quotas.entriesPerSubject)
  }
}

const ENTRIES = 'assignments, personal denies and memberships'
const sizes = new WeakMap<Role, number>()

function sizeOf(role: Role | null): number {
  if (role && !sizes.has(role)) sizes.set(role, JSON.stringify(role).length)
  return role ? (sizes.get(role) as number) : 0
}

function refuse(whose: string, count: number, what: string, quota: number, at: Path = []): never {
  return refuseInput('quota_exceeded', at, `${whose} would have ${count} ${what}, and the quota is ${quota}`)
}
