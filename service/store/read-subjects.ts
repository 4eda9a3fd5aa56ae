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
  /** Those who hold this role now, directly or by inheritance. */
  readonly role?: string | undefined
  /** With `role`, hold it in this tenant. Alone, have an assignment or a deny that names this tenant. */
  readonly tenant?: string | undefined
  /** With `role`, only those who were assigned that very role. */
  readonly direct?: boolean | undefined
  /** See nothing but the entries that name `tenant`. */
  readonly confined?: boolean
}

const OF_SUBJECT = sql`entry.subject_type = subject.type and entry.subject_id = subject.id`
const EXPIRY = sql`(extract(epoch from entry.expires_at) * 1000)::bigint`
const ASSIGNMENT = sql`json_strip_nulls(json_build_object(
  'role', (select name from gatepost_roles where key = entry.role_key), 'tenant', entry.tenant,
  'resource', case when entry.resource_id is not null
    then json_build_object('type', entry.resource_type, 'id', entry.resource_id) end,
  'expiresAt', ${EXPIRY}))`
const PERSONAL_DENY = sql`json_strip_nulls(json_build_object(
  'permission', entry.permission, 'tenant', entry.tenant, 'expiresAt', ${EXPIRY}))`

/** Postgres spells a time by the session's zone, so an expiry travels as a number. */
function withExpiryText<T extends Assignment | PersonalDeny>(entry: T): T {
  return entry.expiresAt === undefined ? entry : { ...entry, expiresAt: formatTime(Number(entry.expiresAt)) }
}

export async function readSubjects(db: Db, page: PageRequest, filter: SubjectFilter = {}): Promise<NamedSubject[]> {
  const visible = filter.confined ? sql`entry.tenant = ${filter.tenant}` : sql`true`
  const prefix = filter.prefix === undefined ? sql`true` : sql`starts_with(id, ${filter.prefix})`
  const { rows } = await sql<NamedRecord & { roles: Assignment[] | null; denies: PersonalDeny[] | null }>`
    select type, id, ${filter.confined ? sql`'{}'::jsonb` : sql`properties`} as properties,
      (select json_agg(${ASSIGNMENT}) from gatepost_assignments entry where ${OF_SUBJECT} and ${visible}) as roles,
      (select json_agg(${PERSONAL_DENY}) from gatepost_subject_denies entry where ${OF_SUBJECT} and ${visible}) as denies
    from (
      select * from gatepost_subjects subject
      where ${after(['type', 'id'], page)} and ${having('type', filter.type)} and ${having('id', filter.id)}
        and ${prefix} and ${membership(filter, visible)}
      order by type, id limit ${page.limit}
    ) subject order by type, id`.execute(db)
  return rows.map(({ type, id, properties, roles, denies }) => ({
    type,
    id,
    properties,
    roles: (roles ?? []).map(withExpiryText).sort(compareAssignments),
    denies: (denies ?? []).map(withExpiryText).sort(comparePersonalDenies),
  }))
}

function membership({ role, tenant, direct }: SubjectFilter, visible: RawBuilder<unknown>): RawBuilder<unknown> {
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
  const applies = tenant === undefined ? sql`true` : sql`(entry.tenant is null or entry.tenant = ${tenant})`
  return sql`exists (select from gatepost_assignments entry
    where ${OF_SUBJECT} and ${visible} and ${applies} and entry.role_key in (${keys})
      and (entry.expires_at is null or entry.expires_at > now()))`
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
    select id from ${sql.table(table)} where type = ${type} and id > ${start} and ${membership({ tenant }, sql`true`)}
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
  const expired = (table: string, op: string, entry: RawBuilder<unknown>) => sql`(
    select ${sql.lit(op)} as op, json_build_object('type', subject_type, 'id', subject_id) as subject, ${entry} as entry
    from ${sql.table(table)} entry
    where expires_at < least(now(), to_timestamp(${Date.now() / 1000})) - ${graceMs} * interval '1 millisecond' limit ${limit})`
  const { rows } = await sql<{ op: string; subject: Ref; entry: Assignment | PersonalDeny }>`
    ${expired('gatepost_assignments', 'revoke', ASSIGNMENT)} union all
    ${expired('gatepost_subject_denies', 'restore', PERSONAL_DENY)}`.execute(db)
  return rows.map(({ op, subject, entry }) => ({ op, subject, ...entry }) as Operation)
}
