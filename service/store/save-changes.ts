import type { Change, ChangeOf } from '../../engine/policy/change.js'
import {
  type Assignment,
  expandGrant,
  GROUP,
  isBuiltIn,
  type Membership,
  type PersonalDeny,
  type Ref,
} from '../../engine/policy/model.js'
import type { Steps } from '../../engine/steps.js'
import { keyOf } from '../../engine/text.js'
import type { Plan } from '../../engine/writes/planner.js'
import { paced } from '../pacing.js'
import { deleteRows, insertRows, type Paused, type Row } from './bulk.js'
import { type Db, rowKey } from './tables.js'

type ByKind = { [Kind in Change['kind']]: ChangeOf<Kind>[] }
type RoleKeys = (name: string, tenant?: string) => string

/** Brings the policy's tables in line with a plan. Roles are made before what names them, and deleted after. */
export async function saveChanges(db: Db, plan: Plan): Promise<void> {
  const changes = await paced(sortByKind(plan.changes))
  const keys = new Map<string, string>()
  const roleKey: RoleKeys = (name, tenant) => {
    const home = plan.isGlobalRole(name) ? undefined : tenant
    const key = keys.get(keyOf(name, home)) ?? rowKey(name, home)
    keys.set(keyOf(name, home), key)
    return key
  }
  await saveTypes(db, changes.resource)
  await saveRoles(db, changes.role, roleKey)
  await saveDenies(db, changes.deny, roleKey)
  await saveSubjects(db, changes, roleKey)
  await saveTenants(db, changes)
  await deleteRows(
    db,
    'gatepost_records',
    ['type', 'id'],
    removed(changes.record, ({ type, id }) => ({ type, id })),
  )
  await insertRows(
    db,
    'gatepost_records',
    written(changes.record, ({ type, id, after }) => [{ type, id, properties: after.properties }]),
    { key: ['type', 'id'], update: ['properties'] },
  )
  const removable = changes.role.filter((role) => !isBuiltIn(role))
  await deleteRows(
    db,
    'gatepost_roles',
    ['key'],
    removed(removable, ({ name, tenant }) => ({ key: rowKey(name, tenant) })),
  )
}

function* sortByKind(changes: readonly Change[]): Steps<ByKind> {
  const byKind: ByKind = {
    resource: [],
    role: [],
    deny: [],
    record: [],
    subject: [],
    assignment: [],
    subjectDeny: [],
    membership: [],
    tenant: [],
    tenantCeiling: [],
  }
  for (const change of changes) yield void (byKind[change.kind] as Change[]).push(change)
  return byKind
}

/** The rows for each change that leaves an entry. */
function* written<C extends Change, R>(changes: C[], toRows: (change: C & { after: object }) => R[]): Generator<R> {
  for (const change of changes) if (change.after) yield* toRows(change as C & { after: object })
}

/** The row for each change that removes an entry. */
function* removed<C extends Change, R>(changes: C[], toRow: (change: C & { before: object }) => R): Paused<R> {
  for (let at = 0; at < changes.length; at++) {
    const change = changes[at] as C
    if (!change.after) yield toRow(change as C & { before: object })
    else if (at % 5000 === 4999) yield
  }
}

/** A plain insert is quicker, and will do when all that is written is new. */
function ifAnyExists<Clause>(changes: readonly Change[], onConflict: NoInfer<Clause>): Clause | undefined {
  return changes.some(({ before, after }) => before && after) ? onConflict : undefined
}

async function saveTypes(db: Db, changes: ChangeOf<'resource'>[]): Promise<void> {
  const names = changes.map(({ type }) => ({ name: type }))
  await deleteRows(db, 'gatepost_resource_types', ['name'], names)
  const rows = written(
    changes,
    ({ type, after: { protectedFields, ownerIs, ownerType, tenant, private: privacy, ...rest } }) => [
      {
        ...rest,
        name: type,
        protected_fields: protectedFields,
        owner_is: ownerIs,
        owner_type: ownerType,
        tenant_property: tenant,
        private_property: privacy,
      },
    ],
  )
  await insertRows(db, 'gatepost_resource_types', rows)
}

async function saveRoles(db: Db, changes: ChangeOf<'role'>[], roleKey: RoleKeys): Promise<void> {
  const old = changes.filter(({ before }) => before).map(({ name, tenant }) => ({ role_key: rowKey(name, tenant) }))
  await deleteRows(db, 'gatepost_role_parents', ['role_key'], old)
  await deleteRows(db, 'gatepost_grants', ['role_key'], old)
  const roles = changes
    .filter((change) => change.after || isBuiltIn(change))
    .map(({ name, tenant, after }) => ({
      key: roleKey(name, tenant),
      name,
      tenant,
      description: after?.description,
      assignable: after?.assignable,
    }))
  await insertRows(db, 'gatepost_roles', roles, { key: ['key'], update: ['description', 'assignable'] })
  const parents = written(changes, ({ name, tenant, after }) =>
    (after.inherits ?? []).map((parent, position) => ({
      role_key: roleKey(name, tenant),
      position,
      parent_key: roleKey(parent, tenant),
    })),
  )
  await insertRows(db, 'gatepost_role_parents', parents)
  const grants = written(changes, ({ name, tenant, after }) => {
    const role_key = roleKey(name, tenant)
    return after.permissions
      .map(expandGrant)
      .map(({ permission, own = false, when }, position) => ({ role_key, position, permission, own, condition: when }))
  })
  await insertRows(db, 'gatepost_grants', grants)
}

