import { EventEmitter, on } from 'node:events'
import { createServer } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import { ApolloGateway, IntrospectAndCompose, RemoteGraphQLDataSource } from '@apollo/gateway'
import { ApolloServer } from '@apollo/server'
import { ApolloServerPluginCacheControl } from '@apollo/server/plugin/cacheControl'
import { startStandaloneServer } from '@apollo/server/standalone'
import responseCachePlugin from '@apollo/server-plugin-response-cache'
import { buildSubgraphSchema } from '@apollo/subgraph'
import { makeExecutableSchema } from '@graphql-tools/schema'
import { useResponseCache } from '@graphql-yoga/plugin-response-cache'
import SchemaBuilder from '@pothos/core'
import { parse } from 'graphql'
import { createClient as createSocketClient } from 'graphql-ws'
import { useServer } from 'graphql-ws/use/ws'
import { createYoga } from 'graphql-yoga'
import { beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest'
import { WebSocket, WebSocketServer } from 'ws'
import { freePort } from '../../service/test/support/postgres.js'
import { suiteService } from '../../service/test/support/service.js'
import {
  apolloResponseCache,
  assertGuarded,
  createGuard,
  directiveTypeDefs,
  yogaResponseCache,
} from '../src/graphql.js'
import { catchWarnings } from './support/frameworks.js'
import { clientOf, listen, spiedClient } from './support/gate.js'
import { DOCS, POLICY, summaryOf, USERS } from './support/graph.js'

// The gateway would otherwise report to its maker.
vi.stubEnv('APOLLO_TELEMETRY_DISABLED', 'true')

const api = suiteService()
beforeEach(() => api.put('/v1/policy?prune=true', POLICY))
const guardOf = (gate = clientOf(api.url)) => createGuard(gate, { getTenant: () => 'a' })
const userOf = (id) => id && { id }

async function post(url, user, query, variables?, headers = {}) {
  const response = await fetch(url, {
    method: 'POST',
    headers: { 'content-type': 'application/json', ...(user && { 'x-user': user }), ...headers },
    body: JSON.stringify({ query, variables }),
  })
  return { ...summaryOf(await response.json()), status: response.status, etag: response.headers.get('etag') }
}

async function serveApollo(options, context) {
  const server = new ApolloServer(options)
  const { url } = await startStandaloneServer(server, {
    listen: { host: '127.0.0.1', port: 0 },
    context: ({ req }) => context(req.headers['x-user']),
  })
  onTestFinished(() => server.stop())
  return url
}

const SERVERS = {
  Apollo(guard, schema, isCached = false) {
    const plugins = isCached
      ? [ApolloServerPluginCacheControl({ defaultMaxAge: 600 }), responseCachePlugin(apolloResponseCache())]
      : []
    return serveApollo({ schema, plugins }, async (id) => ({ ...(await guard.createContext(userOf(id))) }))
  },
  async Yoga(guard, schema, isCached = false) {
    const { context, options } = yogaResponseCache((request) =>
      guard.createContext(userOf(request.headers.get('x-user'))),
    )
    const yoga = createYoga({ schema, context, logging: false, plugins: isCached ? [useResponseCache(options)] : [] })
    return `${await listen(createServer(yoga))}/graphql`
  },
}

const SCHEMAS = {
  'schema-first': (count) =>
    makeExecutableSchema({
      typeDefs: [
        directiveTypeDefs,
        `type User { email: String @requirePermission(permission: "user:email") }
        type Query {
          users: [User!] @requireRole(role: "basic")
          revenue: Int @requirePermission(permission: "report:revenue")
          report(accountId: ID!): Int @requirePermission(permission: "report:read", tenantArg: "accountId")
        }`,
      ],
      resolvers: { Query: { users: () => USERS, revenue: count, report: count } },
    }),
  Pothos(count) {
    const builder = new SchemaBuilder({})
    const Person = builder.objectRef('Person').implement({
      extensions: { resource: 'user' },
      fields: (t) => ({ email: t.exposeString('email', { extensions: { requirePermission: 'user:email' } }) }),
    })
    builder.queryType({
      fields: (t) => ({
        users: t.field({
          type: [Person],
          extensions: { directives: [{ name: 'requireRole', args: { role: 'basic' } }] },
          resolve: () => USERS,
        }),
        revenue: t.int({ extensions: { requirePermission: ['report:read', 'report:revenue'] }, resolve: count }),
        report: t.int({
          args: { accountId: t.arg.id({ required: true }) },
          extensions: { requirePermission: { permission: 'report:read', tenantArg: 'accountId' } },
          resolve: count,
        }),
      }),
    })
    return builder.toSchema()
  },
}

describe.each(Object.keys(SERVERS).flatMap((server) => Object.keys(SCHEMAS).map((style) => [server, style])))(
  '%s, %s',
  (server, style) => {
    async function start({ isCached = false, options = {} } = {}) {
      const { gate, requests } = spiedClient(api.url, options)
      const guard = guardOf(gate)
      let runs = 0
      const schema = guard.protect(
        SCHEMAS[style](() => ++runs),
        { default: 'deny', quiet: isCached },
      )
      assertGuarded(schema)
      return { url: await SERVERS[server](guard, schema, isCached), requests }
    }

    test('enforces, with one call to the service for an operation', async () => {
      const { url, requests } = await start()
      const { data, refused } = await post(url, 'bob', '{ users { email } revenue report(accountId: "a") }')
      expect(data).toEqual({ users: [{ email: null }, { email: 'bob@example.com' }], revenue: null, report: 1 })
      expect([refused.sort(), requests.length]).toEqual([['revenue: FORBIDDEN', 'users.0.email: FORBIDDEN'], 1])
      expect((await post(url, null, '{ revenue }')).refused).toEqual(['revenue: UNAUTHENTICATED'])
      expect((await post((await start({ options: { token: 'wrong' } })).url, 'root', '{ revenue }')).status).toBe(503)
    })

    test('no cached response crosses between users, or outlives a revoke', async () => {
      const { url, requests } = await start({ isCached: true })
      const revenue = async (user, headers?) => (await post(url, user, '{ revenue }', undefined, headers)).data.revenue
      const report = async () => (await post(url, 'ann', '{ report(accountId: "b") }')).data.report
      expect([
        await revenue('ann'),
        await revenue('ann'),
        await revenue('bob'),
        await revenue(null),
        await revenue('ann'),
      ]).toEqual([1, 1, null, null, 1])
      expect(requests).toHaveLength(5)
      const { etag } = await post(url, 'ann', '{ revenue }')
      expect(await report()).toBe(2)
      await api.delete('/v1/subjects/ann/roles/basic?tenant=b')
      expect([await report(), await revenue('ann')]).toEqual([null, 1])
      await api.delete('/v1/subjects/ann/roles/analyst?tenant=a')
      expect([await revenue('ann'), await revenue('ann', { 'if-none-match': etag ?? 'none' })]).toEqual([null, null])
    })
  },
)

describe('subscriptions', () => {
  async function start(transport, field, user) {
    const guard = guardOf()
    const news = new EventEmitter()
    const source = vi.fn(() => on(news, 'event'))
    const typeDefs = `type Query { x: Int } type Item { text: String, revenue: Int @requirePermission(permission: "report:revenue") }
      type Subscription {
        plain: Item @requirePermission(permission: "news:read")
        resolved: Item @requirePermission(permission: "news:read")
        open: Item
      }`
    const resolvers = {
      Subscription: { plain: { subscribe: () => ({ [Symbol.asyncIterator]: () => unwrapped(source()) }) } },
    }
    const unwrapped = (events) => ({
      next: () => events.next().then(({ done, value }) => ({ done, value: { plain: value?.[0] } })),
      return: () => events.return(),
    })
    for (const name of ['resolved', 'open'])
      resolvers.Subscription[name] = { subscribe: source, resolve: ([item]) => item }
    const schema = guard.protect(makeExecutableSchema({ typeDefs: [directiveTypeDefs, typeDefs], resolvers }))
    const query = `subscription { item: ${field} { text revenue } }`
    const seen = []
    const hear = (result) => seen.push(result.errors?.[0].extensions.code ?? result.data.item.text)
    if (transport === 'WebSocket') {
      const server = createServer()
      useServer({ schema, context: () => guard.createContext(userOf(user)) }, new WebSocketServer({ server }))
      const client = createSocketClient({ url: (await listen(server)).replace('http', 'ws'), webSocketImpl: WebSocket })
      onTestFinished(() => client.dispose())
      client.subscribe(
        { query },
        { next: hear, error: (errors) => hear({ errors }), complete: () => seen.push('complete') },
      )
    } else {
      const url = `${await SERVERS.Yoga(guard, schema)}?query=${encodeURIComponent(query)}`
      const { body } = await fetch(url, { headers: { accept: 'text/event-stream', 'x-user': user } })
      const read = async () => {
        for await (const text of body.pipeThrough(new TextDecoderStream())) {
          for (const [, event, data] of text.matchAll(/event: (\w+)\ndata: ?(.*)/g))
            event === 'next' ? hear(JSON.parse(data)) : seen.push(event)
        }
      }
      read().catch(() => undefined)
    }
    return {
      seen,
      source,
      listeners: () => news.listenerCount('event'),
      emit: (text) => news.emit('event', { text, revenue: 1 }),
    }
  }

  describe.each(['WebSocket', 'SSE'])('over %s', (transport) => {
    test.each(['plain', 'resolved'])('%s is refused before its source is made', async (field) => {
      const { seen, source } = await start(transport, field, 'bob')
      await expect.poll(() => seen[0]).toBe('FORBIDDEN')
      expect(source).not.toHaveBeenCalled()
    })

    test.each([
      ['plain', true],
      ['resolved', false],
    ])('%s ends after a revoke, and is cleaned up (with an event next: %s)', async (field, hasEvent) => {
      const { seen, emit, listeners } = await start(transport, field, 'ann')
      await expect.poll(listeners).toBe(1)
      emit('one')
      await expect.poll(() => seen).toEqual(['one'])
      await api.delete('/v1/subjects/ann')
      await sleep(60)
      if (hasEvent) emit('secret')
      await expect.poll(() => [seen, listeners()]).toEqual([['one', 'FORBIDDEN', 'complete'], 0])
    })

    test("the guards on an open subscription's events see a revoke too", async () => {
      const { seen, emit, listeners } = await start(transport, 'open', 'ann')
      await expect.poll(listeners).toBe(1)
      emit('one')
      await expect.poll(() => seen).toEqual(['one'])
      await api.delete('/v1/subjects/ann')
      await sleep(60)
      emit('two')
      await expect.poll(() => seen).toEqual(['one', 'FORBIDDEN'])
    })
  })
})

test.each(Object.keys(SERVERS))(
  '%s shows what assert throws, and does not call it an internal error',
  async (server) => {
    const [gate, away] = [clientOf(api.url), clientOf(`http://127.0.0.1:${await freePort()}`)]
    const guard = guardOf(gate)
    const remotely =
      (client) =>
      (_, __, { user }) =>
        client.assert({ subject: user, permission: 'news:read' })
    const schema = makeExecutableSchema({
      typeDefs: 'type Inner { method: Int, remote: Int, away: Int } type Query { inner: Inner }',
      resolvers: {
        Query: { inner: () => ({ method: (_, { access }) => access.assert('news:read') }) },
        Inner: { remote: remotely(gate), away: remotely(away) },
      },
    })
    const url = await SERVERS[server](guard, guard.protect(schema))
    for (const [user, code] of [
      ['bob', 'FORBIDDEN'],
      [undefined, 'UNAUTHENTICATED'],
    ]) {
      const { refused } = await post(url, user, '{ inner { method remote away } }')
      expect(refused.sort()).toEqual([
        'inner.away: SERVICE_UNAVAILABLE',
        `inner.method: ${code}`,
        `inner.remote: ${code}`,
      ])
    }
  },
)

describe('federation', () => {
  const LINK =
    'extend schema @link(url: "https://specs.apollo.dev/federation/v2.3", import: ["@key", "@requires", "@external"])'
  const subgraphOf = (types, resolvers = {}) =>
    buildSubgraphSchema({ typeDefs: parse(LINK + directiveTypeDefs + types), resolvers })
  const DOCS_TYPES = `type Query { docs: [Doc] @public }
    type Doc @key(fields: "id") { id: ID!, ownerId: ID, by: ID @public, text: String @requirePermission(permission: "doc:read") }
    type Vault @key(fields: "id") @requireRole(role: "admin") { id: ID! }
    type Bare @key(fields: "id") { id: ID! }`
  const STATS_TYPES = `type Doc @key(fields: "id") @requirePermission(permission: "doc:read") {
    id: ID!, by: ID @external, text: String @external
    length: Int @requires(fields: "text")
    byline: String @requires(fields: "by") @requirePermission(permission: "doc:edit")
  }`
  /** The worst that a reference resolver commonly does: what the caller sent overrides what is stored. */
  const trusting = (sent) => DOCS[sent.id] && { id: sent.id, ownerId: sent.by ?? DOCS[sent.id].ownerId, ...sent }
  const ENTITIES = 'query($sent: [_Any!]!) { _entities(representations: $sent) { __typename ... on Doc { FIELD } } }'

  async function start() {
    const guard = guardOf()
    const vault = vi.fn((sent) => sent)
    const docsSchema = subgraphOf(DOCS_TYPES, {
      Query: { docs: () => Object.values(DOCS).map((doc) => ({ ...doc, by: doc.ownerId })) },
      Doc: { __resolveReference: (sent) => ({ ...DOCS[sent.id], ...sent }) },
      Vault: { __resolveReference: vault },
    })
    const statsSchema = subgraphOf(STATS_TYPES, {
      Doc: { __resolveReference: trusting, length: ({ text }) => text?.length, byline: ({ id }) => `byline ${id}` },
    })
    const docs = await SERVERS.Apollo(guard, guard.protect(docsSchema, { default: 'deny' }))
    const stats = await SERVERS.Yoga(guard, guard.protect(statsSchema, { default: 'deny' }))
    return { docs, stats, vault, docsSchema }
  }

  test('two subgraphs compose behind a gateway, and each enforces for itself, also under @requires', async () => {
    const { docs, stats } = await start()
    const gateway = new ApolloGateway({
      supergraphSdl: new IntrospectAndCompose({
        subgraphs: [
          { name: 'docs', url: docs },
          { name: 'stats', url: stats },
        ],
      }),
      buildService: ({ url }) =>
        new RemoteGraphQLDataSource({
          url,
          willSendRequest: ({ request, context }) => context.id && request.http.headers.set('x-user', context.id),
        }),
    })
    const url = await serveApollo({ gateway }, async (id) => ({ id }))
    const query = '{ docs { length byline } }'
    expect(await post(url, 'root', query)).toMatchObject({
      data: {
        docs: [
          { length: 6, byline: 'byline 1' },
          { length: 6, byline: 'byline 2' },
        ],
      },
      refused: [],
    })
    const { data, refused } = await post(url, 'ann', query)
    expect(data.docs).toEqual([
      { length: 6, byline: 'byline 1' },
      { length: null, byline: null },
    ])
    expect(refused).toEqual([expect.stringContaining('FORBIDDEN'), expect.stringContaining('FORBIDDEN')])
  })

  test('a forged owner in a representation does not decide: the loaded row does', async () => {
    const { docs, stats } = await start()
    const sent = ['1', '2'].map((id) => ({ __typename: 'Doc', id, ownerId: 'ann', by: 'ann' }))
    const texts = await post(docs, 'ann', ENTITIES.replace('FIELD', 'text'), { sent })
    expect([texts.data._entities.map(({ text }) => text), texts.refused]).toEqual([
      ['by ann', null],
      ['_entities.1.text: FORBIDDEN'],
    ])
    const bylines = await post(stats, 'ann', ENTITIES.replace('FIELD', 'byline'), { sent })
    expect([bylines.data._entities, bylines.refused]).toEqual([
      [{ __typename: 'Doc', byline: 'byline 1' }, null],
      ['_entities.1: FORBIDDEN'],
    ])
  })

  test.each(['@requireRole(role: "basic")', ''])(
    "a role, with %j on the type, gives nothing of another tenant's entity",
    async (onType) => {
      await api.put('/v1/resources/doc', { owner: ['ownerId'], tenant: 'orgId' })
      const rows = { 1: { id: '1', orgId: 'a' }, 2: { id: '2', orgId: 'b' } }
      const schema = subgraphOf(
        `type Doc @key(fields: "id") ${onType} { id: ID!, orgId: ID @external, n: Int @requires(fields: "orgId") ${onType ? '' : '@requireRole(role: "basic")'} }`,
        { Doc: { __resolveReference: (sent) => ({ ...rows[sent.id], ...sent }), n: () => 7 } },
      )
      const guard = guardOf()
      const url = await SERVERS.Yoga(guard, guard.protect(schema))
      const sent = [
        ['1', 'a'],
        ['2', 'a'],
        ['2', 'b'],
        ['3', 'b'],
      ].map(([id, orgId]) => ({ __typename: 'Doc', id, orgId }))
      const { data } = await post(url, 'bob', ENTITIES.replace('FIELD', 'n'), { sent })
      expect(data._entities.map((entity) => entity?.n ?? null)).toEqual([7, null, null, null])
    },
  )

  describe('an object within a representation', () => {
    /** Gives `secret` of the doc that the caller sent, for each user, or null where it is refused. */
    async function secretsOf(directive, users, type = 'Doc') {
      const schema = subgraphOf(
        `type Note @key(fields: "id") { id: ID!, doc: ${type} @external, about: ${type} @requires(fields: "doc { id }") }
        type ${type} { id: ID!, secret: Int ${directive} }`,
        { Note: { about: ({ doc }) => doc }, [type]: { secret: () => 7 } },
      )
      const guard = guardOf()
      const url = await SERVERS.Yoga(guard, guard.protect(schema))
      const query = 'query($sent: [_Any!]!) { _entities(representations: $sent) { ... on Note { about { secret } } } }'
      const sent = [{ __typename: 'Note', id: '1', doc: { id: '2' } }]
      return Promise.all(
        users.map(async (user) => (await post(url, user, query, { sent })).data._entities[0].about.secret),
      )
    }
    const READ = '@requirePermission(permission: "doc:read")'
    const BASIC = '@requireRole(role: "basic")'

    test("could be any tenant's, so a ban follows it and a tenant's role does not hold beside it", async () => {
      const warnings = catchWarnings()
      await api.put('/v1/resources/doc', { owner: ['ownerId'], tenant: 'orgId' })
      await api.put('/v1/subjects/banned', { roles: ['admin'], denies: [{ permission: '*', tenant: 'b' }] })
      await api.put('/v1/subjects/staff', { roles: ['basic'] })
      expect(await secretsOf(READ, ['root', 'banned'])).toEqual([7, null])
      expect(warnings()).toEqual([expect.stringMatching(/^GATEPOST_UNLOADED_ROW: .*resource.orgId/)])
      expect(await secretsOf(BASIC, ['staff', 'bob'])).toEqual([7, null])
      expect(await secretsOf(BASIC, ['staff', 'bob'], 'Money')).toEqual([7, 7])
    })

    test('lifts no deny on has()', async () => {
      catchWarnings()
      expect(await secretsOf(READ, ['root'])).toEqual([7])
      await api.put('/v1/denies/held', { permission: 'doc:read', when: 'has(resource.hold)' })
      expect(await secretsOf(READ, ['root'])).toEqual([null])
    })
  })

  test('_entities refuses before it loads, and by default refuses an entity that nothing guards', async () => {
    const { docs, vault, docsSchema } = await start()
    const sent = ['Vault', 'Bare'].map((__typename) => ({ __typename, id: '1' }))
    expect((await post(docs, 'ann', ENTITIES.replace('FIELD', 'id'), { sent })).refused).toEqual([
      '_entities.0: FORBIDDEN',
      '_entities.1: FORBIDDEN',
    ])
    expect(vault).not.toHaveBeenCalled()
    expect(() => assertGuarded(docsSchema)).toThrow(/:\n- _entities\(Bare\)\n- _entities\(Doc\).ownerId$/)
    const owner = { sent: [{ __typename: 'Doc', id: '2' }] }
    expect((await post(docs, 'ann', ENTITIES.replace('FIELD', 'id ownerId'), owner)).refused).toEqual([
      '_entities.0.ownerId: FORBIDDEN',
    ])
    expect((await post(docs, 'ann', '{ docs { ownerId } }')).refused).toEqual([])
  })

  test('an entity that is judged as a row, and has no reference resolver, fails the build', () => {
    expect(() => guardOf().protect(subgraphOf(STATS_TYPES))).toThrow(
      'Doc is judged as a row, so it needs a reference resolver',
    )
  })
})
