import { type Kysely, sql } from 'kysely'

const statements = `
create table gatepost_tenants (
  id text collate "C" primary key,
  properties jsonb not null
);

create table gatepost_tenant_ceiling (
  only_row boolean primary key check (only_row),
  permissions text[] not null
);

alter table gatepost_audit add column as_type text collate "C", add column as_id text collate "C"
`

export async function up(db: Kysely<unknown>): Promise<void> {
  for (const statement of statements.split(';')) await sql.raw(statement).execute(db)
}
