import { sql } from 'kysely'
import type { Properties } from '../../engine/json.js'
import type { Ceiling } from '../../engine/policy/model.js'
import { after, having, type PageRequest, startingWith } from './paging.js'
import type { Db } from './tables.js'

export interface NamedTenant {
  readonly id: string
  readonly properties: Properties
}

const NAMING = ['gatepost_roles', 'gatepost_assignments', 'gatepost_subject_denies', 'gatepost_memberships']

/** A tenant exists as long as it has properties, or a role, an assignment, a personal deny or a membership names it. */
export async function readTenantIds(
  db: Db,
  page: PageRequest,
  { only, prefix = '' }: { only?: string; prefix?: string | undefined },
): Promise<{ id: string }[]> {
  const from = (table: string, column: string) => sql`(
    select distinct ${sql.ref(column)} as id from ${sql.table(table)}
    where ${sql.ref(column)} is not null and ${after([column], page)} and ${having(column, only)}
      and ${startingWith(column, prefix)}
    order by 1 limit ${page.limit})`
  const sources = [from('gatepost_tenants', 'id'), ...NAMING.map((table) => from(table, 'tenant'))]
  const { rows } = await sql<{ id: string }>`
    select id from (${sql.join(sources, sql` union `)}) named order by id limit ${page.limit}`.execute(db)
  return rows
}

/** Only those that have been given properties. */
export function readTenantProperties(db: Db, page: PageRequest, only?: string): Promise<NamedTenant[]> {
  return db
    .selectFrom('gatepost_tenants')
    .select(['id', 'properties'])
    .where(after(['id'], page))
    .where(having('id', only))
    .orderBy('id')
    .limit(page.limit)
    .execute()
}

/** The one tenant, or none. */
export async function readTenant(db: Db, id: string): Promise<NamedTenant[]> {
  const stored = await readTenantProperties(db, { limit: 1 }, id)
  return stored.length > 0
    ? stored
    : (await readTenantIds(db, { limit: 1 }, { only: id })).map(() => ({ id, properties: {} }))
}

/** The one ceiling, or none. */
export function readCeiling(db: Db): Promise<Ceiling[]> {
  return db.selectFrom('gatepost_tenant_ceiling').select('permissions').execute()
}
