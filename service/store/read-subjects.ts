import { type RawBuilder, sql } from 'kysely'
import type { Properties } from '../../engine/json.js'
import {
  type Assignment,
  compareAssignments,
  comparePersonalDenies,
  type PersonalDeny,
  type Ref,
  type Subject,
} from '../../engine/policy/model.js'
import { formatTime } from '../../engine/time.js'
import type { Operation } from '../../engine/writes/operation.js'
import { after, having, type PageRequest } from './paging.js'
import { type Db, rowKey } from './tables.js'

export type NamedSubject = Ref & Subject
export type NamedRecord = Ref & { readonly properties: Properties }

export interface SubjectFilter {
  readonly type?: string | undefined
  readonly id?: string | undefined
  readonly prefix?: string | undefined
  /** Those who may hold this role: they are assigned it, or one that inherits it. The engine says who does. */
  readonly role?: string | undefined
  /** With `role`, leave out other tenants' assignments. Alone, have an assignment or a deny that names this tenant. */
  readonly tenant?: string | undefined
  /** With `role`, only those who were assigned that very role. */
  readonly direct?: boolean | undefined
  /** See nothing but the entries that name `tenant`. */
  readonly confined?: boolean
}

const OF_SUBJECT = sql`entry.subject_type = subject.type and entry.subject_id = subject.id`
/** Postgres spells a time by the session's zone, so an expiry travels as a number. */
const EXPIRY = sql`(extract(epoch from entry.expires_at) * 1000)::bigint::text`

// An entry travels as an array of texts, which Postgres makes in half the time that a JSON object takes.
type Cells = [name: string, tenant: Cell, expiry: Cell, resourceType?: Cell, resourceId?: Cell]
type Cell = string | null
const DENY_CELLS = sql`array[entry.permission, entry.tenant, ${EXPIRY}]`
const assignmentCells = (role: RawBuilder<unknown>) =>
  sql`array[${role}, entry.tenant, ${EXPIRY}, entry.resource_type, entry.resource_id]`

/** Where and until when an entry holds. A deny has no cells for a resource. */
function limitsOf([, tenant, expiry, type, id]: Cells): Omit<Assignment, 'role'> {
  return {
    ...(tenant !== null && { tenant }),
    ...(typeof id === 'string' && { resource: { type: type as string, id } }),
    ...(expiry !== null && { expiresAt: formatTime(Number(expiry)) }),
  }
}

const toAssignment = (role: string, cells: Cells): Assignment => ({ role, ...limitsOf(cells) })
const toDeny = (cells: Cells): PersonalDeny => ({ permission: cells[0], ...limitsOf(cells) })

/** Looks each name up once, and not once for each assignment. */
async function readRoleNames(db: Db, keys: ReadonlySet<string>): Promise<Map<string, string>> {
  if (keys.size === 0) return new Map()
  const { rows } = await sql<{ key: string; name: string }>`
    select key, name from gatepost_roles where key = any(${[...keys]}::uuid[])`.execute(db)
  return new Map(rows.map(({ key, name }) => [key, name]))
}

/** Call it within a snapshot: a second statement reads the names of the roles. */
export async function readSubjects(db: Db, page: PageRequest, filter: SubjectFilter = {}): Promise<NamedSubject[]> {
  const visible = filter.confined ? sql`entry.tenant = ${filter.tenant}` : sql`true`
  const prefix = filter.prefix === undefined ? sql`true` : sql`starts_with(id, ${filter.prefix})`
  const { rows } = await sql<NamedRecord & { roles: Cells[] | null; denies: Cells[] | null }>`
    select type, id, ${filter.confined ? sql`'{}'::jsonb` : sql`properties`} as properties,
      (select json_agg(${assignmentCells(sql`entry.role_key::text`)})
        from gatepost_assignments entry where ${OF_SUBJECT} and ${visible}) as roles,
      (select json_agg(${DENY_CELLS}) from gatepost_subject_denies entry where ${OF_SUBJECT} and ${visible}) as denies
    from (
      select * from gatepost_subjects subject
      where ${after(['type', 'id'], page)} and ${having('type', filter.type)} and ${having('id', filter.id)}
        and ${prefix} and ${narrowing(filter, visible)}
      order by type, id limit ${page.limit}
    ) subject order by type, id`.execute(db)
  const keys = new Set<string>()
  for (const { roles } of rows) for (const [key] of roles ?? []) keys.add(key)
  const names = await readRoleNames(db, keys)
  return rows.map(({ type, id, properties, roles, denies }) => ({
    type,
    id,
    properties,
    roles: (roles ?? []).map((cells) => toAssignment(names.get(cells[0]) as string, cells)).sort(compareAssignments),
    denies: (denies ?? []).map(toDeny).sort(comparePersonalDenies),
  }))
}

