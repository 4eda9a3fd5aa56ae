import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { assignableRoles } from '../delegation/judge.js'
import { finish } from '../steps.js'
import { NOW } from './support/arbitraries.js'
import { documentOf, engineOf, SEED } from './support/engine.js'

const HOUR = 3_600_000
const at = (hours) => new Date(NOW + hours * HOUR).toISOString()
const acme = { tenant: 'acme' }
const ref = (who) => (typeof who === 'string' ? { id: who } : who)
const group = (id) => ({ type: 'group', id })

const POLICY = {
  resources: {
    issue: { tenant: 'orgId', isolated: true, owner: ['authorId'], parents: { projectId: 'project' } },
    project: { tenant: 'orgId', isolated: true },
  },
  roles: {
    staff: { assignable: ['global'], permissions: ['*'] },
    owner: { inherits: ['admin'], permissions: ['billing:*'] },
    admin: { permissions: ['issue:*', 'project:*', { permission: 'sso:configure', when: 'tenant.plan == "pro"' }] },
    editor: { permissions: ['issue:read', 'issue:update'] },
    author: { permissions: ['issue:read', { permission: 'issue:update', own: true }] },
    viewer: { permissions: ['issue:read'] },
    auditor: {},
    contractor: {},
  },
  denies: {
    locked: { permission: 'issue:update', when: 'resource.locked', exceptRoles: ['auditor'] },
    'no-export': { permission: 'issue:export', roles: ['contractor'] },
    suspended: { permission: '*', when: 'has(subject.suspended)' },
  },
  tenants: { acme: { properties: { plan: 'pro' }, roles: { triager: { permissions: ['issue:read'] } } } },
  subjects: [
    { id: 'sam', roles: ['staff'] },
    ...['owner', 'admin', 'editor', 'author', 'viewer'].map((role) => ({ id: role, roles: [{ role, ...acme }] })),
    { id: 'temp', roles: [{ role: 'admin', ...acme, expiresAt: at(2) }] },
    { id: 'banned', roles: [{ role: 'admin', ...acme }], denies: [{ permission: 'issue:delete', ...acme }] },
    { id: 'hired', roles: ['admin', 'contractor'].map((role) => ({ role, ...acme })) },
    { id: 'lead', roles: [{ role: 'owner', ...acme, resource: { type: 'project', id: 'apollo' } }] },
    { id: 'pm', roles: [{ role: 'admin', ...acme, resource: { type: 'project', id: 'apollo' } }] },
    { ...group('owners'), roles: [{ role: 'owner', ...acme }] },
    { ...group('all') },
    { id: 'boss', groups: ['owners', 'all'].map((id) => ({ id, ...acme })) },
    { ...group('jail'), denies: [{ permission: 'issue:update', ...acme }] },
    { id: 'jailed', roles: [{ role: 'admin', ...acme }], groups: [{ id: 'jail', ...acme }] },
  ],
}

/** The permission that the subject lacks, or "ok". */
function tried(engine, who, ...operations) {
  const before = documentOf(engine.index)
  try {
    engine.writeAs(ref(who), ...operations)
    return 'ok'
  } catch (error) {
    if (error.code !== 'escalation') throw error
    expect(documentOf(engine.index)).toEqual(before)
    return error.permission
  }
}

const assign = (role, rest = {}, who = 'new') => ({ op: 'assign', subject: ref(who), role, ...acme, ...rest })
const revoke = (role, who) => ({ op: 'revoke', subject: ref(who), role, ...acme })
const deny = (who, permission = '*', rest = {}) => ({ op: 'deny', subject: ref(who), permission, ...acme, ...rest })
const restore = (who, permission) => ({ op: 'restore', subject: ref(who), permission, ...acme })
const join = (id, who = 'new', rest = {}) => ({ op: 'join', subject: ref(who), group: id, ...acme, ...rest })
const leave = (id, who) => ({ op: 'leave', subject: ref(who), group: id, ...acme })
const putRole = (name, value) => ({ op: 'putRole', name, ...acme, value })
const issue = (properties?) => ({ resource: { type: 'issue', id: '7', properties } })

