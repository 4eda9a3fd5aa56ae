import { createServer } from 'node:http'
import { context, propagation, trace } from '@opentelemetry/api'
import { NodeTracerProvider } from '@opentelemetry/sdk-trace-node'
import { beforeEach, describe, expect, onTestFinished, test } from 'vitest'
import { routes } from '../../service/http/routes/index.js'
import { tokenOf } from '../../service/test/support/api.js'
import { insist, startCluster } from '../../service/test/support/cluster.js'
import { freePort } from '../../service/test/support/postgres.js'
import { BLOG, suiteService } from '../../service/test/support/service.js'
import {
  createClient,
  ForbiddenError,
  GatepostError,
  RequestError,
  UnauthenticatedError,
  UnavailableError,
  WaitTimeoutError,
} from '../src/index.js'
import { createTestClient } from '../src/testing.js'
import { clientOf, listen, POSTS, spiedClient } from './support/gate.js'

const api = suiteService()
beforeEach(() => api.put('/v1/policy?prune=true', BLOG))
const carol = { subject: 'carol', permission: 'a:b' }
const ann = { subject: 'ann', permission: 'doc:read' }
const failureOf = (promise) =>
  promise.then(
    () => expect.fail('It did not throw'),
    (error) => error,
  )
const nowhere = async () => `http://127.0.0.1:${await freePort()}`

test('check decides, and assert throws a typed error', async () => {
  const gate = clientOf(api.url)
  const alice = { subject: { id: 'alice' }, tenant: 'acme', permission: 'post:update' }
  expect(await gate.check({ ...alice, resource: POSTS[1] })).toEqual({
    allowed: true,
    reason: 'granted',
    revision: gate.revision,
  })
  expect((await gate.check({ subject: 'alice', tenant: 'acme', role: 'reader', explain: true })).explain.chain).toEqual(
    ['author', 'reader'],
  )
  const forbidden = await failureOf(gate.assert({ ...alice, resource: POSTS[3] }))
  expect(forbidden).toMatchObject({ code: 'forbidden', decision: { reason: 'denied' } })
  expect([ForbiddenError, GatepostError, UnavailableError].map((kind) => forbidden instanceof kind)).toEqual([
    true,
    true,
    false,
  ])
  expect(await failureOf(gate.assert({ permission: 'post:create' }))).toBeInstanceOf(UnauthenticatedError)
})

describe('checks made in one tick', () => {
  test('share a request, split at the limits on count and size', async () => {
    const { gate, requests } = spiedClient(api.url, { timeoutMs: 30_000 })
    const decisions = await Promise.all(Array.from({ length: 2001 }, (_, n) => gate.check(n % 2 ? carol : ann)))
    expect(decisions.map(({ allowed }) => allowed)).toEqual(decisions.map((_, n) => n % 2 === 1))
    const large = { ...carol, resource: { text: 'é'.repeat(750_000) } }
    await Promise.all([1, 2, 3].map(() => gate.assert(large)))
    expect(requests.map(({ body }) => body.checks.length)).toEqual([1000, 1000, 1, 2, 1])
  })

  test('are not failed by a bad neighbour', async () => {
    const gate = clientOf(api.url, { token: tokenOf({ tenant: 'acme' }), timeoutMs: 30_000 })
    const good = { ...carol, tenant: 'acme' }
    let deep = {}
    for (let level = 0; level < 100; level++) deep = { deep }
    const outcomes = await Promise.allSettled(
      [
        good,
        { ...good, permission: 'a:*' },
        { ...good, permission: 10n },
        { ...good, subject: { id: undefined } },
        { ...good, resource: null },
        { ...good, resource: Promise.resolve({}) },
        { ...good, tenant: 'globex' },
        { ...good, atLeast: 1e9 },
        { ...good, signal: AbortSignal.abort() },
        { ...good, resource: { deep } },
        good,
      ].map((request) => gate.check(request)),
    )
    expect(outcomes.map(({ value, reason }) => value?.reason ?? reason.name)).toEqual([
      ...['granted', 'invalid', 'invalid', 'invalid', 'invalid', 'invalid'],
      ...['RequestError', 'UnavailableError', 'AbortError', 'granted', 'granted'],
    ])
    const [huge, small] = await Promise.allSettled(
      [{ ...good, context: { text: 'x'.repeat(5e6) } }, good].map((one) => gate.check(one)),
    )
    expect([huge.status, small.value.allowed]).toEqual(['rejected', true])
  })
})

