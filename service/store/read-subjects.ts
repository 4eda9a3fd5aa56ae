import { type RawBuilder, sql } from 'kysely'
import type { Properties } from '../../engine/json.js'
import {
  compareAssignments,
  compareMemberships,
  comparePersonalDenies,
  type Ref,
  type Subject,
} from '../../engine/policy/model.js'
import { idText } from '../../engine/text.js'
import type { Operation } from '../../engine/writes/operation.js'
import {
  assignmentCells,
  type Cells,
  DENY_CELLS,
  MEMBERSHIP_CELLS,
  ROLE_NAME,
  toAssignment,
  toDeny,
  toMembership,
} from './cells.js'
import { after, having, type PageRequest, startingWith } from './paging.js'
import { isAround, narrowing, OF_SUBJECT, type SubjectFilter } from './subject-filter.js'
import type { Db } from './tables.js'

export type NamedSubject = Ref & Subject
export type NamedRecord = Ref & { readonly properties: Properties }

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
  const { rows } = await sql<NamedRecord & Parts>`
    select type, id, ${filter.confined ? sql`'{}'::jsonb` : sql`properties`} as properties,
      (select json_agg(${assignmentCells(sql`entry.role_key::text`)})
        from gatepost_assignments entry where ${OF_SUBJECT} and ${visible}) as roles,
      (select json_agg(${DENY_CELLS}) from gatepost_subject_denies entry where ${OF_SUBJECT} and ${visible}) as denies,
      (select json_agg(${MEMBERSHIP_CELLS}) from gatepost_memberships entry where ${OF_SUBJECT} and ${visible}) as groups
    from (
      select * from gatepost_subjects subject
      where ${after(['type', 'id'], page)} and ${having('type', filter.type)} and ${having('id', filter.id)}
        and ${startingWith('id', filter.prefix)} and ${narrowing(filter)}
      order by type, id limit ${page.limit}
    ) subject order by type, id`.execute(db)
  const keys = new Set<string>()
  for (const { roles } of rows) for (const [key] of roles ?? []) keys.add(key)
  const names = await readRoleNames(db, keys)
  return rows.map((row) => toSubject(row, row, names))
}

type Parts = Record<'roles' | 'denies' | 'groups', Cells[] | null | undefined>

/** `names` has the roles' names by their keys. */
export function toSubject(
  { type, id, properties }: NamedRecord,
  { roles, denies, groups }: Parts,
  names: ReadonlyMap<string, string>,
): NamedSubject {
  return {
    type,
    id,
    properties,
    roles: (roles ?? []).map((cells) => toAssignment(names.get(cells[0]) as string, cells)).sort(compareAssignments),
    denies: (denies ?? []).map(toDeny).sort(comparePersonalDenies),
    groups: groups?.map(toMembership).sort(compareMemberships),
  }
}

/** Ids in order, for a search. With a tenant, only of the subjects that have an entry there, and of their members. */
export async function readIds(
  db: Db,
  table: 'gatepost_subjects' | 'gatepost_records',
  { type, tenant }: { type: string; tenant: string | undefined },
  start: string,
  limit: number,
): Promise<string[]> {
  const { rows } = await sql<{ id: string }>`
    select id from ${sql.table(table)} where type = ${type} and id > ${start} and ${tenant === undefined ? sql`true` : isAround(tenant)}
    order by id limit ${limit}`.execute(db)
  return rows.map(({ id }) => id)
}

export interface RecordFilter extends Partial<Ref> {
  readonly prefix?: string | undefined
  /** One of their parent properties names this row. */
  readonly parent?: Ref | undefined
}

/** A property names a row by its id as text or as a number, alone or in a list. */
async function namesParent(db: Db, { type, id }: Ref): Promise<RawBuilder<boolean>> {
  const { rows } = await sql<{ name: string; property: string }>`
    select name, key as property from gatepost_resource_types, json_each_text(parents::json) where value = ${type}`.execute(
    db,
  )
  const spellings = [JSON.stringify(id), ...(idText(Number(id)) === id ? [id] : [])]
  const tests = rows.flatMap(({ name, property }) =>
    spellings.map(
      (json) => sql`(type = ${name} and properties #> ${property.split('.')}::text[] @> ${json}::text::jsonb)`,
    ),
  )
  return sql`(${sql.join([sql`false`, ...tests], sql` or `)})`
}

export async function readRecords(db: Db, page: PageRequest, filter: RecordFilter = {}): Promise<NamedRecord[]> {
  const isBelow = filter.parent ? await namesParent(db, filter.parent) : sql<boolean>`true`
  return db
    .selectFrom('gatepost_records')
    .select(['type', 'id', 'properties'])
    .where(after(['type', 'id'], page))
    .where(having('type', filter.type))
    .where(having('id', filter.id))
    .where(startingWith('id', filter.prefix))
    .where(isBelow)
    .orderBy('type')
    .orderBy('id')
    .limit(page.limit)
    .execute()
}

/**
 * The operations that remove up to `limit` assignments, and as many denies and memberships, that expired over `graceMs` ago by
 * this machine's clock and by the database's.
 */
export async function readExpired(db: Db, graceMs: number, limit: number): Promise<Operation[]> {
  const expired = (table: string, op: string, cells: RawBuilder<unknown>) => sql`(
    select ${sql.lit(op)} as op, subject_type as type, subject_id as id, to_json(${cells}) as cells
    from ${sql.table(table)} entry
    where expires_at < least(now(), to_timestamp(${Date.now() / 1000})) - ${graceMs} * interval '1 millisecond' limit ${limit})`
  const { rows } = await sql<Ref & { op: 'revoke' | 'restore' | 'leave'; cells: Cells }>`
    ${expired('gatepost_assignments', 'revoke', assignmentCells(ROLE_NAME))} union all
    ${expired('gatepost_subject_denies', 'restore', DENY_CELLS)} union all
    ${expired('gatepost_memberships', 'leave', MEMBERSHIP_CELLS)}`.execute(db)
  return rows.map(({ op, cells, ...subject }): Operation => {
    if (op === 'leave') return { op, subject, group: cells[0], tenant: cells[1] ?? undefined }
    return op === 'revoke' ? { op, subject, ...toAssignment(cells[0], cells) } : { op, subject, ...toDeny(cells) }
  })
}
