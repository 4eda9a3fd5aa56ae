import { type RawBuilder, sql } from 'kysely'
import { BUILT_IN_ROLES, type Deny, type ResourceType, type Role, type RoleRef } from '../../engine/policy/model.js'
import { IS_FENCE } from './fence.js'
import { after, having, type PageRequest } from './paging.js'
import { type Db, rowKey } from './tables.js'

// Each reader builds entries as JSON in their canonical spelling; json_strip_nulls leaves out what is absent.

export type NamedType = { readonly type: string } & ResourceType
export type NamedRole = RoleRef & Role
export type NamedDeny = { readonly id: string } & Deny

async function entries<T>(db: Db, query: RawBuilder<{ entry: T }>): Promise<T[]> {
  return (await query.execute(db)).rows.map(({ entry }) => entry)
}

export function readTypes(db: Db, page: PageRequest, only?: string): Promise<NamedType[]> {
  return entries(
    db,
    sql`select json_strip_nulls(json_build_object('type', name, 'description', description, 'actions', actions,
          'protectedFields', protected_fields, 'owner', owner, 'ownerIs', owner_is, 'ownerType', owner_type, 'tenant', tenant_property,
          'isolated', isolated, 'parents', parents, 'private', private_property)) as entry
        from gatepost_resource_types where ${after(['name'], page)} and ${having('name', only)}
        order by name limit ${page.limit}`,
  )
}

export function readDenies(db: Db, page: PageRequest, only?: string): Promise<NamedDeny[]> {
  const roles = (exempt: boolean) => sql`(
    select json_agg(role.name order by link.position)
    from gatepost_deny_roles link join gatepost_roles role on role.key = link.role_key
    where link.deny_id = deny.id and link.exempt = ${sql.lit(exempt)})`
  return entries(
    db,
    sql`select json_strip_nulls(json_build_object('id', id, 'description', description, 'permission', permission,
          'roles', ${roles(false)}, 'exceptRoles', ${roles(true)}, 'when', condition)) as entry
        from gatepost_denies deny where ${after(['id'], page)} and ${having('id', only)} and not ${IS_FENCE}
        order by id limit ${page.limit}`,
  )
}

const ROLE = sql`json_strip_nulls(json_build_object('name', role.name, 'tenant', role.tenant,
  'description', role.description, 'assignable', role.assignable,
  'inherits', (
    select json_agg(parent.name order by link.position)
    from gatepost_role_parents link join gatepost_roles parent on parent.key = link.parent_key
    where link.role_key = role.key),
  'permissions', coalesce((
    select json_agg(case when own or condition is not null
      then json_build_object('permission', permission, 'own', nullif(own, false), 'when', condition)
      else to_json(permission) end order by position)
    from gatepost_grants where role_key = role.key), '[]')))`

/** The built-in roles always have a row, but are listed only once they have been given something. */
const IS_WRITTEN = sql`(role.name not in (${sql.join(BUILT_IN_ROLES.map(sql.lit))}) or role.description is not null
  or exists (select from gatepost_grants where role_key = role.key)
  or exists (select from gatepost_role_parents where role_key = role.key))`

/** The one role, or none. */
export function readRole(db: Db, { name, tenant }: RoleRef): Promise<NamedRole[]> {
  return entries(db, sql`select ${ROLE} as entry from gatepost_roles role where key = ${rowKey(name, tenant)}`)
}

/** The global roles, or one tenant's own, by name. */
export function readRoles(db: Db, page: PageRequest, tenant: string | undefined): Promise<NamedRole[]> {
  const home = tenant === undefined ? sql`tenant is null and ${IS_WRITTEN}` : sql`tenant = ${tenant}`
  return entries(
    db,
    sql`select ${ROLE} as entry from (
          select * from gatepost_roles role where ${home} and ${after(['name'], page)} order by name limit ${page.limit}
        ) role order by name`,
  )
}

/** The roles of all tenants, by tenant and name. */
export function readTenantRoles(db: Db, page: PageRequest): Promise<NamedRole[]> {
  return entries(
    db,
    sql`select ${ROLE} as entry from (
          select * from gatepost_roles where tenant is not null and ${after(['tenant', 'name'], page)}
          order by tenant, name limit ${page.limit}
        ) role order by tenant, name`,
  )
}
