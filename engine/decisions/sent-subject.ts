import type { RoleGraph } from '../index/roles.js'
import type { Properties } from '../json.js'
import type { Assignment } from '../policy/model.js'
import type { Problem } from '../problems.js'
import { quote } from '../text.js'

/** A bare name holds in the check's tenant. */
export type SentRole = string | PlacedRole
export type PlacedRole = { readonly role: string } & (
  | { readonly tenant: string; readonly everywhere?: undefined }
  | { readonly everywhere: true; readonly tenant?: undefined }
)

/** Who a check is about, as the caller says it. */
export interface SentSubject {
  readonly id: string
  readonly type?: string
  readonly roles?: readonly SentRole[]
  readonly properties?: Properties
}

export function assignmentOf(sent: SentRole, tenant: string | undefined): Assignment {
  return typeof sent === 'string' ? { role: sent, tenant } : { role: sent.role, tenant: sent.tenant }
}

/** A role that says where it may be given is not taken to be given in whichever tenant is asked about. */
export function findUnplacedRole(
  roles: RoleGraph,
  subject: SentSubject | undefined,
  tenant: string | undefined,
): Problem | undefined {
  if (tenant === undefined || !subject?.roles) return undefined
  const place = subject.roles.findIndex(
    (name) => typeof name === 'string' && roles.get({ name })?.definition.assignable,
  )
  if (place < 0) return undefined
  const role = quote(subject.roles[place] as string)
  return {
    path: ['subject', 'roles', place],
    message: `role ${role} declares "assignable", so say where it holds: send {"role": ${role}, "tenant": ...} or {"role": ${role}, "everywhere": true}; in a guard, set getUserTenant`,
  }
}