function narrowing({ role, tenant, direct }: SubjectFilter, visible: RawBuilder<unknown>): RawBuilder<unknown> {
  if (role === undefined) {
    if (tenant === undefined) return sql`true`
    return sql`(type, id) in (
      select subject_type, subject_id from gatepost_assignments where tenant = ${tenant} union all
      select subject_type, subject_id from gatepost_subject_denies where tenant = ${tenant})`
  }
  const named =
    tenant === undefined
      ? sql`select key from gatepost_roles where name = ${role}`
      : sql`select key from gatepost_roles where key in (${rowKey(role, undefined)}, ${rowKey(role, tenant)})`
  const keys = direct
    ? named
    : sql`with recursive heirs (key) as (${named}
        union select role_key from gatepost_role_parents join heirs on parent_key = heirs.key) select key from heirs`
  const isCandidate = tenant === undefined ? sql`true` : sql`(entry.tenant is null or entry.tenant = ${tenant})`
  return sql`exists (select from gatepost_assignments entry
    where ${OF_SUBJECT} and ${visible} and ${isCandidate} and entry.role_key in (${keys}))`
}

/** Ids in order, for a search. With a tenant, only of the subjects that have an assignment or a deny there. */
export async function readIds(
  db: Db,
  table: 'gatepost_subjects' | 'gatepost_records',
  { type, tenant }: { type: string; tenant: string | undefined },
  start: string,
  limit: number,
): Promise<string[]> {
  const { rows } = await sql<{ id: string }>`
    select id from ${sql.table(table)} where type = ${type} and id > ${start} and ${narrowing({ tenant }, sql`true`)}
    order by id limit ${limit}`.execute(db)
  return rows.map(({ id }) => id)
}

export function readRecords(db: Db, page: PageRequest, filter: Partial<Ref> = {}): Promise<NamedRecord[]> {
  return db
    .selectFrom('gatepost_records')
    .select(['type', 'id', 'properties'])
    .where(after(['type', 'id'], page))
    .where(having('type', filter.type))
    .where(having('id', filter.id))
    .orderBy('type')
    .orderBy('id')
    .limit(page.limit)
    .execute()
}

/**
 * The operations that remove up to `limit` assignments, and as many denies, that expired over `graceMs` ago by
 * this machine's clock and by the database's.
 */
export async function readExpired(db: Db, graceMs: number, limit: number): Promise<Operation[]> {
  const expired = (table: string, op: string, cells: RawBuilder<unknown>) => sql`(
    select ${sql.lit(op)} as op, subject_type as type, subject_id as id, to_json(${cells}) as cells
    from ${sql.table(table)} entry
    where expires_at < least(now(), to_timestamp(${Date.now() / 1000})) - ${graceMs} * interval '1 millisecond' limit ${limit})`
  // This runs outside a snapshot too, so the name is read in the same statement.
  const role = sql`(select name from gatepost_roles where key = entry.role_key)`
  const { rows } = await sql<Ref & { op: 'revoke' | 'restore'; cells: Cells }>`
    ${expired('gatepost_assignments', 'revoke', assignmentCells(role))} union all
    ${expired('gatepost_subject_denies', 'restore', DENY_CELLS)}`.execute(db)
  return rows.map(({ op, cells, ...subject }) =>
    op === 'revoke' ? { op, subject, ...toAssignment(cells[0], cells) } : { op, subject, ...toDeny(cells) },
  )
}
