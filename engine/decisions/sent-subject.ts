import type { PolicyIndex } from '../index/policy-index.js'
import type { Properties } from '../json.js'
import { type Assignment, GROUP, type Membership } from '../policy/model.js'
import type { Problem } from '../problems.js'
import { quote } from '../text.js'

/** A bare name holds in the check's tenant. */
export type SentRole = string | ({ readonly role: string } & Placed)

/** A bare id is taken only in a check with no tenant. */
export type SentGroup = string | ({ readonly id: string } & Placed)

export type Placed =
  | { readonly tenant: string; readonly everywhere?: undefined }
  | { readonly everywhere: true; readonly tenant?: undefined }

/** Who a check is about, as the caller says it. */
export interface SentSubject {
  readonly id: string
  readonly type?: string
  readonly roles?: readonly SentRole[]
  readonly groups?: readonly SentGroup[]
  /** The subject has groups that the caller could not read, and any of them could carry a deny. */
  readonly unreadGroups?: true
  readonly properties?: Properties
}

const UNREAD =
  'cannot be read, and the policy has groups: send a list of {"id": ..., "tenant": ...} or {"id": ..., "everywhere": true}, or leave it out'

export function assignmentOf(sent: SentRole, tenant: string | undefined): Assignment {
  return typeof sent === 'string' ? { role: sent, tenant } : { role: sent.role, tenant: sent.tenant }
}

export function membershipOf(sent: SentGroup): Membership {
  return typeof sent === 'string' ? { id: sent } : { id: sent.id, tenant: sent.tenant }
}

/**
 * A group, or a role that says where it may be given, is not taken to hold in whichever tenant is asked about, and groups
 * that could not be read are not taken to be none. A policy with no groups has no use for any that are sent.
 */
export function findUnplaced(
  index: PolicyIndex,
  subject: SentSubject | undefined,
  tenant: string | undefined,
): Problem | undefined {
  if (subject?.unreadGroups && index.subjects.hasType(GROUP)) return { path: ['subject', 'groups'], message: UNREAD }
  if (tenant === undefined || !subject) return undefined
  const { roles = [], groups = [] } = subject
  for (const [place, name] of roles.entries()) {
    if (typeof name !== 'string' || !index.roles.get({ name })?.definition.assignable) continue
    const message = `role ${quote(name)} declares "assignable", so ${advice('role', name)}; in a guard, set getUserTenant`
    return { path: ['subject', 'roles', place], message }
  }
  const place = groups.findIndex((id) => typeof id === 'string')
  if (place < 0 || !index.subjects.hasType(GROUP)) return undefined
  return {
    path: ['subject', 'groups', place],
    message: `the check has a tenant, so ${advice('id', groups[place] as string)}`,
  }
}

function advice(key: string, name: string): string {
  const start = `{"${key}": ${quote(name)}`
  return `say where it holds: send ${start}, "tenant": ...} or ${start}, "everywhere": true}`
}
