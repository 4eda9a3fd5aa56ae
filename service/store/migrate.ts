import { Migrator, sql } from 'kysely'
import { migrations } from '../../migrations/index.js'
import { StartError } from '../errors.js'
import { MIGRATIONS_TABLE, schemaOfTables } from './schema.js'
import type { Db } from './tables.js'

/** "gate" in ASCII. */
const MIGRATION_LOCK = 0x67617465

/** Runs the migrations that are due, all or none, and returns their names. Any number of processes may call it at once. */
export function migrate(db: Db): Promise<string[]> {
  // The Migrator cannot be handed a Kysely transaction, so this one is begun by hand.
  return db.connection().execute(async (connection) => {
    await sql`begin isolation level read committed`.execute(connection)
    try {
      await sql`select pg_advisory_xact_lock(${sql.lit(MIGRATION_LOCK)})`.execute(connection)
      const names = await migrateAlone(connection)
      await sql`commit`.execute(connection)
      return names
    } catch (error) {
      await sql`rollback`.execute(connection)
      throw error
    }
  })
}

async function migrateAlone(db: Db): Promise<string[]> {
  const { rows } = await sql<{ encoding: string }>`select current_setting('server_encoding') as encoding`.execute(db)
  const { encoding = '' } = rows[0] ?? {}
  if (encoding !== 'UTF8' && encoding !== 'SQL_ASCII') {
    throw new StartError(`DATABASE_URL: the database's encoding is ${encoding}, and must be UTF8`)
  }
  const schema = await schemaOfTables(db)
  // So that a later migration puts its tables beside the others.
  await sql`select set_config('search_path', quote_ident(${schema}), true)`.execute(db)
  const { error, results = [] } = await new Migrator({
    db,
    disableTransactions: true,
    provider: { getMigrations: async () => migrations },
    migrationTableSchema: schema,
    migrationTableName: MIGRATIONS_TABLE,
    migrationLockTableName: 'gatepost_migrations_lock',
  }).migrateToLatest()
  if (error instanceof Error && error.message.includes('previously executed migration')) {
    throw new StartError('The database was migrated by a newer release of Gatepost; upgrade this one')
  }
  if (error) throw error
  return results.map(({ migrationName }) => migrationName)
}
