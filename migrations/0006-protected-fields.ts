import { type Kysely, sql } from 'kysely'

export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`alter table gatepost_resource_types add column protected_fields text[]`.execute(db)
}