describe('when the service does not answer well', () => {
  test.each([
    ['hangs', () => undefined, 1],
    ['answers 503', (response) => response.writeHead(503).end('{"code":"stale"}'), 3],
    ['is a page of HTML', (response) => response.end('<html>'), 3],
    ['redirects', (response) => response.writeHead(307, { location: '/' }).end('{}'), 3],
    ['gives too few results', (response) => response.end('{"revision":1,"results":[]}'), 1],
    ['gives a result that is not a boolean', (response) => response.end('{"results":[{"allowed":"false"}]}'), 1],
  ])('and %s, nothing is allowed, after a bounded number of attempts', async (_, answer, attempts) => {
    let count = 0
    const gate = clientOf(await listen(createServer((__, response) => ++count && answer(response))), { timeoutMs: 500 })
    expect(await failureOf(gate.check(carol))).toBeInstanceOf(UnavailableError)
    expect(count).toBe(attempts)
    expect(await failureOf(gate.view(carol))).toBeInstanceOf(UnavailableError)
  })

  test('the next URL is tried, and then kept', async () => {
    const hanging = await listen(createServer())
    const { gate, requests } = spiedClient([await nowhere(), hanging, `${api.url}/`], { timeoutMs: 1000 })
    for (let n = 0; n < 2; n++) await gate.assert(carol)
    expect(requests.map(({ url }) => url.startsWith(api.url))).toEqual([false, false, true, true])
  })

  test('a write is sent again only if it surely was not made', async () => {
    for (const options of [{}, { fetch }]) {
      const cutting = await listen(createServer((request) => request.socket.destroy()))
      expect(await failureOf(clientOf([cutting, api.url], options).admin.roles.put('twice', {}))).toBeInstanceOf(
        UnavailableError,
      )
      await clientOf([await nowhere(), api.url], options).admin.roles.put('once', {})
    }
    expect((await api.send('GET', '/v1/roles/twice')).status).toBe(404)
  })

  test('a signal ends the wait', async () => {
    const gate = clientOf(await listen(createServer()), { timeoutMs: 1500 })
    const signal = AbortSignal.timeout(20)
    const calls = [
      gate.check({ ...carol, signal }),
      gate.view(carol, { signal }),
      gate.admin.roles.get('r', { signal }),
    ]
    for (const error of await Promise.all(calls.map(failureOf))) expect(error).toBe(signal.reason)
  })

  test('a refused token is a RequestError, with no status that a framework would pass on', async () => {
    const tokens = ['wrong', tokenOf()]
    const gate = clientOf(api.url, { token: async () => tokens.shift() })
    const error = await failureOf(gate.check(carol))
    expect([error instanceof RequestError, error.code, error.status]).toEqual([true, 'unauthenticated', undefined])
    await gate.assert(carol)
  })
})

test('connections are kept open between requests', async () => {
  let connections = 0
  const server = createServer((_, response) => response.end('{"results":[{"allowed":false}]}')).on(
    'connection',
    () => connections++,
  )
  const gate = clientOf(await listen(server))
  for (let n = 0; n < 20; n++) await gate.check(carol)
  expect(connections).toBeLessThan(3)
})

test('the active trace is passed on', async () => {
  new NodeTracerProvider().register()
  onTestFinished(() => [trace, context, propagation].forEach((part) => void part.disable()))
  const { gate, requests } = spiedClient(api.url)
  const traceId = await trace.getTracer('app').startActiveSpan('request', async (span) => {
    await Promise.all([gate.check(carol), gate.view(carol), gate.admin.roles.get('admin')])
    return span.spanContext().traceId
  })
  expect(requests.map(({ headers }) => headers.traceparent)).toEqual(Array(3).fill(expect.stringContaining(traceId)))
})

