import fc from 'fast-check'
import { overlapOf } from '../../permission.js'

// Small pools of names and values, so that random rules and random checks meet often.
const { constantFrom: pick, option, record, array, oneof, tuple } = fc
const maybe = (arbitrary, freq = 2) => option(arbitrary, { nil: undefined, freq })
const rarely = (arbitrary) => oneof({ arbitrary: fc.constant(undefined), weight: 3 }, { arbitrary, weight: 1 })

export const NOW = Date.parse('2030-01-01T00:00:00Z')
export const GLOBAL_ROLES = ['r0', 'r1', 'r2', 'r3']
export const TENANTS = ['a', '7']
export const SUBJECTS = ['ann', '42', 'r0']
export const GROUPS = ['g0', 'g1', 'g2']
export const ROWS = ['1', '2', '3']
export const PERMISSIONS = ['doc:read', 'doc:edit', 'doc:edit:title', 'note:read', 'note:edit', 'free:read', 'doc:nope']

const TIMES = ['2029-12-31T23:00:00Z', '2030-01-01T00:00:00Z', '2030-01-01T02:00:00+01:00']
const scalar = pick('ann', '42', '042', 42, 7, 'a', 3, 2.5, true, false, null, '', ...TIMES)
const value = oneof({ arbitrary: scalar, weight: 5 }, { arbitrary: array(scalar, { maxLength: 2 }), weight: 1 })
const loose = (model) => record(model, { requiredKeys: [], noNullPrototype: true })
const exact = (model) => record(model, { noNullPrototype: true })

const link = pick(...ROWS, ...ROWS, 1, '01', null, ['1', 2], ['3', null, true], [], true)
const links = { up: link, in: link, hidden: pick(false, false, false, null, true, 'no') }

export const properties = loose({
  ...links,
  x: value,
  y: value,
  owner: pick('ann', 42, '42', null, ['ann', 42], [], 'r0'),
  org: pick('a', 'a', 7, '7', 'b', null, true),
  email: pick('ann', 42, null, ''),
  deep: oneof(loose({ x: scalar, up: link }), scalar),
})

function treesOver(names) {
  const variable = pick(...names).map((name) => ({ variable: name }))
  const literal = scalar.map((constant) => ({ constant }))
  const time = exact({
    time: oneof(
      fc.constant('now'),
      variable,
      pick(...TIMES).map((constant) => ({ constant })),
    ),
    hours: pick(0, 0, 1, -1),
  })
  const operand = oneof(variable, variable, literal)

  const leaf = oneof(
    exact({ op: pick('==', '==', '!=', '<', '<=', '>', '>='), a: operand, b: operand }),
    exact({ op: pick('==', '!=', '<', '>='), a: time, b: oneof(time, time, operand) }),
    exact({ op: pick('startsWith', 'endsWith', 'contains'), a: variable, b: oneof(operand, pick({ constant: '4' })) }),
    exact({ op: fc.constant('in'), a: operand, b: oneof(variable, exact({ list: array(operand, { maxLength: 3 }) })) }),
    exact({ op: pick('has', 'flag'), a: variable }),
  )
  const combine = (part) =>
    oneof(part, exact({ op: pick('&&', '||'), a: part, b: part }), exact({ op: fc.constant('!'), a: part }))

  return combine(combine(leaf))
}

function spell(node) {
  if ('variable' in node) return node.variable
  if ('constant' in node) return JSON.stringify(node.constant)
  if ('list' in node) return `[${node.list.map(spell).join(', ')}]`
  if ('time' in node) {
    const base = node.time === 'now' ? 'now' : `timestamp(${spell(node.time)})`
    return node.hours ? `${base} ${node.hours > 0 ? '+' : '-'} duration("1h")` : base
  }
  const { op, a, b } = node
  if (op === 'flag') return spell(a)
  if (op === 'has') return `has(${spell(a)})`
  if (op === '!') return `!(${spell(a)})`
  if (op === '&&' || op === '||') return `(${spell(a)}) ${op} (${spell(b)})`
  return /^[a-z]{3}/.test(op) ? `${spell(a)}.${op}(${spell(b)})` : `${spell(a)} ${op} ${spell(b)}`
}

/** What each generated condition means, by its text, so that the reference needs no parser. */
export const meanings = new Map()

