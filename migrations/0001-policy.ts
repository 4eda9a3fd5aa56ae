import { type Kysely, sql } from 'kysely'

// Names are ordered by byte ("C"), so that paging does not depend on the server's locale.
// A `key` is a hash of columns that together could outgrow a Postgres index row.
const statements = `
create table gatepost_head (
  only_row boolean primary key default true check (only_row),
  revision bigint not null,
  stamp uuid not null
);
insert into gatepost_head (revision, stamp) values (0, gen_random_uuid());

create table gatepost_resource_types (
  name text collate "C" primary key,
  description text,
  actions text[],
  owner text[],
  owner_is text,
  tenant_property text
);

create table gatepost_roles (
  key uuid primary key,
  tenant text collate "C",
  name text collate "C" not null,
  description text
);
create index gatepost_roles_tenant on gatepost_roles (tenant);
create index gatepost_roles_name on gatepost_roles (name);
insert into gatepost_roles (key, name)
  select encode(substr(sha256(convert_to(name, 'UTF8') || decode('00', 'hex')), 1, 16), 'hex')::uuid, name
  from unnest(array['everyone', 'authenticated']) as name;

create table gatepost_role_parents (
  role_key uuid not null references gatepost_roles on delete cascade,
  position integer not null,
  parent_key uuid not null references gatepost_roles,
  primary key (role_key, position)
);
create index gatepost_role_parents_parent on gatepost_role_parents (parent_key);

create table gatepost_grants (
  role_key uuid not null references gatepost_roles on delete cascade,
  position integer not null,
  permission text collate "C" not null,
  own boolean not null,
  condition text,
  primary key (role_key, position)
);

create table gatepost_denies (
  id text collate "C" primary key,
  description text,
  permission text collate "C" not null,
  condition text
);

create table gatepost_deny_roles (
  deny_id text collate "C" not null references gatepost_denies on delete cascade,
  exempt boolean not null,
  position integer not null,
  role_key uuid not null references gatepost_roles,
  primary key (deny_id, exempt, position)
);
create index gatepost_deny_roles_role on gatepost_deny_roles (role_key);

create table gatepost_subjects (
  type text collate "C" not null,
  id text collate "C" not null,
  properties jsonb not null,
  primary key (type, id)
);

create table gatepost_assignments (
  subject_type text collate "C" not null,
  subject_id text collate "C" not null,
  key uuid not null,
  role_key uuid not null references gatepost_roles,
  tenant text collate "C",
  resource_type text collate "C",
  resource_id text collate "C",
  expires_at timestamptz,
  primary key (subject_type, subject_id, key),
  foreign key (subject_type, subject_id) references gatepost_subjects,
  check ((resource_type is null) = (resource_id is null))
);
create index gatepost_assignments_role on gatepost_assignments (role_key);
create index gatepost_assignments_tenant on gatepost_assignments (tenant) where tenant is not null;
create index gatepost_assignments_expiry on gatepost_assignments (expires_at) where expires_at is not null;

create table gatepost_subject_denies (
  subject_type text collate "C" not null,
  subject_id text collate "C" not null,
  key uuid not null,
  permission text collate "C" not null,
  tenant text collate "C",
  expires_at timestamptz,
  primary key (subject_type, subject_id, key),
  foreign key (subject_type, subject_id) references gatepost_subjects
);
create index gatepost_subject_denies_tenant on gatepost_subject_denies (tenant) where tenant is not null;
create index gatepost_subject_denies_expiry on gatepost_subject_denies (expires_at) where expires_at is not null;

create table gatepost_records (
  type text collate "C" not null,
  id text collate "C" not null,
  properties jsonb not null,
  primary key (type, id)
);

create table gatepost_change_log (
  revision bigint not null,
  part integer not null,
  is_last boolean not null,
  stamp uuid not null,
  previous_stamp uuid not null,
  written_at timestamptz not null default now(),
  changes text not null,
  primary key (revision, part)
);

create table gatepost_audit (
  revision bigint not null,
  position integer not null,
  written_at timestamptz not null,
  actor text collate "C" not null,
  request_id text,
  kind text not null,
  tenant text collate "C",
  subject_id text collate "C",
  change json not null,
  primary key (revision, position)
);
create index gatepost_audit_subject on gatepost_audit (subject_id) where subject_id is not null;
create index gatepost_audit_tenant on gatepost_audit (tenant, revision, position) where tenant is not null
`

export async function up(db: Kysely<unknown>): Promise<void> {
  for (const statement of statements.split(';')) await sql.raw(statement).execute(db)
}
