import { buildSchema, graphql, parse, printSchema, subscribe } from 'graphql'
import { beforeEach, describe, expect, test, vi } from 'vitest'
import { suiteService } from '../../../service/test/support/service.js'
import {
  assertGuarded,
  createGuard,
  directiveTypeDefs,
  requirePermission,
  requireRole,
  resourceOf,
  withGuards,
} from '../../src/graphql.js'
import { ForbiddenError } from '../../src/index.js'
import { catchWarnings } from './frameworks.js'
import { clientOf, spiedClient } from './gate.js'
import { DOCS, POLICY, summaryOf, USERS } from './graph.js'

const TYPES = `
  interface Node { id: ID! }
  interface Classified @requirePermission(permission: "secret:read") { code: String }
  interface Priced { price: Int @requireRole(role: "analyst") }
  type ByInterface implements Node & Classified { id: ID!, code: String, extra: String }
  type ByType implements Node @requirePermission(permission: "secret:read") { id: ID!, code: String }
  type Item implements Priced { price: Int @requirePermission(permission: "report:read") @requireRole(role: "basic") }
  union Anything = ByInterface | ByType
  type User { id: ID!, name: String, email: String @requirePermission(permission: "user:email") }
  type Page @resource(type: "doc") { text: String! @requirePermission(permission: "doc:read") }
  type Note { text: String @requirePermission(permission: "doc:read") }
  type Report { revenue: Int @requirePermission(permission: "report:revenue") }
  input Edit { id: ID }
  type Query {
    node(id: ID!): Node @public
    anything: [Anything] @public
    classified: Classified @public
    item: Priced @public
    users: [User] @requirePermission(permission: "user:email", anyRow: true)
    user(id: ID!): User @public
    page(id: ID!): Page @public
    note(id: ID!): Note @public
    report(accountId: ID): Report @requirePermission(permission: "report:read", tenantArg: "accountId")
    forgotten: String
  }
  type Mutation {
    purge: Boolean @requireRole(role: "admin")
    edit(input: Edit!): String @requirePermission(permission: "doc:edit", idArg: "input.id")
    remove(ids: [ID!]!): Boolean @requirePermission(permission: "doc:edit", idArg: "ids")
  }`

function schemaOf(types, resolvers = {}) {
  const schema = buildSchema(directiveTypeDefs + types)
  for (const [type, fields] of Object.entries(resolvers)) {
    for (const [name, given] of Object.entries(fields))
      Object.assign(schema.getType(type).getFields()[name], typeof given === 'function' ? { resolve: given } : given)
  }
  return schema
}