export const conditionsOver = (names) =>
  treesOver(names).map((tree) => {
    meanings.set(spell(tree), tree)
    return spell(tree)
  })

export const condition = conditionsOver([
  ...['subject.id', 'resource.id', 'tenant', 'subject.x', 'resource.x', 'resource.y', 'resource.owner'],
  ...['resource.deep.x', 'context.x', 'action.x', 'tenant.x'],
])

const ownable = pick('doc:read', 'doc:edit', 'doc:*', 'doc:edit:*', 'note:edit', '*:read', '*', '*:*:title')
const pattern = oneof({ arbitrary: ownable, weight: 5 }, { arbitrary: pick('free:read', 'free:*', '*:*'), weight: 1 })
const grant = oneof(
  pattern,
  exact({ permission: ownable, own: fc.boolean(), when: maybe(condition) }),
  exact({ permission: pattern, when: condition }),
)
const some = (names) => fc.subarray(names, { maxLength: Math.min(2, names.length) })
export const role = (parents) => exact({ inherits: some(parents), permissions: array(grant, { maxLength: 3 }) })

const deniable = [...GLOBAL_ROLES, 'authenticated']
export const deny = exact({
  permission: pattern,
  roles: maybe(fc.subarray(deniable, { minLength: 1, maxLength: 2 })),
  exceptRoles: maybe(some(deniable)),
  when: maybe(condition, 4),
})

const expiresAt = rarely(pick(...TIMES))
const row = exact({ type: pick('doc', 'note'), id: pick(...ROWS) })
export const assignment = oneof(
  exact({ role: pick(...GLOBAL_ROLES), tenant: maybe(pick(...TENANTS)), resource: maybe(row), expiresAt }),
  exact({ role: pick('local', ...GLOBAL_ROLES), tenant: pick(...TENANTS), resource: maybe(row), expiresAt }),
)
export const personalDeny = exact({ permission: pattern, tenant: maybe(pick(...TENANTS), 4), expiresAt })
const membership = exact({ id: pick(...GROUPS), tenant: maybe(pick(...TENANTS)), expiresAt })
export const subjectBody = exact({
  groups: maybe(array(membership, { maxLength: 3 }), 4),
  properties: maybe(properties),
  roles: array(assignment, { maxLength: 4 }),
  denies: rarely(array(personalDeny, { maxLength: 2 })),
})

export const resourceType = exact({
  actions: maybe(fc.constant(['read', 'edit', 'edit:title'])),
  owner: pick(['owner'], ['owner', 'x'], ['id'], ['deep.x']),
  ownerIs: rarely(fc.constant('email')),
  ownerType: rarely(pick('user', 'bot')),
  tenant: maybe(pick('org', 'org', 'org', 'deep.x', 'deep.x.id'), 4),
  isolated: rarely(fc.boolean()),
  parents: maybe(
    pick({ up: 'doc' }, { up: 'note' }, { up: 'doc', in: 'note' }, { 'deep.up': 'note' }, { id: 'note' }),
    4,
  ),
  private: maybe(fc.constant('hidden')),
}).map((type) => ({ ...type, isolated: type.tenant && type.isolated }))

const globalRole = (parents) =>
  tuple(role(parents), rarely(fc.subarray(['global', 'tenant', 'resource']))).map(([body, assignable]) => ({
    ...body,
    assignable,
  }))

/** Leaves out what `assignable` and the ceiling forbid, so that the document is valid. */
function withinPlaces(document) {
  const allows = (name, ...places) => document.roles[name]?.assignable?.some((one) => places.includes(one)) ?? true
  for (const subject of document.subjects)
    subject.roles = subject.roles.filter((one) =>
      allows(one.role, one.resource ? 'resource' : one.tenant ? 'tenant' : 'global'),
    )
  for (const { roles } of Object.values(document.tenants))
    roles.local.inherits = roles.local.inherits.filter((name) => allows(name, 'tenant', 'resource'))
  const isUnder = (grant) =>
    document.tenantCeiling?.some((limit) => overlapOf(limit, grant.permission ?? grant)) ?? true
  for (const { roles } of Object.values(document.tenants))
    roles.local.permissions = roles.local.permissions.filter(isUnder)
  return document
}

const tenantProperties = loose({ x: value })
const tenant = exact({ properties: maybe(tenantProperties), roles: exact({ local: role(GLOBAL_ROLES) }) })
const ceiling = array(pattern, { maxLength: 3 })