test('a bad option is refused at once', () => {
  expect(() => createClient({ url: undefined, token: 't' })).toThrow('"url"')
  expect(() => createClient({ url: api.url, token: undefined })).toThrow('"token"')
})

describe('with several instances', () => {
  test('a client reads its own writes on one that has not heard of them', async () => {
    const [a, b] = (await startCluster(2, { GATEPOST_LISTEN: 'off' })).nodes
    const gate = clientOf(a.url, {
      fetch: (url, init) => fetch(url.includes('/changes') ? url : url.replace(a.url, b.url), init),
    })
    for (let round = 0; round < 6; round++) {
      await gate.admin.subjects[round % 2 ? 'assign' : 'revoke']('ann', 'reader')
      const allowed = round < 3 ? (await gate.check(ann)).allowed : (await gate.view(ann)).can('doc:read')
      expect(allowed).toBe(round % 2 === 1)
    }
  })

  test('a client, and its live cache, recover when the database is restored', async () => {
    const { nodes, backUp } = await startCluster(1)
    const [plain, cached] = [clientOf(nodes[0].url), clientOf(nodes[0].url, { cache: 'live' })]
    const restore = await backUp()
    await insist(nodes[0], 'PUT', '/v1/subjects/lost/roles/reader')
    const answers = async () => [
      (await plain.check({ ...ann, subject: 'lost' })).allowed,
      (await cached.view({ subject: 'lost' })).can('doc:read'),
    ]
    expect([await answers(), plain.revision]).toEqual([[true, true], 2])
    await restore()
    // A check that was let in just before the instance reloaded is answered from the restored policy, and tells the client
    // nothing. So the revision may go back a call later than the answers do.
    await expect.poll(async () => [await answers(), plain.revision]).toEqual([[false, false], 1])
  })

  test('a wait that runs out throws, and does not look like success', async () => {
    const [a, b] = (await startCluster(2)).nodes
    b.link.refuse()
    const error = await failureOf(
      clientOf(a.url).admin.subjects.revoke('ann', 'reader', { wait: 'all', timeoutMs: 100 }),
    )
    expect([error instanceof WaitTimeoutError, error.revision, error.behind.length]).toEqual([true, 2, 1])
  })
})