/** The guards' behaviour, on whichever version of graphql the importing file has set up. */
export function describeGuards() {
  const api = suiteService()
  beforeEach(() => api.put('/v1/policy?prune=true', POLICY))

  function start({ guarding = {}, protecting = {}, schema = undefined } = {}) {
    const { gate, requests } = spiedClient(api.url)
    const guard = createGuard(gate, guarding)
    const effect = vi.fn(() => true)
    const secret = (__typename) => ({ __typename, id: 'i', code: 'c', extra: 'x' })
    const open =
      schema ??
      schemaOf(TYPES, {
        Query: {
          node: (_, { id }) => secret(id),
          anything: () => [secret('ByInterface'), secret('ByType')],
          classified: () => secret('ByInterface'),
          item: () => ({ __typename: 'Item', price: 5 }),
          users: () => USERS,
          user: (_, { id }) => USERS.find((user) => user.id === id),
          page: (_, { id }) => DOCS[id],
          note: (_, { id }) => DOCS[id],
          report: () => ({ revenue: 9 }),
          forgotten: () => 'open',
        },
        Mutation: { purge: effect, remove: effect, edit: (_, __, ___, info) => effect() && resourceOf(info).text },
      })
    const guarded = protecting ? guard.protect(open, { loaders: { doc: async (id) => DOCS[id] }, ...protecting }) : open
    const contextOf = async (user) => ({
      ...(await guard.createContext(typeof user === 'string' ? { id: user } : user, { tenant: 'a' })),
    })
    const ask = async (user, source) =>
      summaryOf(await graphql({ schema: guarded, source, contextValue: await contextOf(user) }))
    return { ask, effect, requests, open, guarded, contextOf }
  }

  test.each([
    '{ node(id: "ByInterface") { ... on ByInterface { code } } }',
    '{ node(id: "ByInterface") { ... on ByInterface { extra } } }',
    '{ node(id: "ByType") { id } }',
    '{ node(id: "ByType") { ...F } } fragment F on ByType { renamed: code }',
    '{ anything { ... on Classified { code } ... on ByType { code } } }',
    '{ classified { code } }',
    '{ item { price } }',
    '{ item { ... on Item { price } } }',
  ])('a directive on only the interface, or only the type, refuses %s', async (source) => {
    const { ask } = start()
    expect((await ask('ann', source)).refused).toEqual([])
    for (const [user, code] of [
      ['bob', 'FORBIDDEN'],
      [null, 'UNAUTHENTICATED'],
    ]) {
      const { data, refused } = await ask(user, source)
      expect(JSON.stringify(data)).not.toMatch(/"[icx]"|5/)
      expect(refused[0]).toContain(code)
    }
  })

  test('each row of a list, and each alias, is judged alone, from one call to the service', async () => {
    const { ask, requests } = start()
    const { data, refused } = await ask(
      'ann',
      '{ users { name email } mine: user(id: "ann") { email } yours: user(id: "bob") { email } }',
    )
    expect(data).toEqual({
      users: [
        { name: 'ANN', email: 'ann@example.com' },
        { name: 'BOB', email: null },
      ],
      mine: { email: 'ann@example.com' },
      yours: { email: null },
    })
    expect([refused, requests.length]).toEqual([['users.1.email: FORBIDDEN', 'yours.email: FORBIDDEN'], 1])
    expect((await ask('root', '{ users { email } }')).refused).toEqual([])
    expect((await ask(null, '{ users { name } }')).refused).toEqual(['users: UNAUTHENTICATED'])
  })

  test('fields whose permissions come to the same test share it, and no others do', async () => {
    const own = ['card:read:a', 'card:read:b'].map((permission) => ({ permission, when: 'resource.x' }))
    await api.put('/v1/roles/everyone', { permissions: [...own, { permission: 'card:read:c', when: 'resource.y' }] })
    const rows = Array.from({ length: 40 }, (_, n) => ({ x: n % 2 === 0, y: n % 3 === 0, a: 1, b: 1, c: 1 }))
    const fields = [...'abc'].map((name) => `${name}: Int @requirePermission(permission: "card:read:${name}")`)
    const schema = schemaOf(`type Card { ${fields} } type Query { cards: [Card] @public }`, {
      Query: { cards: () => rows },
    })
    expect((await start({ schema, protecting: { loaders: {} } }).ask('bob', '{ cards { a b c } }')).data.cards).toEqual(
      rows.map(({ x, y }) => ({ a: x ? 1 : null, b: x ? 1 : null, c: y ? 1 : null })),
    )
  })

  test("the parent is the row only where its type is the permission's", async () => {
    const { refused } = await start().ask(
      'ann',
      '{ mine: page(id: 1) { text } yours: page(id: 2) { text } note(id: 1) { text } }',
    )
    expect(refused).toEqual(['yours.text: FORBIDDEN', 'note.text: FORBIDDEN'])
  })

  test('quiet makes a refused nullable field null, and hides no other refusal', async () => {
    const { ask } = start({ protecting: { quiet: true } })
    expect(await ask('ann', '{ user(id: "bob") { email } page(id: 2) { text } }')).toEqual({
      data: { user: { email: null }, page: null },
      refused: ['page.text: FORBIDDEN'],
    })
    expect((await ask('ann', 'mutation { purge }')).refused).toEqual(['purge: FORBIDDEN'])
  })

  test('a mutation that is refused has no side effect, whatever onUnauthorized does', async () => {
    for (const [onUnauthorized, code] of [
      [() => true, 'FORBIDDEN'],
      [async () => true, 'FORBIDDEN'],
      [({ required }) => Object.assign(new Error('no'), { extensions: { code: required } }), 'role admin'],
    ]) {
      const { ask, effect } = start({ guarding: { onUnauthorized } })
      expect([(await ask('ann', 'mutation { purge }')).refused, effect.mock.calls]).toEqual([[`purge: ${code}`], []])
    }
  })

  test('a context that was never set up refuses, even one that looks right', async () => {
    const { guarded, effect } = start({ protecting: { quiet: true } })
    for (const contextValue of [
      undefined,
      {},
      { user: { id: 'root' }, can: () => true, access: { can: () => true, hasRole: () => true } },
    ]) {
      for (const source of ['mutation { purge }', '{ user(id: "ann") { email } }']) {
        expect(summaryOf(await graphql({ schema: guarded, source, contextValue })).refused).toEqual([
          expect.stringContaining('FORBIDDEN'),
        ])
      }
    }
    expect(effect).not.toHaveBeenCalled()
  })

  test('a cache that wraps the resolver does not come before the guard', async () => {
    let cached
    const caching =
      (resolve) =>
      (...call) =>
        (cached ??= resolve(...call))
    const schema = schemaOf('type Query { n: Int @requireRole(role: "analyst") }', { Query: { n: caching(() => 7) } })
    const { ask } = start({ schema })
    expect([(await ask('ann', '{ n }')).data, (await ask('bob', '{ n }')).data]).toEqual([{ n: 7 }, { n: null }])
  })

  describe('an argument', () => {
    const reports =
      '{ a: report(accountId: "a") { revenue } b: report(accountId: "b") { revenue } c: report(accountId: "c") { revenue } none: report { revenue } }'

    test('names the tenant that is checked, for the field and for all below it', async () => {
      const { data, refused } = await start().ask('ann', reports)
      expect(data).toEqual({ a: { revenue: 9 }, b: { revenue: null }, c: null, none: null })
      expect(refused.sort()).toEqual(['b.revenue: FORBIDDEN', 'c: FORBIDDEN', 'none: FORBIDDEN'])
    })

    test("does not carry the user's own roles into another tenant, except to deny", async () => {
      const { ask } = start()
      const warnings = catchWarnings()
      expect((await ask({ id: 'eve', roles: ['analyst'] }, reports)).data).toEqual({
        a: { revenue: 9 },
        b: null,
        c: null,
        none: null,
      })
      expect((await ask({ id: 'ann', roles: ['suspended'] }, reports)).data.b).toBe(null)
      expect(warnings()).toEqual([expect.stringContaining('GATEPOST_BARE_ROLES')])
    })

    test('cannot make an operation ask about tenants without end', async () => {
      const { ask, requests } = start()
      const { refused } = await ask(
        'root',
        `{ ${Array.from({ length: 100 }, (_, n) => `t${n}: report(accountId: ${n}) { revenue }`).join(' ')} }`,
      )
      expect([refused.length, requests.length]).toEqual([75, 26])
    })

    test('names the rows that are loaded and checked', async () => {
      const { ask, effect } = start()
      const { data, refused } = await ask(
        'ann',
        `mutation { mine: edit(input: { id: 1 }) yours: edit(input: { id: 2 }) gone: edit(input: { id: 9 }) none: edit(input: {})
          both: remove(ids: [1, 2]) empty: remove(ids: []) }`,
      )
      expect(refused).toEqual([
        'yours: FORBIDDEN',
        'gone: NOT_FOUND',
        'none: FORBIDDEN',
        'both: FORBIDDEN',
        'empty: FORBIDDEN',
      ])
      expect([data.mine, effect.mock.calls.length]).toEqual(['by ann', 1])
    })
  })

  test('default deny refuses root fields with neither a guard nor @public, and assertGuarded lists them', async () => {
    const { ask, guarded } = start({ protecting: { default: 'deny' } })
    expect(
      (await ask('root', '{ forgotten user(id: "ann") { name } __schema { queryType { name } } }')).refused,
    ).toEqual(['forgotten: FORBIDDEN'])
    expect(() => assertGuarded(guarded)).toThrow(/:\n- Query.forgotten$/)
    expect((await start().ask(null, '{ forgotten }')).refused).toEqual([])
  })

  test('protect leaves the original, and the shape, as they were', async () => {
    const { open, guarded } = start()
    expect(printSchema(guarded)).toBe(printSchema(open))
    expect((await graphql({ schema: open, source: '{ users { email } }' })).errors).toBeUndefined()
  })

  test('malformed guards fail the build, each with its place', () => {
    const schema = schemaOf(
      `type Query {
      a: Int @requirePermission(permission: "post")
      b: Int @requirePermission(permission: "post:*")
      c(id: ID): Int @requirePermission(permission: "post:read", tenantArg: "tenant")
      d: Int @requireRole(role: "")
      e: Int
      f: Int
    }`,
      { Query: { e: { extensions: { requirePermissions: 'a:b' } }, f: requirePermission('a:b') } },
    )
    expect(() => start({ schema })).toThrow(
      /Query.a: "post" is not a.*Query.b.*Query.c: there is no argument "tenant".*Query.d.*Query.e.*Query.f/s,
    )
    expect(() => withGuards([], () => 1)).toThrow(TypeError)
  })

  const PLACES = `
    union Either = Query
    enum Size { SMALL }
    scalar Money
    input Edit { salary: Int }
    interface Unused { n: Int }
    directive @format(style: String) on FIELD
    type Query { a(size: Size): Int, _service: Int }`

  test.each([
    ['Query.a(size:)', (schema) => schema.getQueryType().getFields().a.args[0]],
    ['Edit.salary', (schema) => schema.getType('Edit').getFields().salary],
    ['Size.SMALL', (schema) => schema.getType('Size').getValues()[0]],
    ['Unused.n', (schema) => schema.getType('Unused').getFields().n],
    ['Query._service', (schema) => schema.getQueryType().getFields()._service],
    ['@format(style:)', (schema) => schema.getDirective('format').args[0]],
    ['schema', (schema) => schema],
    ...['Either', 'Size', 'Money', 'Edit', 'Unused'].map((name) => [name, (schema) => schema.getType(name)]),
  ])('a guard on %s, where it would not be enforced, fails the build', (place, find) => {
    for (const extensions of [
      { requirePermission: 'doc:read' },
      { directives: [{ name: 'requireRole', args: { role: 'admin' } }] },
      { directives: { requireRole: { role: 'admin' } } },
    ]) {
      const schema = schemaOf(PLACES)
      find(schema).extensions = extensions
      expect(() => start({ schema })).toThrow(`:\n- ${place}: a guard on`)
    }
  })

  test('so does one in SDL, one around a type resolver, and an option that would be ignored', () => {
    const schema = buildSchema(`directive @requireRole(role: String!) on ARGUMENT_DEFINITION | UNION
      type Query { a(n: Int @requireRole(role: "admin")): Int }
      union Either = Query
      extend union Either @requireRole(role: "admin")`)
    schema.getType('Either').resolveType = requireRole('admin', () => 'Query')
    expect(() => start({ schema })).toThrow(/Query.a\(n:\): a guard on.*Either: a guard wraps.*Either: a guard on/s)
    const resource = () => DOCS[1]
    for (const make of [
      () => requireRole('admin', resource, { resource }),
      () => requirePermission('doc:read', { idArg: 'id' }),
      () => requirePermission('doc:read', { anyRow: true }, resource),
      () => withGuards(['doc:read'], resource, { resource }),
      () => start({ protecting: { defualt: 'deny' } }),
      () => start({ protecting: { loaders: { Docs: resource } } }),
      () => start({ protecting: { loaders: { doc: undefined } } }),
    ])
      expect(make).toThrow(TypeError)
  })

  test("a wrapper on an interface's field guards the types that implement it", async () => {
    const schema = schemaOf(
      'interface Priced { price: Int } type Item implements Priced { price: Int } type Query { item: Item }',
      {
        Priced: { price: requireRole('analyst', () => 1) },
        Query: { item: () => ({ price: 5 }) },
      },
    )
    const { ask } = start({ schema })
    expect((await ask('ann', '{ item { price } }')).data.item.price).toBe(5)
    expect((await ask('bob', '{ item { price } }')).refused).toEqual(['item.price: FORBIDDEN'])
  })

  test.each([{}, false])(
    'assert is FORBIDDEN and still a ForbiddenError, with protect given %j',
    async (protecting) => {
      const gate = clientOf(api.url)
      const schema = schemaOf('type Query { local: Int, remote: Int } type Subscription { feed: Int }', {
        Query: {
          local: (_, __, { access }) => access.assert('news:read'),
          remote: () => gate.assert({ subject: 'bob', permission: 'news:read' }),
        },
        Subscription: { feed: { subscribe: (_, __, { access }) => access.assert('news:read') } },
      })
      const { guarded, contextOf } = start({ schema, protecting })
      const contextValue = await contextOf('bob')
      const results = [
        await graphql({ schema: guarded, source: '{ local remote }', contextValue }),
        await subscribe({ schema: guarded, document: parse('subscription { feed }'), contextValue }),
      ]
      const errors = results.flatMap((result) => result.errors)
      expect(summaryOf({ errors }).refused).toEqual(['local: FORBIDDEN', 'remote: FORBIDDEN', 'feed: FORBIDDEN'])
      for (const { originalError } of errors)
        expect([originalError instanceof ForbiddenError, originalError.decision.reason]).toEqual([true, 'no_grant'])
    },
  )

  test.each([{}, false])(
    'wrappers and context helpers guard single resolvers, with protect given %j',
    async (protecting) => {
      const schema = schemaOf(
        'type User { email: String } type Query { users: [User], both: Int, doc(id: ID): String, flags: [Boolean], strict: Int }',
        {
          User: { email: requirePermission('user:email', ({ email }) => email) },
          Query: {
            users: requireRole('basic', () => USERS),
            both: withGuards(['report:read', requireRole('analyst')], () => 1),
            doc: requirePermission('doc:read', (_, __, ___, info) => resourceOf(info).text, {
              resource: (_, { id }) => DOCS[id],
            }),
            flags: (_, __, { can, cannot, hasRole, user, access }) => [
              can('doc:read', DOCS[2]),
              cannot('news:read'),
              hasRole('basic'),
              user.id === access.subject.id,
            ],
            strict: (_, __, { assert }) => assert('news:read'),
          },
        },
      )
      const { data, refused } = await start({ schema, protecting }).ask(
        'bob',
        '{ users { email } both mine: doc(id: 2) yours: doc(id: 1) flags strict }',
      )
      expect(data).toMatchObject({
        users: [{ email: null }, { email: 'bob@example.com' }],
        mine: 'by bob',
        flags: [true, true, true, true],
      })
      expect(refused.sort()).toEqual([
        'both: FORBIDDEN',
        'strict: FORBIDDEN',
        'users.0.email: FORBIDDEN',
        'yours: FORBIDDEN',
      ])
      expect(() => assertGuarded(schema)).toThrow(/:\n- Query.flags\n- Query.strict$/)
    },
  )

  test('a wrapper on only resolve, or only subscribe, guards a subscription from its start to its end', async () => {
    const source = vi.fn(async function* () {
      for (;;) yield { a: 1, b: 1 }
    })
    const schema = schemaOf('type Query { x: Int } type Subscription { a: Int, b: Int }', {
      Subscription: {
        a: { subscribe: source, resolve: requireRole('analyst', ({ a }) => a) },
        b: { subscribe: requireRole('analyst', source) },
      },
    })
    const { guarded, contextOf } = start({ schema })
    const open = async (on, field, user) =>
      subscribe({ schema: on, document: parse(`subscription { ${field} }`), contextValue: await contextOf(user) })
    const cases = [
      [guarded, 'a'],
      [guarded, 'b'],
      [schema, 'b'],
    ]
    for (const [on, field] of cases)
      expect(summaryOf(await open(on, field, 'bob')).refused).toEqual([`${field}: FORBIDDEN`])
    expect(source).not.toHaveBeenCalled()
    const streams = await Promise.all(cases.map(([on, field]) => open(on, field, 'ann')))
    const next = (stream) =>
      stream.next().then(
        ({ value }) => value?.errors?.[0].extensions.code ?? 'event',
        (error) => error.extensions.code,
      )
    expect(await Promise.all(streams.map(next))).toEqual(Array(3).fill('event'))
    await api.delete('/v1/subjects/ann')
    for (const stream of streams) {
      await expect.poll(() => next(stream)).toBe('FORBIDDEN')
      expect((await stream.next()).done).toBe(true)
    }
  })

  test('a service that is away fails the request with 503', async () => {
    const guard = createGuard(clientOf(api.url, { token: 'wrong' }))
    await expect(guard.createContext({ id: 'root' })).rejects.toMatchObject({
      extensions: { code: 'SERVICE_UNAVAILABLE', http: { status: 503 } },
    })
  })
}