const anyPolicy = exact({
  resources: exact({ doc: resourceType, note: resourceType }),
  roles: exact({
    ...Object.fromEntries(GLOBAL_ROLES.map((name, at) => [name, globalRole(GLOBAL_ROLES.slice(0, at))])),
    everyone: rarely(role([])),
    authenticated: rarely(role(['r0'])),
  }),
  denies: exact({ d0: maybe(deny), d1: rarely(deny) }),
  tenantCeiling: rarely(ceiling),
  tenants: exact({ a: tenant, 7: tenant }),
  subjects: tuple(
    ...SUBJECTS.map((id) => subjectBody.map((body) => ({ id, ...body }))),
    ...GROUPS.map((id) => subjectBody.map((body) => ({ type: 'group', id, ...body }))),
  ),
  records: fc.uniqueArray(
    tuple(row, properties).map(([ref, values]) => ({ ...ref, properties: values })),
    { maxLength: 6, size: 'max', selector: ({ type, id }) => `${type}/${id}` },
  ),
})
  .map(asJson)
  .map(withinPlaces)

const everyRow = ['doc', 'note'].flatMap((type) => ROWS.map((id) => ({ type, id })))
const share = exact({ role: pick('r1', 'r2', 'r3'), tenant: rarely(pick(...TENANTS)), resource: row, expiresAt })

/** Little is granted but by shares, and every row is stored: so most answers turn on groups and parents. */
export const relatedPolicy = tuple(
  anyPolicy,
  tuple(
    ...[...SUBJECTS, ...GROUPS].map(() =>
      exact({ roles: array(share, { maxLength: 2 }), groups: array(membership, { minLength: 1, maxLength: 2 }) }),
    ),
  ),
  tuple(...everyRow.map(() => loose({ ...links, deep: loose({ up: link }) }))),
  pick({ roles: ['r3'] }, { exceptRoles: ['r2'] }, { roles: ['r1'], exceptRoles: ['r3'] }),
).map(([document, lists, stored, aim]) => {
  const typeWith = (name, parents) => ({
    ...document.resources[name],
    isolated: undefined,
    parents: document.resources[name].parents ?? parents,
  })
  return asJson({
    ...document,
    resources: { doc: typeWith('doc', { up: 'doc', in: 'note' }), note: typeWith('note', { up: 'note' }) },
    roles: {
      r0: {},
      r1: { permissions: ['*:read'] },
      r2: { inherits: ['r1'], permissions: ['*:edit'] },
      r3: { permissions: ['*'] },
    },
    denies: { d0: { permission: '*:edit', ...aim } },
    subjects: document.subjects.map((subject, at) => ({
      ...subject,
      ...lists[at],
      denies: subject.denies?.filter((one) => one.tenant),
    })),
    records: everyRow.map((ref, at) => ({ ...ref, properties: stored[at] })),
  })
})

export const policy = oneof(anyPolicy, anyPolicy, relatedPolicy)

const roleName = pick(...GLOBAL_ROLES, 'local', 'unknown')
const sentRole = oneof(
  roleName,
  exact({ role: roleName, tenant: pick(...TENANTS, 7) }),
  exact({ role: roleName, everywhere: fc.constant(true) }),
)
const groupId = pick(...GROUPS, 'unknown')
const sentGroup = oneof(
  groupId,
  exact({ id: groupId, tenant: pick(...TENANTS, 7) }),
  exact({ id: groupId, everywhere: fc.constant(true) }),
)
const resource = { id: maybe(pick(...ROWS, 1, 42), 5), properties: maybe(properties, 5) }
const circumstances = {
  subject: maybe(
    exact({
      id: pick(...SUBJECTS, 42, 'stranger'),
      type: oneof({ arbitrary: fc.constant(undefined), weight: 9 }, { arbitrary: fc.constant('bot'), weight: 1 }),
      roles: rarely(array(sentRole, { maxLength: 2 })),
      groups: rarely(array(sentGroup, { maxLength: 2 })),
      properties: maybe(properties),
    }),
    8,
  ),
  tenant: maybe(pick(...TENANTS, 7, 'b'), 4),
  context: maybe(properties),
  action: rarely(exact({ properties })),
}

