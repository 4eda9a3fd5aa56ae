import { type RawBuilder, sql } from 'kysely'
import type { Assignment, Membership, PersonalDeny } from '../../engine/policy/model.js'
import { formatTime } from '../../engine/time.js'

// How the parts of a subject are read from a table that a query calls `entry`.

/** Postgres spells a time by the session's zone and DateStyle, so a time travels as the text of its milliseconds. */
export function msOf(column: string): RawBuilder<string> {
  return sql`(extract(epoch from ${sql.ref(column)}) * 1000)::bigint::text`
}

const EXPIRY = msOf('entry.expires_at')

// An entry travels as an array of texts, which Postgres makes in half the time that a JSON object takes.
export type Cells = [name: string, tenant: Cell, expiry: Cell, resourceType?: Cell, resourceId?: Cell]
type Cell = string | null
export const DENY_CELLS: RawBuilder<unknown> = sql`array[entry.permission, entry.tenant, ${EXPIRY}]`
export const MEMBERSHIP_CELLS: RawBuilder<unknown> = sql`array[entry.group_id, entry.tenant, ${EXPIRY}]`
/** For a statement that may run outside a snapshot, or reads few assignments. */
export const ROLE_NAME: RawBuilder<unknown> = sql`(select name from gatepost_roles where key = entry.role_key)`
export const assignmentCells = (role: RawBuilder<unknown>): RawBuilder<unknown> =>
  sql`array[${role}, entry.tenant, ${EXPIRY}, entry.resource_type, entry.resource_id]`

/** Where and until when an entry holds. */
function limitsOf([, tenant, expiry]: Cells): Pick<Assignment, 'tenant' | 'expiresAt'> {
  return { ...(tenant !== null && { tenant }), ...(expiry !== null && { expiresAt: formatTime(Number(expiry)) }) }
}

export function toAssignment(role: string, cells: Cells): Assignment {
  const [, tenant, expiry, type, id] = cells
  const resource = typeof id === 'string' ? { type: type as string, id } : undefined
  // The usual ones as literals: an object that is added to later takes more room.
  const entry: Assignment =
    tenant === null
      ? resource
        ? { role, resource }
        : { role }
      : resource
        ? { role, tenant, resource }
        : { role, tenant }
  return expiry === null ? entry : { ...entry, expiresAt: formatTime(Number(expiry)) }
}

export const toDeny = (cells: Cells): PersonalDeny => ({ permission: cells[0], ...limitsOf(cells) })
export const toMembership = (cells: Cells): Membership => ({ id: cells[0], ...limitsOf(cells) })
