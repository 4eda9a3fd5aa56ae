import { sql } from 'kysely'
import { quote } from '../../engine/text.js'
import { StartError } from '../errors.js'
import type { Db } from './tables.js'

export const MIGRATIONS_TABLE = 'gatepost_migrations'

interface Whereabouts {
  readonly user: string
  readonly path: string
  /** The path comes from DATABASE_URL itself. */
  readonly isChosen: boolean
  readonly current: string | null
  readonly mayCreate: boolean | null
  /** The schema in which queries find the tables. */
  readonly found: string | null
  /** A schema in which this user owns them. */
  readonly owned: string | null
}

/**
 * The schema that has the tables, or is to get them. That is not always the current one: a schema named like the user,
 * once someone makes it, comes first on the default path.
 */
export async function schemaOfTables(db: Db): Promise<string> {
  const tables = sql`select nspname::text from pg_class join pg_namespace on pg_namespace.oid = relnamespace`
  const { rows } = await sql<Whereabouts>`
    select current_user::text as "user", setting as path, source = 'client' as "isChosen",
      current_schema()::text as current, has_schema_privilege(current_schema(), 'create') as "mayCreate",
      (${tables} where pg_class.oid = to_regclass(${sql.lit(MIGRATIONS_TABLE)})) as found,
      (${tables} where relname = ${sql.lit(MIGRATIONS_TABLE)} and pg_get_userbyid(relowner) = current_user
        order by 1 limit 1) as owned
    from pg_settings where name = 'search_path'`.execute(db)
  const { user, path, isChosen, current, mayCreate, found, owned } = rows[0] as Whereabouts
  if (found !== null) return found
  if (owned !== null && !isChosen) {
    throw new StartError(
      `DATABASE_URL: the policy is in the schema ${quote(owned)}, which is not on the search_path (${path}); put it back, or name the schema that you mean in the URL, with ?options=-csearch_path%3D${encodeURIComponent(owned)}`,
    )
  }
  if (current !== null && mayCreate) return current
  const role = quote(user)
  throw new StartError(
    current === null
      ? `DATABASE_URL: the role ${role} can use no schema on its search_path (${path}); create one there, and grant the role usage and create on it`
      : `DATABASE_URL: the role ${role} may not create tables in the schema ${quote(current)}; have an owner run: create schema authorization ${role}, or: grant create on schema ${quote(current)} to ${role}`,
  )
}
