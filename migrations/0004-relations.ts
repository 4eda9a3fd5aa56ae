import { type Kysely, sql } from 'kysely'

const statements = `
alter table gatepost_resource_types add column parents json, add column private_property text;

create table gatepost_memberships (
  subject_type text collate "C" not null,
  subject_id text collate "C" not null,
  key uuid not null,
  group_type text collate "C" not null check (group_type = 'group'),
  group_id text collate "C" not null,
  tenant text collate "C",
  expires_at timestamptz,
  primary key (subject_type, subject_id, key),
  foreign key (subject_type, subject_id) references gatepost_subjects,
  foreign key (group_type, group_id) references gatepost_subjects
);
create index gatepost_memberships_group on gatepost_memberships (group_id);
create index gatepost_memberships_tenant on gatepost_memberships (tenant) where tenant is not null;
create index gatepost_memberships_expiry on gatepost_memberships (expires_at) where expires_at is not null;

create index gatepost_assignments_row on gatepost_assignments (resource_id) where resource_id is not null
`

export async function up(db: Kysely<unknown>): Promise<void> {
  for (const statement of statements.split(';')) await sql.raw(statement).execute(db)
}