describe('a write for someone', () => {
  test.each([
    ['gives what they have', 'admin', [assign('editor')], 'ok'],
    ['gives their own role', 'admin', [assign('admin')], 'ok'],
    ['gives no more', 'admin', [assign('owner')], 'billing:*'],
    ['gives nothing in another tenant', 'admin', [assign('viewer', { tenant: 'globex' })], 'issue:read'],
    ['gives nothing in every tenant', 'admin', [assign('viewer', { tenant: undefined })], 'issue:read'],
    ['gives anywhere what they hold everywhere', 'sam', [assign('owner')], 'ok'],
    ['gives a grant more narrowly', 'editor', [assign('author')], 'ok'],
    ['gives it no more widely', 'author', [assign('editor')], 'issue:update'],
    [
      'keeps a condition, even one that is true',
      'admin',
      [putRole('it', { permissions: ['sso:configure'] })],
      'sso:configure',
    ],
    ['gives no wildcard for the names that it has', 'editor', [putRole('it', { permissions: ['issue:*'] })], 'issue:*'],
    ['gives nothing through inheritance', 'admin', [putRole('it', { inherits: ['owner'] })], 'billing:*'],
    ['makes a role and gives it', 'editor', [putRole('it', { inherits: ['viewer'] }), assign('it')], 'ok'],
    ['takes away only what they have', 'admin', [revoke('owner', 'owner')], 'billing:*'],
    ['is judged though it changes nothing', 'admin', [revoke('owner', 'nobody')], 'billing:*'],
    ['empties no role that is wider', 'pm', [putRole('triager', {})], 'issue:read'],
    ['deletes no role that is wider', 'pm', [{ op: 'deleteRole', name: 'triager', ...acme }], 'issue:read'],
    ['gives for as long as they hold', 'temp', [assign('viewer', { expiresAt: at(2) })], 'ok'],
    ['gives for no longer', 'temp', [assign('viewer', { expiresAt: at(3) })], 'issue:read'],
    ['does not make their own role last', 'temp', [assign('admin', {}, 'temp')], 'issue:*'],
    ['does not put it in a role, which lasts', 'temp', [putRole('triager', { permissions: ['issue:*'] })], 'issue:*'],
    ['revokes though their own role will end', 'temp', [revoke('viewer', 'viewer')], 'ok'],
    ['gives nothing that they are denied', 'banned', [assign('admin')], 'issue:delete'],
    ['gives what their deny leaves', 'banned', [assign('editor')], 'ok'],
    ['gives nothing that a role denies them', 'hired', [assign('admin')], 'issue:export'],
    ['gives it along with that deny', 'hired', [putRole('it', { inherits: ['admin', 'contractor'] })], 'ok'],
    [
      'gives nothing while a condition denies them',
      { id: 'admin', properties: { suspended: true } },
      [assign('viewer')],
      'issue:read',
    ],
    ['spares nobody a deny that they are under', 'owner', [assign('auditor')], 'issue:update'],
    ['counts the roles that are sent', { id: 'x', roles: [{ role: 'editor', ...acme }] }, [assign('viewer')], 'ok'],
    [
      'counts them only where they hold',
      { id: 'x', roles: [{ role: 'editor', tenant: 'b' }] },
      [assign('viewer')],
      'issue:read',
    ],
    ['shares a row below theirs', 'pm', [assign('editor', issue({ orgId: 'acme', projectId: 'apollo' }))], 'ok'],
    [
      'takes the properties beside the row too',
      'pm',
      [assign('editor', { ...issue(), properties: { projectId: 'apollo' } })],
      'ok',
    ],
    ['shares no row whose parent is unknown', 'pm', [assign('editor', issue())], 'issue:read'],
    ['shares no row of another project', 'pm', [assign('editor', issue({ projectId: 'gemini' }))], 'issue:read'],
    ["shares no other tenant's row", 'admin', [assign('editor', issue({ orgId: 'globex' }))], 'issue:read'],
    [
      'counts on a row only what can be asked of it',
      'pm',
      [revoke('owner', 'lead')].map((one) => ({ ...one, resource: { type: 'project', id: 'apollo' } })),
      'ok',
    ],
    ['joins only a group that has no more', 'admin', [join('owners', 'admin')], 'billing:*'],
    ['takes nobody out of one that has more', 'admin', [leave('owners', 'boss')], 'billing:*'],
    ['joins one that has no more', 'owner', [join('owners')], 'ok'],
    [
      'joins for no longer than they hold',
      'temp',
      [assign('viewer', { expiresAt: at(1) }, group('g')), join('g')],
      'ok',
    ],
    ['denies someone who has less', 'admin', [deny('editor')], 'ok'],
    ['denies nobody who has more', 'admin', [deny('owner', 'issue:read')], 'billing:*'],
    ['nor through their group', 'admin', [deny(group('all'))], 'billing:*'],
    ['nor by a group that is denied', 'admin', [join('jail', 'owner')], 'billing:*'],
    ['nor by one that the same write denies', 'admin', [deny(group('g')), join('g', 'owner')], 'billing:*'],
    ['nor by a role, what they lack themselves', 'editor', [assign('contractor', {}, 'admin')], 'issue:export'],
    ['restores someone who has no more', 'admin', [restore('banned', 'issue:delete')], 'ok'],
    ['restores nobody who has more', 'editor', [restore('banned', 'issue:delete')], 'issue:*'],
    ['restores for no longer than they hold', 'temp', [restore('banned', 'issue:delete')], 'issue:delete'],
    ['lifts no deny of their own', 'banned', [restore('banned', 'issue:delete')], 'issue:delete'],
    ['nor cuts it short', 'banned', [deny('banned', 'issue:delete', { expiresAt: at(1) })], 'issue:delete'],
    ['nor leaves the group that brings it', 'jailed', [leave('jail', 'jailed')], 'issue:update'],
    ["nor lifts that group's", 'jailed', [restore(group('jail'), 'issue:update')], 'issue:update'],
    ['nor drops the role that brings it', 'hired', [revoke('contractor', 'hired')], 'issue:export'],
    ['nor cuts that role short', 'hired', [assign('contractor', { expiresAt: at(1) }, 'hired')], 'issue:export'],
    ["drops another's such role only as it restores", 'viewer', [revoke('contractor', 'hired')], 'issue:*'],
    ['and then may', 'admin', [revoke('contractor', 'hired')], 'ok'],
    ['is all or nothing', 'admin', [assign('viewer'), assign('owner')], 'billing:*'],
  ])('%s', (_, who, operations, expected) => {
    expect(tried(engineOf(POLICY), who, ...operations)).toBe(expected)
  })

  test.each([
    { op: 'putRole', name: 'viewer', value: {} },
    { op: 'putTenant', id: 'acme', value: {} },
    { op: 'putSubject', id: 'sam', value: {} },
    { op: 'deleteSubject', id: 'viewer' },
    { op: 'deleteDeny', id: 'locked' },
    { op: 'putRecord', type: 'issue', id: '1', value: {} },
    { op: 'deleteShares', resource: { type: 'issue', id: '1' }, ...acme },
  ])('is never $op, whoever it is for', (operation) => {
    expect(tried(engineOf(POLICY), 'sam', operation)).toBe('*')
  })

  test("does not edit a deny out of a tenant's role that they hold", () => {
    const engine = engineOf(POLICY)
    engine.write(putRole('guest', { inherits: ['contractor'] }), assign('guest', {}, 'admin'))
    expect(tried(engine, 'admin', putRole('guest', {}))).toBe('issue:export')
    expect(tried(engine, 'viewer', { op: 'deleteRole', name: 'guest', ...acme, force: true })).toBe('issue:*')
    expect(tried(engine, 'owner', putRole('guest', {}))).toBe('ok')
  })

  test('says who lacks what, and where', () => {
    expect(() => engineOf(POLICY).writeAs({ id: 'temp' }, assign('viewer'))).toThrow(
      '[0]: user "temp" may not make this change: it has "issue:read" in tenant "acme", but not for good',
    )
  })
})