test('the admin client reaches every admin route', async () => {
  const { gate, requests } = spiedClient(api.url)
  const { admin } = gate
  const bot = { type: 'service', id: 'a/b ?' }
  await admin.resources.put('wiki', { actions: ['read'] })
  await admin.roles.put('own', { permissions: ['wiki:read'] }, { tenant: 7 })
  await admin.denies.put('d', { permission: 'x:*' })
  await admin.records.put('wiki', 9007199254740993n, { properties: { at: new Date(0) } })
  await admin.subjects.put(bot, { properties: { n: 1n } })
  await admin.subjects.assign(bot, 'own', { tenant: 7, expiresAt: new Date('2999-01-01') })
  await admin.subjects.deny(bot, 'y:*')
  expect(await admin.resources.get('wiki')).toEqual({ actions: ['read'] })
  expect(await admin.roles.get('own', { tenant: 7 })).toEqual({ permissions: ['wiki:read'] })
  expect(await admin.denies.get('d')).toEqual({ permission: 'x:*' })
  expect((await admin.records.get('wiki', '9007199254740993')).properties).toEqual({ at: '1970-01-01T00:00:00.000Z' })
  const stored = await admin.subjects.get(bot)
  expect(stored).toMatchObject({
    properties: { n: 1 },
    roles: [{ role: 'own', tenant: '7' }],
    denies: [{ permission: 'y:*' }],
  })
  expect((await admin.subjects.put(bot, stored)).changed).toBe(false)
  expect((await admin.subjects.permissions(bot, { tenant: 7 }).firstPage()).roles).toContain('own')

  const count = async (listing) => (await listing.toArray()).length
  const lists = [admin.resources, admin.roles, admin.denies, admin.subjects, admin.records, admin.tenants]
  expect(await Promise.all(lists.map((entries) => count(entries.list({ limit: 2 }))))).toEqual([4, 7, 3, 6, 5, 3])
  const filtered = [
    admin.records.list({ type: 'wiki' }),
    admin.instances.list(),
    admin.audit.list({ subject: bot.id, since: new Date(0) }),
  ]
  expect(await Promise.all(filtered.map(count))).toEqual([1, 1, 3])

  await admin.tenants.put(8, { properties: { plan: 'pro' } })
  expect((await admin.tenants.put(8, await admin.tenants.get(8))).changed).toBe(false)
  await admin.tenants.delete(8, { erase: true })
  await admin.tenantCeiling.put({ permissions: ['wiki:*'] })
  expect(await admin.tenantCeiling.get()).toEqual({ permissions: ['wiki:*'] })
  await admin.tenantCeiling.delete()
  expect(await admin.roles.assignable(bot, { tenant: 7, expiresAt: new Date('2998-01-01') }).toArray()).toContainEqual({
    name: 'own',
    tenant: '7',
  })

  await admin.subjects.join(bot, 'bots')
  expect(await count(admin.shares.list({ type: 'wiki', id: 1 }))).toBe(0)
  await admin.shares.delete({ type: 'wiki', id: 1 })
  await admin.subjects.leave(bot, 'bots')
  await admin.subjects.delete({ type: 'group', id: 'bots' })
  await admin.subjects.restore(bot, 'y:*')
  await admin.subjects.revoke(bot, 'own', { tenant: 7 })
  for (const remove of [
    () => admin.subjects.delete(bot),
    () => admin.records.delete('wiki', 9007199254740993n),
    () => admin.denies.delete('d'),
    () => admin.roles.delete('own', { tenant: 7 }),
    () => admin.resources.delete('wiki', { ifMatch: gate.revision }),
  ])
    await remove()
  expect((await admin.policy.put(BLOG, { prune: true, dryRun: true })).changed).toBe(false)
  expect((await admin.policy.put(await admin.policy.get())).changed).toBe(false)

  // Single writes travel as operations, so it is those that are counted.
  const reads = routes.filter(
    ({ method, url }) => method === 'GET' && url.startsWith('/v1/') && !['/v1/watch', '/v1/caller'].includes(url),
  )
  const isReached = ({ url }) =>
    requests.some(({ path }) => new RegExp(`^${url.replace(/:\w+/g, '[^/]+')}$`).test(path))
  expect(reads.filter((route) => !isReached(route)).map(({ url }) => url)).toEqual([])
  const operations = new Set(requests.flatMap(({ body }) => body?.changes?.map(({ op }) => op) ?? []))
  expect(operations.size).toBe(routes.filter(({ isWrite }) => isWrite).length - 2)
})

test("the admin client's mistakes are refused, and do not widen a write", async () => {
  const { admin } = clientOf(api.url)
  expect((await failureOf(admin.subjects.assign('x', 'admin', { tennant: 'acme' }))).message).toContain(
    'did you mean "tenant"',
  )
  expect((await failureOf(admin.subjects.assign('x', 'admin', { expiresAt: new Date('soon') }))).message).toContain(
    'Invalid Date',
  )
  expect((await failureOf(admin.roles.put('r', {}, { ifMatch: 0 }))).code).toBe('revision_mismatch')
  expect((await failureOf(admin.subjects.get('x'))).code).toBe('not_found')
})

test('a test client decides and takes writes with no server', async () => {
  const gate = createTestClient(BLOG)
  const alice = { subject: 'alice', tenant: 'acme', permission: 'post:update', resource: POSTS[1] }
  const answers = async () => [(await gate.check(alice)).allowed, (await gate.view(alice)).can('post:update', POSTS[1])]
  expect(await answers()).toEqual([true, true])
  await gate.admin.subjects.revoke('alice', 'author', { tenant: 'acme' })
  expect(await answers()).toEqual([false, false])
  await gate.admin.policy.put(BLOG)
  expect(await answers()).toEqual([true, true])
  expect((await failureOf(gate.admin.subjects.assign('alice', 'admn'))).code).toBe('invalid_policy')
  expect(() => createTestClient({ roles: { r: { inherits: ['x'] } } })).toThrow('unknown role')
})
