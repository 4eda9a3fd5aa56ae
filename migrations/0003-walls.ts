import { type Kysely, sql } from 'kysely'

// The columns take null, so that instances of the release before go on writing while they are being replaced.
export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`alter table gatepost_resource_types add column owner_type text, add column isolated boolean`.execute(db)
  await sql`alter table gatepost_roles add column assignable text[]`.execute(db)
}