// A second reading of the promise, which shares nothing with the judge: it asks the engine's checks.
describe('after any writes for some subjects', () => {
  const { constantFrom: pick, record, array, option, oneof, subarray } = fc
  const maybe = (arbitrary, freq = 2) => option(arbitrary, { nil: undefined, freq })
  const USERS = ['a', 'b', 'c', 'd']
  const GLOBAL = ['r0', 'r1', 'r2', 'r3']
  const ROWS = [
    ['folder', 'top'],
    ['folder', 'sub'],
    ['doc', '1'],
  ].map(([type, id]) => ({ type, id }))
  const pattern = pick('doc:read', 'doc:edit', 'doc:*', 'folder:read', '*:read', '*')
  const grant = oneof(
    pattern,
    pattern,
    record({ permission: pattern, own: fc.boolean(), when: maybe(pick('context.x', 'context.y')) }),
  )
  const roleOf = (parents) =>
    record({
      inherits: subarray(parents, { maxLength: Math.min(1, parents.length) }),
      permissions: array(grant, { maxLength: 2 }),
    })
  const tenant = pick('t', 't', 't', 'u', undefined)
  const expiresAt = pick(undefined, undefined, at(1), at(3))
  const subject = oneof(pick(...USERS).map(ref), pick(...USERS).map(ref), pick('g', 'h').map(group))
  const placed = record({
    subject,
    role: pick(...GLOBAL, 'local'),
    tenant,
    resource: pick(undefined, undefined, ...ROWS),
  })
  const lasting = (op, entry) => fc.tuple(entry, expiresAt).map(([rest, end]) => ({ op, ...rest, expiresAt: end }))
  const named = (op, entry) => entry.map((rest) => ({ op, ...rest }))
  const personal = record({ subject, permission: pattern, tenant })
  const member = record({ subject, group: pick('g', 'h'), tenant })
  const adding = oneof(
    lasting('assign', placed),
    lasting('assign', placed),
    lasting('assign', placed),
    lasting('join', member),
    lasting('deny', personal),
  )
  const operation = oneof(
    adding,
    adding,
    named('putRole', record({ name: fc.constant('local'), tenant: pick('t', 'u'), value: roleOf(GLOBAL) })),
    named('deleteRole', record({ name: fc.constant('local'), tenant: pick('t', 'u'), force: fc.constant(true) })),
    // Which of the entries that were made to take away, or to cut short.
    record({ undo: fc.nat(), expiresAt: maybe(fc.constant(at(1))) }),
    record({ undo: fc.nat(), expiresAt: maybe(fc.constant(at(1))) }),
  )
  const world = record({
    roles: record(Object.fromEntries(GLOBAL.map((name, place) => [name, roleOf(GLOBAL.slice(0, place))]))),
    locals: fc.tuple(roleOf(GLOBAL), roleOf(GLOBAL)),
    aimed: record({ permission: pattern, roles: pick(['r0'], ['r1']), exceptRoles: maybe(pick(['r2'], ['r3'])) }),
    general: record({ permission: pattern, exceptRoles: pick(['r1'], ['r3']) }),
    seeds: array(adding, { minLength: 8, maxLength: 14 }),
  })
  const UNDOING = { assign: 'revoke', join: 'leave', deny: 'restore' }
  const plain = (value) => JSON.parse(JSON.stringify(value))

  const QUESTIONS = ['t', 'u', 'elsewhere', undefined].flatMap((where) =>
    ['doc:read', 'doc:edit', 'doc:other', 'folder:read', 'folder:other'].flatMap((permission) =>
      [undefined, ...ROWS.filter(({ type }) => permission.startsWith(type)).map(({ id }) => id)].map((id) => ({
        where,
        permission,
        id,
      })),
    ),
  )

  /** For each user, the circumstances in which a check allows them. */
  function allowedIn(document, variant) {
    const engine = engineOf(variant(plain(document)))
    return Object.fromEntries(
      USERS.map((id) => {
        const checks = QUESTIONS.flatMap(({ where, permission, id: row }) =>
          [0, 1, 2, 3].map((circumstance) => ({
            tenant: where,
            permission,
            resource: row && { id: row, properties: { org: where, by: circumstance === 1 ? id : null } },
            context: { x: circumstance === 2, y: circumstance === 3 },
          })),
        )
        return [
          id,
          [0, 2, 4].flatMap((hours) =>
            engine.batch(plain({ subject: { id }, checks }), NOW + hours * HOUR).map(({ allowed }) => allowed),
          ),
        ]
      }),
    )
  }

  const withoutBans = (document) => ({
    ...document,
    subjects: document.subjects.map((one) => ({ ...one, denies: [] })),
  })
  const givingAll = (document) => ({ ...document, roles: { ...document.roles, everyone: { permissions: ['*'] } } })
  const only = (id) => (document) => withoutBans(givingAll({ ...document, denies: { [id]: document.denies[id] } }))
  const VARIANTS = {
    'holds a grant': (document) => withoutBans({ ...document, denies: {} }),
    'is spared the aimed deny': only('aimed'),
    'is spared the general deny': only('general'),
    'is spared a personal deny': (document) => givingAll({ ...document, denies: {} }),
  }

  test('nobody holds a grant or is spared a deny, anywhere or at any time, unless they or one of those did before', () => {
    const accepted = {}
    const writes = array(record({ by: fc.nat(), operations: array(operation, { minLength: 1, maxLength: 2 }) }), {
      minLength: 25,
      maxLength: 25,
    })
    const property = fc.property(
      world,
      subarray(USERS, { minLength: 1, maxLength: 2 }),
      writes,
      (drawn, writers, requests) => {
        const { roles, locals, aimed, general, seeds } = plain(drawn)
        const engine = engineOf({
          resources: Object.fromEntries(
            ['doc', 'folder'].map((type) => [type, { tenant: 'org', owner: ['by'], parents: { up: 'folder' } }]),
          ),
          roles,
          denies: { aimed, general },
          tenants: { t: { roles: { local: locals[0] } }, u: { roles: { local: locals[1] } } },
          records: ROWS.map((row, place) => ({ ...row, properties: { up: ROWS[place - 1]?.id ?? null } })),
        })
        const made = seeds.filter((one) => one.role !== 'local' || one.tenant)
        engine.write(...made)
        const before = documentOf(engine.index)
        for (const { by, operations } of plain(requests)) {
          const spelt = operations.map((one) => {
            if (one.undo === undefined) return one
            const {
              op,
              expiresAt: _,
              ...entry
            } = made[one.undo % made.length] ?? { op: 'join', subject: { id: 'a' }, group: 'g' }
            return one.expiresAt ? { op, ...entry, expiresAt: one.expiresAt } : { op: UNDOING[op], ...entry }
          })
          try {
            if (engine.writeAs({ id: writers[by % writers.length] }, ...spelt).length === 0) continue
            made.push(...spelt.filter(({ op }) => op in UNDOING))
            for (const { op } of spelt) accepted[op] = (accepted[op] ?? 0) + 1
          } catch (error) {
            if (!['escalation', 'invalid_policy', 'not_found'].includes(error.code)) throw error
          }
        }
        const after = documentOf(engine.index)
        for (const [what, variant] of Object.entries(VARIANTS)) {
          const [was, is] = [before, after].map((document) => allowedIn(document, variant))
          for (const user of USERS) {
            const gained = is[user].findIndex(
              (allowed, place) => allowed && ![user, ...writers].some((one) => was[one][place]),
            )
            const question = QUESTIONS[Math.floor(gained / 4) % QUESTIONS.length]
            if (gained >= 0) expect.fail(`${user} ${what}: ${JSON.stringify({ question, gained, before, after })}`)
          }
        }
      },
    )
    fc.assert(property, { seed: SEED, numRuns: 80 })
    for (const op of ['assign', 'revoke', 'join', 'leave', 'deny', 'restore', 'putRole', 'deleteRole'])
      expect(accepted[op], op).toBeGreaterThan(3)
  })
})

test('the assignable roles are just those that an assignment would pass with', () => {
  const { index } = engineOf(POLICY)
  const offers = [
    acme,
    { ...acme, expiresAt: at(1) },
    { tenant: 'globex' },
    {},
    { ...acme, resource: { type: 'issue', id: '7' }, properties: { projectId: 'apollo' } },
  ]
  const listed = (id, offer) =>
    finish(assignableRoles(index, offer, { subject: { id }, now: NOW })).map(({ name }) => name)
  for (const { id } of POLICY.subjects.filter(({ type }) => !type)) {
    for (const offer of offers) {
      const passing = [...Object.keys(POLICY.roles), 'triager'].filter((role) => {
        try {
          return engineOf(POLICY).writeAs({ id }, { op: 'assign', subject: { id: 'new' }, role, ...offer })
        } catch {
          return false
        }
      })
      expect(listed(id, offer), `${id} ${JSON.stringify(offer)}`).toEqual(passing.sort())
    }
  }
  expect(listed('editor', acme)).toEqual(['author', 'contractor', 'editor', 'triager', 'viewer'])
})
