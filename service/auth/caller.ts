import type { SentSubject } from '../../engine/decisions/sent-subject.js'
import { quote } from '../../engine/text.js'
import { ApiError } from '../errors.js'

export const AUDIENCE = 'gatepost'
export const SCOPES = ['check', 'admin:read', 'admin:write', 'denies:write', 'metrics'] as const
export type Scope = (typeof SCOPES)[number]

/** Who a verified token speaks for. */
export interface Caller {
  readonly actor: string
  readonly scopes: ReadonlySet<string>
  /** The one tenant that it may name. */
  readonly tenant: string | undefined
  readonly expiresAt: number
}

/** The scopes that a token names, with those that they include. */
export function scopesOf(named: readonly string[]): Set<string> {
  const scopes = new Set(named)
  if (scopes.has('admin:write')) scopes.add('admin:read').add('denies:write')
  if (scopes.has('admin:read')) scopes.add('metrics')
  return scopes
}

export function requireScope(caller: Caller, anyOf: readonly Scope[]): void {
  if (anyOf.some((scope) => caller.scopes.has(scope))) return
  throw new ApiError('insufficient_scope', `This needs a token with the scope ${anyOf.map(quote).join(' or ')}.`)
}

/** Refuses a confined caller's request that names another tenant, or none. */
export function requireTenant(caller: Caller, named: unknown): void {
  if (caller.tenant === undefined || caller.tenant === named) return
  throw new ApiError(
    'wrong_tenant',
    `This token may only make requests that name the tenant ${quote(caller.tenant)}.`,
    { members: { tenant: caller.tenant } },
  )
}

/** Refuses a confined caller's question that is asked outside its tenant, or sends a role or a group that holds outside it. */
export function requireWithinTenant(
  caller: Caller,
  subject: SentSubject | undefined,
  tenant: string | undefined,
): void {
  requireTenant(caller, tenant)
  if (caller.tenant === undefined) return
  for (const sent of [...(subject?.roles ?? []), ...(subject?.groups ?? [])])
    if (typeof sent !== 'string') requireTenant(caller, sent.tenant)
}

export function isConfined({ tenant }: Caller): boolean {
  return tenant !== undefined
}
