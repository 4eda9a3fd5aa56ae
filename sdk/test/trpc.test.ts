import { EventEmitter, on } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { createTRPCClient, createWSClient, httpBatchLink, httpSubscriptionLink, wsLink } from '@trpc/client'
import { initTRPC, TRPCError } from '@trpc/server'
import { fetchRequestHandler } from '@trpc/server/adapters/fetch'
import { createHTTPServer } from '@trpc/server/adapters/standalone'
import { applyWSSHandler } from '@trpc/server/adapters/ws'
import { observable } from '@trpc/server/observable'
import { EventSource } from 'eventsource'
import { beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest'
import { WebSocket, WebSocketServer } from 'ws'
import * as z from 'zod'
import { freePort } from '../../service/test/support/postgres.js'
import { suiteService } from '../../service/test/support/service.js'
import { ForbiddenError } from '../src/index.js'
import {
  allow,
  and,
  assertGuarded,
  chain,
  createGuard,
  deny,
  errorFormatter,
  not,
  or,
  race,
  rule,
  shield,
} from '../src/trpc.js'
import { BLOG } from './support/blog.js'
import { clientOf, listen, POSTS, spiedClient } from './support/gate.js'
import { GLOBEX_ROW, SENT, TWO_TENANTS } from './support/tenants.js'

const api = suiteService()
beforeEach(() => api.put('/v1/policy?prune=true&force=true', BLOG))
const t = initTRPC.create()
const getTenant = () => 'acme'
const as = (id) => ({ user: id && { id } })
const outcome = (promise) => promise.catch((error) => error.data?.code ?? error.code)
const revokeAlice = () => api.delete('/v1/subjects/alice/roles/author?tenant=acme')

function postsOf(gate, before = t.procedure) {
  const guard = createGuard(gate, { getTenant })
  return t.router({
    edit: before
      .use(guard.authenticated())
      .input(z.number())
      .use(guard.requirePermission('post:update', { resource: ({ input }) => POSTS[input] }))
      .query(({ ctx }) => ctx.resource.id),
  })
}

async function serve(router, id) {
  const createContext = ({ req }) => ({ req, ...as(id) })
  const server = createHTTPServer({ router, createContext })
  applyWSSHandler({ wss: new WebSocketServer({ server }), router, createContext })
  const url = await listen(server)
  const socket = createWSClient({ url: url.replace('http', 'ws'), WebSocket })
  onTestFinished(() => socket.close())
  const over = (link) => createTRPCClient({ links: [link] })
  return {
    http: over(httpBatchLink({ url })),
    sse: over(httpSubscriptionLink({ url, EventSource })),
    ws: over(wsLink({ client: socket })),
  }
}

describe('a batch takes one view, and each of its calls is judged alone', () => {
  const edits = (client) => Promise.all([1, 2, 9, 1].map((id) => outcome(client.edit.query(id))))
  const expected = [1, 'FORBIDDEN', 'NOT_FOUND', 1]

  test('over the HTTP batch link, behind a slow middleware that copies the context', async () => {
    const { gate, requests } = spiedClient(api.url, {}, (_, send) => sleep(200).then(send))
    const slow = t.procedure.use(({ next, batchIndex }) =>
      sleep(batchIndex * 5).then(() => next({ ctx: { copied: true } })),
    )
    expect(await edits((await serve(postsOf(gate, slow), 'alice')).http)).toEqual(expected)
    expect(requests).toHaveLength(1)
  })

  test('through the fetch adapter, with no request in the context', async () => {
    const { gate, requests } = spiedClient(api.url)
    const router = postsOf(
      gate,
      t.procedure.use(({ next }) => next({ ctx: { copied: true } })),
    )
    const handle = (url, init) =>
      fetchRequestHandler({ endpoint: '', req: new Request(url, init), router, createContext: () => as('alice') })
    expect(
      await edits(createTRPCClient({ links: [httpBatchLink({ url: 'http://app.invalid', fetch: handle })] })),
    ).toEqual(expected)
    expect(requests).toHaveLength(1)
  })
})

test('a context that outlives a request, in a caller or on a WebSocket, does not keep its view', async () => {
  const router = postsOf(clientOf(api.url))
  const caller = router.createCaller(as('alice'))
  const { ws } = await serve(router, 'alice')
  const edits = async () => [await outcome(caller.edit(1)), await outcome(ws.edit.query(1))]
  expect(await edits()).toEqual([1, 1])
  await revokeAlice()
  expect(await edits()).toEqual(['FORBIDDEN', 'FORBIDDEN'])
  expect(await outcome(router.createCaller(as()).edit(1))).toBe('UNAUTHORIZED')
})

describe.each([
  ['sse', 'generator', 'guard'],
  ['ws', 'generator', 'guard'],
  ['ws', 'observable', 'guard'],
  ['sse', 'observable', 'shield'],
  ['ws', 'generator', 'shield'],
])('a subscription over %s, from a %s, behind a %s', (link, kind, protection) => {
  async function subscribe(id) {
    const guard = createGuard(clientOf(api.url), { getTenant })
    const news = new EventEmitter()
    const counted = vi.fn(() => true)
    const sources = {
      generator: vi.fn(async function* ({ signal }) {
        for await (const [event] of on(news, 'post', { signal })) yield event
      }),
      observable: vi.fn(() => observable((emit) => news.on('post', emit.next) && (() => news.off('post', emit.next)))),
    }
    const middleware =
      protection === 'guard'
        ? guard.requirePermission('post:create')
        : shield(and(rule()(counted), guard.can('post:create')))
    const client = (await serve(t.router({ posts: t.procedure.use(middleware).subscription(sources[kind]) }), id))[link]
    const seen = []
    const subscription = client.posts.subscribe(undefined, {
      onData: (event) => seen.push(event),
      onError: (error) => seen.push(error.data?.code),
    })
    onTestFinished(() => subscription.unsubscribe())
    return { news, seen, subscription, counted, source: sources[kind], listeners: () => news.listenerCount('post') }
  }

  test('is refused before its source is made', async () => {
    const { seen, source } = await subscribe('dave')
    await expect.poll(() => seen).toEqual(['FORBIDDEN'])
    expect(source).not.toHaveBeenCalled()
  })

  test.each(['is idle', 'has an event next'])('ends after a revoke when it %s, and is cleaned up', async (when) => {
    const { news, seen, listeners, counted } = await subscribe('alice')
    await expect.poll(listeners).toBe(1)
    for (const event of ['one', 'two']) news.emit('post', event)
    await expect.poll(() => seen).toEqual(['one', 'two'])
    expect(counted.mock.calls.length).toBeLessThan(2)
    await revokeAlice()
    // A burst of events shares one view, for at most this long.
    await sleep(60)
    if (when !== 'is idle') news.emit('post', 'secret')
    await expect.poll(() => seen).toEqual(['one', 'two', 'FORBIDDEN'])
    // Over SSE, tRPC does not abort the resolver's signal when a stream fails, and a generator cannot return while it waits.
    if (link === 'sse' && kind === 'generator') news.emit('post', 'later')
    await expect.poll(listeners).toBe(0)
  })

  test('is cleaned up when the client leaves', async () => {
    const { subscription, listeners } = await subscribe('alice')
    await expect.poll(listeners).toBe(1)
    subscription.unsubscribe()
    await expect.poll(listeners).toBe(0)
  })
})

test("a subscription's view follows the policy while its guard still passes", async () => {
  const guard = createGuard(clientOf(api.url), { getTenant })
  const feed = t.procedure.use(guard.some('post:read')).subscription(async function* ({ ctx }) {
    for (;;) yield ctx.access.can('post:read', POSTS[1])
  })
  const events = await t.router({ feed }).createCaller(as('alice')).feed()
  const next = async () => (await events.next()).value
  expect(await next()).toBe(true)
  await revokeAlice()
  await expect.poll(next).toBe(false)
  await events.return()
})

describe('assert where no guard runs, with errorFormatter', () => {
  const formatted = initTRPC.create({ errorFormatter })
  const permission = 'post:publish'
  const answerOf = (call) => call.catch(({ data, shape }) => [data.code, data.httpStatus, shape.code])

  test('is UNAUTHORIZED or FORBIDDEN, and other errors are left as they are', async () => {
    const gate = clientOf(api.url)
    const router = formatted.router({
      remote: formatted.procedure.query(({ ctx }) => gate.assert({ subject: ctx.user, permission })),
      local: formatted.procedure.query(async ({ ctx }) => (await gate.view({ subject: ctx.user })).assert(permission)),
      broken: formatted.procedure.query(() => Promise.reject(new Error('broken'))),
    })
    for (const [id, refusal] of [
      [undefined, ['UNAUTHORIZED', 401, -32001]],
      ['alice', ['FORBIDDEN', 403, -32003]],
    ]) {
      const { http, ws } = await serve(router, id)
      const calls = [http.remote.query(), http.local.query(), ws.remote.query(), http.broken.query()]
      const internal = ['INTERNAL_SERVER_ERROR', 500, -32603]
      expect(await Promise.all(calls.map(answerOf))).toEqual([refusal, refusal, refusal, internal])
    }
  })

  test('sets the status of the response, also from createContext', async () => {
    const gate = clientOf(api.url)
    const refuse = () => gate.assert({ subject: 'alice', permission })
    const router = formatted.router({
      open: formatted.procedure.query(() => 1),
      shut: formatted.procedure.query(refuse),
    })
    for (const [path, createContext] of [
      ['shut', undefined],
      ['open', refuse],
    ]) {
      const url = await listen(createHTTPServer({ router, createContext }))
      expect((await fetch(`${url}/${path}`)).status).toBe(403)
    }
  })
})

describe.each(['guard', 'shield'])('assert behind a %s', (protection) => {
  function routerOf() {
    const gate = clientOf(api.url)
    const guard = createGuard(gate, { getTenant })
    const procedure = t.procedure.use(
      protection === 'guard' ? guard.requirePermission('comment:read') : shield(guard.can('comment:read')),
    )
    async function* asserting({ ctx }) {
      yield 'first'
      ctx.access.assert('post:publish')
    }
    return t.router({
      local: procedure.query(({ ctx }) => ctx.access.assert('post:publish')),
      remote: procedure.mutation(({ ctx }) => gate.assert({ subject: ctx.user, permission: 'post:publish' })),
      broken: procedure.query(() => Promise.reject(new Error('broken'))),
      streamed: procedure.query(asserting),
      generator: procedure.subscription(asserting),
      observable: procedure.subscription(({ ctx }) => observable(() => ctx.access.assert('post:publish'))),
    })
  }

  test('is UNAUTHORIZED or FORBIDDEN, with the original as its cause', async () => {
    const router = routerOf()
    for (const [id, code] of [
      [undefined, 'UNAUTHORIZED'],
      ['alice', 'FORBIDDEN'],
    ]) {
      const { http } = await serve(router, id)
      const calls = [http.local.query(), http.remote.mutate(), http.broken.query()]
      expect(await Promise.all(calls.map(outcome))).toEqual([code, code, 'INTERNAL_SERVER_ERROR'])
    }
    const caller = router.createCaller(as('alice'))
    expect((await caller.local().catch((error) => error)).cause).toBeInstanceOf(ForbiddenError)
    const values = await caller.streamed()
    expect([(await values.next()).value, await outcome(values.next())]).toEqual(['first', 'FORBIDDEN'])
  })

  test.each(['generator', 'observable'])('ends a subscription from a %s with FORBIDDEN', async (name) => {
    const { ws } = await serve(routerOf(), 'alice')
    const error = await new Promise((onError) => ws[name].subscribe(undefined, { onError }))
    expect(error.data.code).toBe('FORBIDDEN')
  })
})

test.each([
  ['any', (guard, row) => [guard.any(guard.requireRole('admin'), 'post:update', row)]],
  ['two guards', (guard, row) => [guard.requireRole('admin'), guard.requirePermission('post:read', row)]],
  ['a shield', (guard, row) => [shield(or(guard.is('admin'), guard.can('post:update', row)))]],
])(
  "behind %s, a subscription to another tenant's row ends when the role is left only in this one",
  async (_, build) => {
    await api.put('/v1/policy?prune=true&force=true', TWO_TENANTS)
    const guard = createGuard(clientOf(api.url), { getTenant, getUserTenant: ({ orgId }) => orgId })
    const feed = build(guard, { resource: () => GLOBEX_ROW })
      .reduce((procedure, one) => procedure.use(one), t.procedure)
      .subscription(async function* () {
        for (;;) yield 'event'
      })
    const events = await t
      .router({ feed })
      .createCaller({ user: { ...SENT, id: 'staff' } })
      .feed()
    const next = () => outcome(events.next().then(({ value }) => value))
    expect(await next()).toBe('event')
    await api.delete('/v1/subjects/staff/roles/admin')
    await expect.poll(next).toBe('FORBIDDEN')
  },
)

describe('the rule tree', () => {
  const routerOf = (tree, options?) => {
    const procedure = t.procedure.use(shield(tree, options))
    const read = procedure.query(({ ctx }) => ctx.added ?? 'ran')
    return t.router({
      a: { list: read, query: read, save: procedure.mutation(() => 'ran'), b: { list: read } },
      ab: read,
    })
  }
  const run = (tree, options?, ctx = {}) =>
    routerOf(tree, options)
      .createCaller(ctx)
      .ab()
      .catch((error) => `${error.code}: ${error.message}`)
  const giving = (result) => rule()(async () => result)
  const throwing = rule('throwing')(() => Promise.reject(new Error('secret')))
  const REFUSED = 'FORBIDDEN: Not Authorised!'

  test.each([
    [{ a: { query: { list: allow } } }, ['a.list']],
    [{ query: { a: { list: true, query: true } } }, ['a.list', 'a.query']],
    [{ query: { list: allow, 'a.b': { list: allow } } }, ['a.b.list']],
    [{ a: { mutation: allow, b: allow } }, ['a.save', 'a.b.list']],
    [{ a: allow, query: { a: { b: false } } }, ['a.list', 'a.query', 'a.save']],
    [{ mutation: { a: { list: allow } } }, []],
    [allow, ['a.list', 'a.query', 'a.save', 'a.b.list', 'ab']],
  ])('tree %# opens just what it names', async (tree, open) => {
    const caller = routerOf(tree).createCaller({})
    const paths = ['a.list', 'a.query', 'a.save', 'a.b.list', 'ab']
    const outcomes = await Promise.all(
      paths.map((path) => outcome(path.split('.').reduce((at, key) => at[key], caller)())),
    )
    expect(outcomes).toEqual(paths.map((path) => (open.includes(path) ? 'ran' : 'FORBIDDEN')))
  })

  test.each([
    [giving(true), {}, 'ran'],
    [giving(1), {}, REFUSED],
    [giving(new Error('mine')), {}, 'FORBIDDEN: mine'],
    [giving(new TRPCError({ code: 'TOO_MANY_REQUESTS', message: 'slow' })), {}, 'TOO_MANY_REQUESTS: slow'],
    [deny, { fallbackError: 'No.' }, 'FORBIDDEN: No.'],
    [{}, { fallbackRule: allow }, 'ran'],
    [throwing, {}, REFUSED],
    [throwing, { allowExternalErrors: true }, 'INTERNAL_SERVER_ERROR: secret'],
    [or(throwing, allow), {}, 'ran'],
    [or(throwing, allow), { debug: true }, 'INTERNAL_SERVER_ERROR: secret'],
    [and(allow, giving({ ctx: { added: 'x' } })), {}, 'x'],
    [and(allow, false), {}, REFUSED],
    [
      chain(
        giving({ ctx: { added: 'x' } }),
        rule()(({ added }) => ({ ctx: { added: `${added}y` } })),
      ),
      {},
      'xy',
    ],
    [chain(deny, throwing), { debug: true }, REFUSED],
    [race(deny, allow, throwing), { debug: true }, 'ran'],
    [not(deny), {}, 'ran'],
    [not(giving(new Error('no'))), {}, 'ran'],
    [not(allow, 'mine'), {}, 'FORBIDDEN: mine'],
    [not(throwing), {}, REFUSED],
    [not(giving(undefined)), {}, REFUSED],
    [not(or(deny, throwing)), {}, REFUSED],
    [not(not(not(throwing))), {}, REFUSED],
    [not(rule()((...call) => throwing.resolve(...call))), {}, REFUSED],
  ])('rule %# gives its answer', async (tree, options, expected) => {
    expect(await run(tree, options)).toBe(expected)
  })

  test('a rule is given the call, and can be resolved alone', async () => {
    const spy = vi.fn(() => true)
    const router = t.router({
      n: t.procedure
        .input(z.coerce.number())
        .use(shield(rule()(spy)))
        .mutation(() => 1),
    })
    await router.createCaller(as('x')).n('5')
    expect(spy).toHaveBeenCalledWith(as('x'), 'mutation', 'n', 5, '5', expect.objectContaining({ fallbackRule: deny }))
    const isAdmin = createGuard(clientOf(api.url)).is('admin')
    expect(await Promise.all(['carol', 'bob'].map((id) => isAdmin.resolve(as(id), 'query', 'x', {}, {}, {})))).toEqual([
      true,
      false,
    ])
  })

  test('can and is ask the service once, and their opposite refuses when it is away', async () => {
    const { gate, requests } = spiedClient(api.url)
    const guard = createGuard(gate, { getTenant })
    const tree = and(guard.can('post:update', { resource: () => POSTS[1] }), not(guard.is('editor')))
    const answers = [await run(tree, {}, as('alice')), await run(tree, {}, as('bob')), await run(tree)]
    expect([answers, requests.length]).toEqual([['ran', REFUSED, 'UNAUTHORIZED: Not Authorised!'], 3])
    await api.put('/v1/subjects/bob/denies/*')
    expect(await run(not(guard.is('editor')), {}, as('bob'))).toBe(REFUSED)
    expect(await run(not(guard.can('post:pubish')), {}, as('alice'))).toBe(REFUSED)
    const away = createGuard(clientOf(`http://127.0.0.1:${await freePort()}`))
    expect(await run(not(away.is('admin')))).toMatch(/^SERVICE_UNAVAILABLE/)
  })

  test.each(['query', 'subscription'])('a next that returns nothing is called once for a %s', async (type) => {
    const next = vi.fn()
    const call = { ctx: {}, type, path: 'a', getRawInput: async () => undefined, next }
    expect([await shield(giving({ ctx: { added: 1 } }))(call), next.mock.calls]).toEqual([
      undefined,
      [[{ ctx: { added: 1 } }]],
    ])
  })

  test('a malformed tree throws, naming every bad key', () => {
    const tree = { query: { a: () => true, b: undefined, c: allow }, c: { query: deny }, d: [allow] }
    expect(() => shield(tree)).toThrow(/query\.a is not.*query\.b is not.*c\.query names the same.*d is not/)
    for (const combine of [and, or, chain, race]) expect(() => combine()).toThrow(TypeError)
  })

  test('assertGuarded lists procedures with no guard, and rules with no procedure', () => {
    const guard = createGuard(clientOf(api.url))
    const guarded = t.router({ me: t.procedure.use(guard.authenticated()).query(() => 1) })
    assertGuarded(t.mergeRouters(guarded, routerOf({ a: allow, ab: deny })))
    const router = t.mergeRouters(
      guarded,
      routerOf({ a: allow, query: { abb: allow } }),
      t.router({ bare: t.procedure.query(() => 1) }),
    )
    expect(() => assertGuarded(router)).toThrow(
      /:\n- ab has no guard\n- bare has no guard\n- the rule query.abb names no procedure[^\n]*$/,
    )
  })
})
