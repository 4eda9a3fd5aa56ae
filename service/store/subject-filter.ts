import { type RawBuilder, sql } from 'kysely'
import { GROUP } from '../../engine/policy/model.js'
import { rowKey } from './tables.js'

// Tests of a row of gatepost_subjects that a query calls `subject`. Those of a role or a group only find candidates:
// the engine says who holds the role, and who is in the group.

type Sql = RawBuilder<unknown>

export interface SubjectFilter {
  readonly type?: string | undefined
  readonly id?: string | undefined
  readonly prefix?: string | undefined
  /** They or their groups are assigned this role, or one that inherits it. */
  readonly role?: string | undefined
  /** They may be in this group. */
  readonly group?: string | undefined
  /** With `role` or `group`, it is asked about in this tenant. Alone, they have an entry that names this tenant. */
  readonly tenant?: string | undefined
  /** Only those who were themselves assigned that very role, or joined that very group. */
  readonly direct?: boolean | undefined
  /** See nothing but the entries that name `tenant`. */
  readonly confined?: boolean
}

export const OF_SUBJECT: Sql = sql`entry.subject_type = subject.type and entry.subject_id = subject.id`
const IS_GROUP = sql`subject_type = ${sql.lit(GROUP)}`

export function subjectsIn(table: string, where: Sql): Sql {
  return sql`select subject_type, subject_id from ${sql.table(table)} entry where ${where}`
}

export function withEntriesIn(tenant: string | Sql): Sql {
  const tables = ['gatepost_assignments', 'gatepost_subject_denies', 'gatepost_memberships']
  return sql.join(
    tables.map((table) => subjectsIn(table, sql`tenant = ${tenant}`)),
    sql` union all `,
  )
}

const isOneOf = (subjects: Sql) => sql`(type, id) in (${subjects})`
const groupsAmong = (subjects: Sql) => sql`select subject_id from (${subjects}) named where ${IS_GROUP}`

/** The members of some groups, at any depth. Only groups are walked through, and only the memberships that count. */
export function membersOf(groupIds: Sql, counts: Sql = sql`true`): Sql {
  return subjectsIn(
    'gatepost_memberships',
    sql`${counts} and group_id in (
    with recursive inner_groups (id) as (${groupIds}
      union select subject_id from gatepost_memberships entry join inner_groups on group_id = inner_groups.id
      where ${IS_GROUP} and ${counts})
    select id from inner_groups)`,
  )
}

export function narrowing({ role, group, tenant, direct, confined }: SubjectFilter): Sql {
  const tests: Sql[] = [sql`true`]
  if (tenant !== undefined && (confined || (role ?? group) === undefined)) tests.push(isOneOf(withEntriesIn(tenant)))
  if (group !== undefined) {
    const own = subjectsIn('gatepost_memberships', sql`group_id = ${group}`)
    tests.push(isOneOf(direct ? own : membersOf(sql`select ${group}::text collate "C"`)))
  }
  if (role !== undefined) {
    const named =
      tenant === undefined
        ? sql`select key from gatepost_roles where name = ${role}`
        : sql`select key from gatepost_roles where key in (${rowKey(role, undefined)}, ${rowKey(role, tenant)})`
    const keys = direct
      ? named
      : sql`with recursive heirs (key) as (${named}
          union select role_key from gatepost_role_parents join heirs on parent_key = heirs.key) select key from heirs`
    const isRelevant = tenant === undefined ? sql`true` : sql`(tenant is null or tenant = ${tenant})`
    const assigned = subjectsIn('gatepost_assignments', sql`${isRelevant} and role_key in (${keys})`)
    tests.push(isOneOf(direct ? assigned : sql`${assigned} union all ${membersOf(groupsAmong(assigned))}`))
  }
  return sql.join(tests, sql` and `)
}

/** Those with an entry that names the tenant, and those who are there in a group that has. */
export function subjectsAround(tenant: string | Sql): Sql {
  const members = membersOf(groupsAmong(withEntriesIn(tenant)), sql`entry.tenant is null`)
  return sql`${withEntriesIn(tenant)} union all ${members}`
}

export function isAround(tenant: string): Sql {
  return isOneOf(subjectsAround(tenant))
}
