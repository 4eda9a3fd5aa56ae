import { beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest'
import { tokenOf } from '../../service/test/support/api.js'
import { suiteService } from '../../service/test/support/service.js'
import * as forExpress from '../src/express.js'
import * as forFastify from '../src/fastify.js'
import { requirePermission, requireRole, resourceOf, withGuards } from '../src/graphql.js'
import { and, chain, not, or, race, rule, shield } from '../src/trpc.js'
import { catchWarnings, FRAMEWORKS, onGraphql, sentRow } from './support/frameworks.js'
import { clientOf, spiedClient } from './support/gate.js'
import { ACME_ROW, GLOBEX_ROW, SAFE_WIRING, SENT, SHARED_ROW, STAFF, STORED, TWO_TENANTS } from './support/tenants.js'

const api = suiteService()
beforeAll(() => api.put('/v1/policy', TWO_TENANTS))

const ROW = { resource: sentRow }
const PLACED = {
  id: 'placed',
  roles: [
    { role: 'admin', tenant: 'acme' },
    { role: 'guest', tenant: 'globex' },
  ],
}
const USERS = [STORED, SENT, PLACED, STAFF, { id: 'banned' }, { id: 'plain' }, undefined]

// Every form below means "an admin", so all give the same answers. The columns are the tenant that is asked about, the
// row, and the answers for acme's admin, for an admin everywhere, and for one of those who is banned in globex.
const ON_POSTS = [
  ['acme', ACME_ROW, 200, 200, 200],
  ['acme', GLOBEX_ROW, 403, 200, 403],
  ['globex', GLOBEX_ROW, 403, 200, 403],
  ['globex', ACME_ROW, 403, 200, 403],
  [null, ACME_ROW, 403, 200, 200],
  [null, GLOBEX_ROW, 403, 200, 403],
]
const ON_ISOLATED = [
  ['acme', ACME_ROW, 200, 200, 200],
  ['acme', GLOBEX_ROW, 403, 403, 403],
  ['acme', SHARED_ROW, 403, 403, 403],
  [null, ACME_ROW, 403, 403, 403],
]
const CONFINED_TO_ACME = [
  ['acme', ACME_ROW, 200, 200, 200],
  ['acme', GLOBEX_ROW, 403, 403, 403],
]
const WITH_NO_ROW = [
  ['acme', undefined, 200, 200, 200],
  ['globex', undefined, 403, 200, 403],
  [null, undefined, 403, 200, 200],
]

const COMMON = {
  'a permission': (g, type) => g.permission(`${type}:update`, ROW),
  'any of a role and a permission': (g, type) => g.any(g.role('admin'), `${type}:update`, ROW),
  'all of a role and a permission': (g, type) => g.all(g.role('admin'), `${type}:read`, ROW),
  'nested any and all': (g, type) => g.any(g.all(g.role('manager', 'admin'), `${type}:read`), `${type}:delete`, ROW),
  'a permission of a type with no tenant': (g, type) => g.any('audit:read', `${type}:update`, ROW),
  'some of a type with no tenant': (g, type) => g.all(g.some('audit:read'), `${type}:read`, ROW),
  'some beside a row': (g, type) => g.all(g.some(`${type}:update`), `${type}:read`, ROW),
  'a role, and then a row': (g, type) => [g.role('admin'), g.permission(`${type}:read`, ROW)],
  'a row, and then a role': (g, type) => [g.permission(`${type}:read`, ROW), g.role('admin')],
}
const HTTP = {
  ...COMMON,
  resourceAction: (g, type) => g.resourceAction(type, 'update', ROW),
  'a role and notDenied': (g, type) => g.all(g.role('admin'), g.notDenied(`${type}:update`), ROW),
}
const httpForms = (standalone) => ({
  ...HTTP,
  'the standalone forms': (_, type, gate) => [
    standalone.requireRole('admin', { gate, ...SAFE_WIRING }),
    standalone.requirePermission(`${type}:read`, { gate, ...SAFE_WIRING, ...ROW }),
  ],
})
const TRPC = {
  ...COMMON,
  can: (g, type) => shield(g.can(`${type}:update`, ROW)),
  or: (g, type) => shield(or(g.is('admin'), g.can(`${type}:update`, ROW))),
  race: (g, type) => shield(race(g.is('admin'), g.can(`${type}:update`, ROW))),
  and: (g, type) => shield(and(g.is('admin'), g.can(`${type}:read`, ROW))),
  chain: (g, type) => shield(chain(g.can(`${type}:read`, ROW), not(not(g.is('admin'))))),
  'a row that is never reached': (g, type) => shield(or(g.is('admin'), chain(false, g.can(`${type}:read`, ROW)))),
  "rules within the app's own": (g, type) => {
    const within = (inner) => rule()((...call) => inner.resolve(...call))
    return [g.authenticated(), shield(and(within(g.is('admin')), within(g.can(`${type}:read`, ROW))))]
  },
  'a shield, and then a row': (g, type) => [shield(g.is('admin')), g.permission(`${type}:read`, ROW)],
  'a role, and then a shield': (g, type) => [g.role('admin'), shield(g.can(`${type}:read`, ROW))],
}

const ADMIN = '@requireRole(role: "admin")'
const fromContext = (_, __, context) => sentRow(context)
const onObject = (name, ofType, ofField, secret, more = '') => ({
  types: `type ${name} ${ofType} { secret: Int ${ofField} } type Query { row: ${name} } ${more}`,
  resolvers: { Query: { row: fromContext }, [name]: { secret } },
  query: '{ row { secret } }',
})
const onRoot = (directives, act, protecting = {}) => ({
  types: `type Query { act(id: ID, org: ID): Int ${directives} }`,
  resolvers: { Query: { act } },
  query: '{ act(id: 1) }',
  protecting,
})
const byId = (type, directives, run) =>
  onRoot(directives, run, { loaders: { [type]: (_, context) => sentRow(context) } })
const GRAPHQL = {
  'a permission on an object': (run, type) =>
    onObject(type, `@requirePermission(permission: "${type}:update")`, '', run),
  'a role on an object': (run, type) => onObject(type.toUpperCase(), ADMIN, '', run),
  "another type's permission on a field": (run, type) =>
    onObject(type, '', '@requirePermission(permission: "audit:read")', run),
  'anyRow on a field': (run, type) =>
    onObject(type, '', `@requirePermission(permission: "${type}:update", anyRow: true)`, run),
  'a role on a field': (run, type) => onObject('Thing', `@resource(type: "${type}")`, ADMIN, run),
  'a role on an interface': (run, type) =>
    onObject('Thing', `implements ${type}`, '', run, `interface ${type} ${ADMIN} { secret: Int }`),
  'a wrapper on a field': (run, type) => ({ ...onObject(type, '', '', requireRole('admin', run)), protecting: false }),
  idArg: (run, type) => byId(type, `@requirePermission(permission: "${type}:update", idArg: "id")`, run),
  'a role beside idArg': (run, type) =>
    byId(type, `${ADMIN} @requirePermission(permission: "${type}:read", idArg: "id")`, run),
  withGuards: (run, type) =>
    onRoot(
      '',
      withGuards([requireRole('admin'), requirePermission(`${type}:read`, { resource: fromContext })], run),
      false,
    ),
}

const ROWLESS = {
  'a role': (g) => g.role('admin'),
  'a permission': (g) => g.permission('post:update'),
  some: (g) => g.some('post:update'),
  any: (g) => g.any(g.role('admin'), 'post:update'),
}
const SUITES = [
  ['Express 4', FRAMEWORKS['Express 4'], httpForms(forExpress), ROWLESS],
  ['Express 5', FRAMEWORKS['Express 5'], httpForms(forExpress), ROWLESS],
  ['Fastify', FRAMEWORKS.Fastify, httpForms(forFastify), ROWLESS],
  ...['Fetch', 'Hono 4', 'NestJS on Express'].map((name) => [name, FRAMEWORKS[name], HTTP, ROWLESS]),
  ['tRPC', FRAMEWORKS.tRPC, TRPC, { ...ROWLESS, is: (g) => shield(g.is('admin')) }],
  [
    'GraphQL',
    onGraphql,
    GRAPHQL,
    {
      'a role': (run) => onRoot(ADMIN, run),
      'a permission': (run) => onRoot('@requirePermission(permission: "post:update")', run),
      anyRow: (run) => onRoot('@requirePermission(permission: "post:update", anyRow: true)', run),
    },
  ],
]

/** Gives the statuses of calls, and holds them to this: the handler runs if and only if the answer is 200. */
async function appOf(start, form, { type = 'post', gate = clientOf(api.url), options = SAFE_WIRING } = {}) {
  let runs = 0
  const build = (given) => (start === onGraphql ? form(given, type) : [form(given, type, gate)].flat())
  const call = await start(gate, options, build, () => ++runs)
  return async (users, where?) => {
    runs = 0
    const statuses = (await Promise.all(users.map((user) => call(user, where)))).map(({ status }) => status)
    expect(runs).toBe(statuses.filter((status) => status === 200).length)
    return statuses
  }
}

async function expectAnswers(statuses, table) {
  for (const [tenant, row, ofAcme, everywhere, banned] of table) {
    const expected = [ofAcme, ofAcme, ofAcme, everywhere, banned, 403, 401]
    expect(await statuses(USERS, { tenant, row }), `in ${tenant}, on a row of ${row?.orgId}`).toEqual(expected)
  }
}

describe.each(SUITES)('%s', (_, start, withRow, rowless) => {
  test.each(Object.entries(withRow))("%s gives nothing on another tenant's row", async (_, form) => {
    await expectAnswers(await appOf(start, form), ON_POSTS)
    await expectAnswers(await appOf(start, form, { type: 'issue' }), ON_ISOLATED)
    const gate = clientOf(api.url, { token: tokenOf({ tenant: 'acme' }) })
    const confined = await appOf(start, form, { gate })
    await expectAnswers(confined, CONFINED_TO_ACME)
    for (const tenant of ['globex', null]) expect(await confined([STAFF], { tenant, row: GLOBEX_ROW })).toEqual([403])
  })

  test.each(Object.entries(rowless))('%s, with no row, holds only where it was given', async (_, form) => {
    const warnings = catchWarnings()
    await expectAnswers(await appOf(start, form), WITH_NO_ROW)
    expect(warnings()).toEqual([])
  })

  const isAdmin = rowless['a role']

  test('roles whose tenant getUserTenant does not give are refused, and a user with none is not asked about', async () => {
    const statuses = await appOf(start, isAdmin)
    const lost = [undefined, null, '', {}].map((orgId) => ({ ...STAFF, roles: ['admin'], orgId }))
    const unasked = [STAFF, { ...STAFF, roles: [] }, { id: 'x', roles: [{ role: 'admin', everywhere: true }] }]
    for (const tenant of ['acme', null])
      expect(await statuses([...lost, ...unasked], { tenant })).toEqual([403, 403, 403, 403, 200, 200, 200])
  })

  test("getUserTenant is given what getUser gave, and the request; only this tenant's roles are sent", async () => {
    const { gate, sent } = spiedClient(api.url)
    const user = { id: 'x', roles: ['admin', { role: 'guest', tenant: 'globex' }], orgId: 7 }
    const getUserTenant = vi.fn(({ orgId }) => orgId)
    const statuses = await appOf(start, isAdmin, {
      gate,
      options: { ...SAFE_WIRING, getUser: () => user, getUserTenant },
    })
    expect(await statuses([undefined], { tenant: '7' })).toEqual([200])
    expect(getUserTenant.mock.calls[0].slice(0, 2)).toEqual([
      user,
      expect.objectContaining({ headers: expect.anything() }),
    ])
    expect(sent('/v1/view')[0].body.subject.roles).toEqual([{ role: 'admin', tenant: '7' }])
  })

  test('without getUserTenant, bare names hold wherever they are sent, with one warning, unless they are assignable', async () => {
    const warnings = catchWarnings()
    const statuses = await appOf(start, isAdmin, { options: { getTenant: SAFE_WIRING.getTenant } })
    expect([await statuses([STORED, PLACED]), warnings()]).toEqual([[200, 200], []])
    expect(await statuses([SENT, SENT, { ...STAFF, roles: ['manager'] }], { tenant: 'globex' })).toEqual([
      200, 200, 403,
    ])
    expect(warnings()).toEqual([expect.stringMatching(/^GATEPOST_BARE_ROLES: .*getUserTenant/)])
  })

  test('an app with no tenants sends bare names, and is not warned', async () => {
    const warnings = catchWarnings()
    expect([await (await appOf(start, isAdmin, { options: {} }))([SENT]), warnings()]).toEqual([[200], []])
  })
})

describe.each(Object.entries(FRAMEWORKS))('a role beside a row, in %s', (_, start) => {
  test('holds on a row that names no tenant, and a row that is not there is 404', async () => {
    const statuses = await appOf(start, COMMON['any of a role and a permission'])
    const answers = [SHARED_ROW, { id: 4 }, undefined, [ACME_ROW, GLOBEX_ROW]]
    const found = []
    for (const row of answers) found.push(...(await statuses([STORED], { row })))
    expect(found).toEqual([200, 200, 404, 403])
  })

  test('with no permission to give its type, the row is of any type whose tenant it names', async () => {
    const statuses = await appOf(start, (g) => g.any(g.role('admin'), g.role('manager'), ROW))
    const found = []
    for (const row of [ACME_ROW, GLOBEX_ROW, { id: 'globex' }]) found.push(...(await statuses([STORED], { row })))
    expect(found).toEqual([200, 403, 200])
  })

  test("a tenant's own record names its tenant by its id", async () => {
    const forms = [(g) => g.any(g.role('admin'), 'org:update', ROW), (g) => g.any('audit:read', 'org:update', ROW)]
    for (const form of forms) {
      const statuses = await appOf(start, form)
      expect(await statuses([STORED, STAFF], { row: { id: 'acme' } })).toEqual([200, 200])
      expect(await statuses([STORED, STAFF, { id: 'banned' }], { row: { id: 'globex' } })).toEqual([403, 200, 403])
      expect(await statuses([STORED], { row: { id: ['acme'] } })).toEqual([403])
    }
  })

  test("a share in this tenant does not reach another tenant's row through a type with no tenant", async () => {
    const statuses = await appOf(start, (g) => g.any('audit:read', 'post:update', ROW))
    expect(await statuses([{ id: 'lent' }, { id: 'given' }], { row: GLOBEX_ROW })).toEqual([403, 200])
    expect(await statuses([{ id: 'lent' }], { row: { ...GLOBEX_ROW, orgId: 'acme' } })).toEqual([200])
  })

  test('a type that declares no tenant has none, whatever its rows hold', async () => {
    const statuses = await appOf(start, (g) => g.any(g.role('admin'), 'page:edit', ROW))
    expect(await statuses([STORED], { row: GLOBEX_ROW })).toEqual([200])
  })
})

describe('the rule tree', () => {
  const treeOf = (build) => appOf(FRAMEWORKS.tRPC, (g) => shield(build(g)))
  const visitor = { id: 'visitor' }

  test.each([
    ['a role', (g) => and(not(g.is('guest')), g.can('post:sign', ROW))],
    ['a permission', (g) => not(g.can('post:update', ROW))],
  ])("the lack of %s in this tenant says nothing of another's row", async (_, build) => {
    const statuses = await treeOf(build)
    expect(await statuses([visitor], { row: ACME_ROW })).toEqual([200])
    expect(await statuses([visitor], { row: GLOBEX_ROW })).toEqual([403])
  })

  test('a role that does not hold on the row leaves the other ways in open', async () => {
    const statuses = await treeOf((g) => race(g.is('admin'), g.can('post:read', ROW)))
    expect(await statuses([STORED], { row: GLOBEX_ROW })).toEqual([200])
  })

  test('a loader that throws refuses a role beside it, unless its rows have no tenant', async () => {
    const failing = { resource: () => Promise.reject(new Error('down')) }
    for (const [permission, status] of [
      ['post:update', 403],
      ['page:edit', 200],
    ])
      expect(await (await treeOf((g) => race(g.is('admin'), g.can(permission, failing))))([STORED])).toEqual([status])
  })
})

test("a deny of * that reads the row refuses a role beside one of the tenant's own", async () => {
  await api.put('/v1/denies/sealed', { permission: '*', when: 'has(resource.seal)' })
  onTestFinished(() => api.delete('/v1/denies/sealed'))
  const statuses = await appOf(FRAMEWORKS.Fastify, COMMON['any of a role and a permission'])
  expect(await statuses([STORED], { row: ACME_ROW })).toEqual([200])
  expect(await statuses([STORED], { row: { ...ACME_ROW, seal: 1 } })).toEqual([403])
})

describe('GraphQL', () => {
  test('an object whose type cannot be told is of any type whose tenant it names', async () => {
    const statuses = await appOf(onGraphql, (run) => onObject('Thing', ADMIN, '', run))
    const found = []
    for (const row of [ACME_ROW, GLOBEX_ROW, { id: {} }, 'text']) found.push(...(await statuses([STORED], { row })))
    expect(found).toEqual([200, 403, 200, 200])
  })

  test("a permission with no row reaches another tenant's object only if no role of this tenant is needed", async () => {
    const onOrg = (directive) => appOf(onGraphql, (run) => onObject('Org', '', `@requirePermission(${directive})`, run))
    for (const anyRow of [true, false]) {
      const [audit, read] = await Promise.all(
        ['audit:read', 'post:read'].map((permission) => onOrg(`permission: "${permission}", anyRow: ${anyRow}`)),
      )
      expect(await audit([STORED, STAFF], { row: { id: 'acme' } })).toEqual([200, 200])
      expect(await audit([STORED, STAFF], { row: { id: 'globex' } })).toEqual([403, 200])
      expect(await read([STORED], { row: { id: 'globex' } })).toEqual([200])
    }
  })

  test("an object of no known type is taken for a row of the permission's type, and of no other", async () => {
    const article = await appOf(onGraphql, (run) =>
      onObject('Article', '@requirePermission(permission: "post:update")', '', run),
    )
    await expectAnswers(article, ON_POSTS)
    const form = (run) => onObject('Member', '', '@requirePermission(permission: "audit:read")', run)
    expect(await (await appOf(onGraphql, form))([STORED], { row: GLOBEX_ROW })).toEqual([200])
  })

  test("a role on a tenant's own record holds only in that tenant", async () => {
    const statuses = await appOf(onGraphql, (run) => onObject('Org', ADMIN, '', run))
    expect(await statuses([STORED, SENT], { row: { id: 'acme' } })).toEqual([200, 200])
    expect(await statuses([STORED, SENT, STAFF], { row: { id: 'globex' } })).toEqual([403, 403, 200])
  })

  test("with tenantArg, the user's roles hold in their own tenant, whichever the context has", async () => {
    const inOrg = (org) => (run) => ({
      ...byId(
        'post',
        '@requireRole(role: "admin", tenantArg: "org") @requirePermission(permission: "post:read", idArg: "id")',
        run,
      ),
      query: `{ act(id: 1, org: "${org}") }`,
    })
    const [inAcme, inGlobex] = [await appOf(onGraphql, inOrg('acme')), await appOf(onGraphql, inOrg('globex'))]
    for (const tenant of ['acme', 'globex', null]) {
      expect(await inAcme([SENT, PLACED], { tenant, row: ACME_ROW })).toEqual([200, 200])
      expect(await inAcme([SENT, PLACED], { tenant, row: GLOBEX_ROW })).toEqual([403, 403])
      expect(await inGlobex([SENT, PLACED], { tenant, row: GLOBEX_ROW })).toEqual([403, 403])
    }
  })
})

describe('an idArg with no loader', () => {
  const guardOf = (permission) => `@requirePermission(permission: "${permission}", idArg: "id")`
  const unloaded = (directives, options?) => appOf(onGraphql, (run) => onRoot(directives, run), options)
  const BANNED = { id: 'banned' }

  test("names a row that could be any tenant's, and warns once", async () => {
    const warnings = catchWarnings()
    const statuses = await unloaded(guardOf('post:update'))
    for (const tenant of ['acme', 'globex', null])
      expect(await statuses([STAFF, BANNED, STORED], { tenant })).toEqual([200, 403, 403])
    expect(warnings()).toEqual([expect.stringMatching(/^GATEPOST_UNLOADED_ROW: .* act .*resource.orgId.*loaders.post/)])

    const beside = await unloaded(`${ADMIN} ${guardOf('post:read')}`)
    expect(await beside([STAFF, STORED, SENT])).toEqual([200, 403, 403])
    const gate = clientOf(api.url, { token: tokenOf({ tenant: 'acme' }) })
    expect(await (await unloaded(guardOf('post:read'), { gate }))([STAFF])).toEqual([403])
  })

  test('lifts no deny on has()', async () => {
    catchWarnings()
    await api.put('/v1/denies/held', { permission: 'audit:purge', when: 'has(resource.hold)' })
    await api.put('/v1/roles/purger', { permissions: ['audit:*'] })
    const purger = { id: 'x', roles: [{ role: 'purger', everywhere: true }] }
    expect(await (await unloaded(guardOf('audit:purge')))([purger])).toEqual([403])
    expect(await (await unloaded(guardOf('audit:read')))([purger])).toEqual([200])
  })

  test('is enough where only the id is read, and the resolver gets that', async () => {
    const warnings = catchWarnings()
    const rows = []
    const form = (run) => ({
      ...onRoot(guardOf('audit:read'), (...call) => rows.push(resourceOf(call[3])) && run(...call)),
      query: '{ act(id: 2) }',
    })
    expect(await (await appOf(onGraphql, form))([{ id: 'given' }, BANNED, { id: 'plain' }])).toEqual([200, 200, 403])
    expect(rows).toStrictEqual([{ id: '2' }, { id: '2' }])
    expect(warnings()).toEqual([])
  })
})