export const permissionCheck = exact({
  ...circumstances,
  permission: pick(...PERMISSIONS),
  resource: maybe(exact(resource), 5),
})
const roleCheck = exact({
  ...circumstances,
  role: pick(...GLOBAL_ROLES, 'local', 'everyone', 'authenticated', 'unknown'),
  resource: maybe(exact({ ...resource, type: pick('doc', 'note', 'free') })),
})
export const check = oneof({ arbitrary: permissionCheck, weight: 4 }, { arbitrary: roleCheck, weight: 1 }).map(asJson)

const subject = oneof(exact({ id: pick(...SUBJECTS) }), exact({ type: fc.constant('group'), id: pick(...GROUPS) }))
const inGroup = membership.map(({ id, ...limits }) => ({ group: id, ...limits }))
const named = (op, arbitrary) => arbitrary.map((fields) => ({ op, ...fields }))
const withSubject = (op, entry) => tuple(subject, entry).map(([who, what]) => ({ op, subject: who, ...what }))
const perhapsKept = (entry) => tuple(entry, rarely(fc.boolean())).map(([what, keepLonger]) => ({ ...what, keepLonger }))
const withoutExpiry = (entry) => entry.map(({ expiresAt: _, ...rest }) => rest)
const anyRole = oneof(
  exact({ name: pick(...GLOBAL_ROLES, ...GLOBAL_ROLES, 'everyone', 'authenticated', 'local') }),
  exact({ name: pick('local', 'local', 'r0'), tenant: pick(...TENANTS) }),
)

/** Some of these are invalid against the policy that they meet: they make cycles, or name what is gone. */
export const operation = oneof(
  named('putResource', exact({ type: pick('doc', 'note', 'free'), value: resourceType, force: fc.boolean() })),
  named('putTenant', exact({ id: pick(...TENANTS), value: exact({ properties: tenantProperties }) })),
  oneof(
    named('deleteTenant', exact({ id: pick(...TENANTS) })),
    named('putTenantCeiling', exact({ value: exact({ permissions: ceiling }) })),
    fc.constant({ op: 'deleteTenantCeiling' }),
  ),
  named('deleteResource', exact({ type: pick('doc', 'free') })),
  {
    weight: 3,
    arbitrary: tuple(anyRole, globalRole(GLOBAL_ROLES), fc.boolean()).map(([ref, value, force]) => ({
      op: 'putRole',
      ...ref,
      value,
      force,
    })),
  },
  tuple(anyRole, fc.boolean()).map(([ref, force]) => ({ op: 'deleteRole', ...ref, force })),
  named('putDeny', exact({ id: pick('d0', 'd1'), value: deny })),
  named('deleteDeny', exact({ id: pick('d0', 'd1') })),
  tuple(subject, subjectBody).map(([ref, value]) => ({ op: 'putSubject', ...ref, value })),
  tuple(subject, fc.boolean()).map(([ref, force]) => ({ op: 'deleteSubject', ...ref, force })),
  {
    weight: 3,
    arbitrary: tuple(row, properties).map(([ref, values]) => ({
      op: 'putRecord',
      ...ref,
      value: { properties: values },
    })),
  },
  { weight: 2, arbitrary: withSubject('join', perhapsKept(inGroup)) },
  { weight: 2, arbitrary: withSubject('leave', withoutExpiry(inGroup)) },
  named('deleteShares', exact({ resource: row, tenant: rarely(pick(...TENANTS)) })),
  named('deleteRecord', row),
  { weight: 2, arbitrary: withSubject('assign', perhapsKept(assignment)) },
  { weight: 2, arbitrary: withSubject('revoke', withoutExpiry(assignment)) },
  withSubject('deny', perhapsKept(personalDeny)),
  withSubject('restore', withoutExpiry(personalDeny)),
).map(asJson)

function asJson(input) {
  return JSON.parse(JSON.stringify(input))
}

/** The check, on a row that has no stored record of any type: views and filters take every row for such. */
export function withoutRecord({ records }, check) {
  const isStored = records.some(({ id }) => id === String(check.resource?.id))
  return isStored ? { ...check, resource: { ...check.resource, id: 'new' } } : check
}

/** Pruning leaves alone a ceiling that a document does not name, so one that replaces another must name one. */
export const replacingPolicy = policy.map((document) => ({ tenantCeiling: ['*'], ...document }))
