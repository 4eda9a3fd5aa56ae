import { type Kysely, sql } from 'kysely'

export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    create table gatepost_instances (
      id uuid primary key,
      name text not null,
      revision bigint not null,
      stamp uuid not null,
      staleness_ms integer not null,
      beat bigint not null,
      started_at timestamptz not null default now(),
      seen_at timestamptz not null default now()
    )`.execute(db)
}