async function saveDenies(db: Db, changes: ChangeOf<'deny'>[], roleKey: RoleKeys): Promise<void> {
  const ids = changes.map(({ id }) => ({ id }))
  await deleteRows(db, 'gatepost_denies', ['id'], ids)
  const denies = written(changes, ({ id, after: { description, permission, when } }) => [
    { id, description, permission, condition: when },
  ])
  await insertRows(db, 'gatepost_denies', denies)
  const roles = written(changes, ({ id, after }) =>
    [after.roles, after.exceptRoles].flatMap((names = [], list) =>
      names.map((name, position) => ({ deny_id: id, exempt: list === 1, position, role_key: roleKey(name) })),
    ),
  )
  await insertRows(db, 'gatepost_deny_roles', roles)
}

async function saveTenants(db: Db, { tenant, tenantCeiling }: ByKind): Promise<void> {
  await deleteRows(
    db,
    'gatepost_tenants',
    ['id'],
    tenant.filter(({ before }) => before).map(({ id }) => ({ id })),
  )
  await insertRows(
    db,
    'gatepost_tenants',
    written(tenant, ({ id, after }) => [{ id, properties: after.properties }]),
  )
  if (tenantCeiling.length > 0) await db.deleteFrom('gatepost_tenant_ceiling').execute()
  await insertRows(
    db,
    'gatepost_tenant_ceiling',
    written(tenantCeiling, ({ after }) => [{ only_row: true, ...after }]),
  )
}

async function saveSubjects(db: Db, changes: ByKind, roleKey: RoleKeys): Promise<void> {
  const key: ('subject_type' | 'subject_id' | 'key')[] = ['subject_type', 'subject_id', 'key']
  const subjects = written(changes.subject, ({ subject, after }) => [{ ...subject, properties: after.properties }])
  await insertRows(
    db,
    'gatepost_subjects',
    subjects,
    ifAnyExists(changes.subject, { key: ['type', 'id'], update: ['properties'] }),
  )

  const revoked = removed(changes.assignment, ({ subject, before }) => assignmentRow(subject, before))
  await deleteRows(db, 'gatepost_assignments', key, revoked)
  const assigned = written(changes.assignment, ({ subject, after }) => [
    { ...assignmentRow(subject, after), role_key: roleKey(after.role, after.tenant) },
  ])
  await insertRows(
    db,
    'gatepost_assignments',
    assigned,
    ifAnyExists(changes.assignment, { key, update: ['expires_at'] }),
  )

  const restored = removed(changes.subjectDeny, ({ subject, before }) => denyRow(subject, before))
  await deleteRows(db, 'gatepost_subject_denies', key, restored)
  const denied = written(changes.subjectDeny, ({ subject, after }) => [denyRow(subject, after)])
  await insertRows(db, 'gatepost_subject_denies', denied, { key, update: ['expires_at'] })

  const left = removed(changes.membership, ({ subject, before }) => membershipRow(subject, before))
  await deleteRows(db, 'gatepost_memberships', key, left)
  const joined = written(changes.membership, ({ subject, after }) => [membershipRow(subject, after)])
  await insertRows(db, 'gatepost_memberships', joined, ifAnyExists(changes.membership, { key, update: ['expires_at'] }))

  await deleteRows(
    db,
    'gatepost_subjects',
    ['type', 'id'],
    removed(changes.subject, ({ subject }) => subject),
  )
}

function assignmentRow(subject: Ref, { role, tenant, resource, expiresAt }: Assignment): Row<'gatepost_assignments'> {
  return {
    subject_type: subject.type,
    subject_id: subject.id,
    key: rowKey(role, tenant, resource?.type, resource?.id),
    tenant,
    resource_type: resource?.type,
    resource_id: resource?.id,
    expires_at: expiresAt,
  }
}

function denyRow(subject: Ref, { permission, tenant, expiresAt }: PersonalDeny): Row<'gatepost_subject_denies'> {
  const key = rowKey(permission, tenant)
  return { subject_type: subject.type, subject_id: subject.id, key, permission, tenant, expires_at: expiresAt }
}

function membershipRow(subject: Ref, { id, tenant, expiresAt }: Membership): Row<'gatepost_memberships'> {
  const key = rowKey(id, tenant)
  return {
    subject_type: subject.type,
    subject_id: subject.id,
    key,
    group_type: GROUP,
    group_id: id,
    tenant,
    expires_at: expiresAt,
  }
}
