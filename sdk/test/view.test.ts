import fc from 'fast-check'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { check, NOW, replacingPolicy, withoutRecord } from '../../engine/test/support/arbitraries.js'
import { SEED } from '../../engine/test/support/engine.js'
import { tokenOf } from '../../service/test/support/api.js'
import { startProxy } from '../../service/test/support/proxy.js'
import { BLOG, NOTHING, newStore, startService, suiteService } from '../../service/test/support/service.js'
import { createTestClient } from '../src/testing.js'
import { viewFromJSON } from '../src/view.js'
import { clientOf, POSTS, spiedClient } from './support/gate.js'

const api = suiteService('postgres', { GATEPOST_MAX_STALENESS_MS: '86400000' })
const load = (document) => api.put('/v1/policy?prune=true', { ...NOTHING, ...document })
const alice = { subject: 'alice', tenant: 'acme' }
afterEach(() => vi.useRealTimers())

test('a view decides as /v1/check does, also after entries have expired in it', async () => {
  const service = await startService(await newStore('embedded'))
  const gate = clientOf(service.url, { token: tokenOf({ exp: NOW / 1000 + 86_400 }), timeoutMs: 30_000 })
  const reasons = new Set()
  const property = fc.asyncProperty(
    replacingPolicy,
    fc.array(check, { minLength: 30, maxLength: 30 }),
    async (document, samples) => {
      vi.setSystemTime(NOW - 1_800_000)
      await gate.admin.policy.put(document, { prune: true })
      for (const { subject, tenant, context } of samples.slice(0, 2)) {
        vi.setSystemTime(NOW - 1_800_000)
        if ((await gate.check({ subject, tenant, role: 'r0' })).reason === 'invalid') {
          await expect(gate.view({ subject, tenant })).rejects.toMatchObject({ code: 'invalid_request' })
          continue
        }
        const view = await gate.view({ subject, tenant, context })
        const revived = viewFromJSON(JSON.stringify(view))
        for (const time of [NOW - 1, NOW, NOW + 3_600_000]) {
          vi.setSystemTime(time)
          const questions = samples
            .map((one) => withoutRecord(document, one))
            .map(({ permission, role, resource }) =>
              role ? { role } : { permission, resource: resource && { ...resource.properties, id: resource.id } },
            )
          const remote = await Promise.all(
            questions.map((question) => gate.check({ subject, tenant, context, ...question })),
          )
          for (const local of [view, revived]) {
            const allowed = questions.map(({ role, permission, resource }) =>
              role ? local.hasRole(role) : local.can(permission, resource),
            )
            expect(allowed).toEqual(remote.map((decision) => decision.allowed))
          }
          questions.forEach(({ permission, resource }, place) => {
            if (permission) expect(view.check(permission, resource)).toEqual(remote[place])
            if (resource && remote[place].allowed) expect(view.canSome(permission)).toBe(true)
            reasons.add(remote[place].reason)
          })
        }
      }
    },
  )
  await fc.assert(property, { seed: SEED, numRuns: 100 })
  expect(reasons.size).toBe(4)
})

test("an app's own rows get the same answer locally and over HTTP", async () => {
  const when = (condition) => ({ permissions: [{ permission: 'doc:read', when: condition }] })
  const roles = {
    own: { permissions: [{ permission: 'doc:read', own: true }] },
    due: when('timestamp(resource.due) < now'),
    size: when('resource.size > 3'),
    open: when('resource.status != "archived"'),
    team: when('resource.team.name == "red"'),
  }
  await load({ resources: { doc: { owner: ['by'] } }, roles })
  const BIG = 9007199254740993n
  class Base {
    #by = BIG
    get by() {
      return this.#by
    }
    get broken() {
      throw new Error('not loaded')
    }
  }
  const cyclic = { team: { name: 'red' } }
  cyclic.team.lead = cyclic
  const gate = clientOf(api.url)
  for (const [role, resource, allowed] of [
    ['own', new (class extends Base {})(), true],
    ['own', { by: BIG - 1n }, false],
    ['own', { by: new Set([1, BIG]) }, true],
    ['own', { by: { toJSON: () => String(BIG) } }, true],
    ['own', { id: 1.5, by: BIG }, false],
    ['own', Object.assign(Object.create(null), { id: 5n, by: BIG }), true],
    ['due', { due: new Date(0) }, true],
    ['due', { due: new Date(Number.NaN) }, false],
    ['size', { size: 4n }, true],
    ['size', { size: Number.POSITIVE_INFINITY }, false],
    ['open', { status: null }, true],
    ['open', { status: undefined }, false],
    ['open', { status: Number.NaN }, false],
    ['open', { status: 'a\0', other: '\ud800' }, false],
    ['open', { status: Promise.reject(new Error('lazy')).catch(() => 'draft') }, false],
    ['team', cyclic, true],
  ]) {
    const subject = { id: BIG, roles: [role] }
    const view = await gate.view({ subject })
    const remote = await gate.check({ subject, permission: 'doc:read', resource })
    expect([remote.allowed, view.check('doc:read', resource).reason]).toEqual([allowed, remote.reason])
    // Often enough that the view takes its shortcut.
    expect(new Set(Array.from({ length: 30 }, () => view.can('doc:read', resource)))).toEqual(new Set([allowed]))
  }
})

test("a property on Object.prototype is no row's field", async () => {
  const view = await createTestClient(BLOG).view(alice)
  Object.defineProperty(Object.prototype, 'authorId', { value: 'alice', configurable: true })
  const allowed = view.can('post:update', { orgId: 'acme', locked: false })
  delete Object.prototype.authorId
  expect(allowed).toBe(false)
})

test('a view holds nothing about other subjects or tenants, and no property that its rules do not read', async () => {
  await load({
    ...BLOG,
    denies: {
      a: { permission: 'post:read', when: 'subject.id == "mallory" || tenant == "initech"' },
      b: { permission: 'post:read', when: 'resource.x == 1 && subject.team in ["hooli"]' },
      c: { permission: 'post:read', roles: ['archivist'], exceptRoles: ['admin'] },
    },
    tenants: { ...BLOG.tenants, globex: { roles: { spy: {} } } },
    subjects: [
      ...BLOG.subjects,
      { id: 'alice', properties: { salary: 9 }, roles: [{ role: 'spy', tenant: 'globex' }] },
    ],
  })
  const { text } = await api.send('POST', '/v1/view', { subject: { id: 'alice' }, tenant: 'acme' })
  expect(text).toContain('post:create')
  expect(text).not.toMatch(/bob|carol|mallory|initech|hooli|globex|spy|salary|archivist|admin|editor/)
  expect(viewFromJSON(text).check('post:read', POSTS[1]).missing).toEqual(['resource.x', 'subject.team'])
})

test("a view's ETag changes when its rules do, and only then", async () => {
  await load(BLOG)
  const ask = (tag = '"none"') =>
    api.send('POST', '/v1/view', { subject: { id: 'alice' }, tenant: 'acme' }, { 'if-none-match': tag })
  const tag = (await ask()).headers.get('etag')
  await api.put('/v1/subjects/bob/roles/admin')
  expect((await ask(tag)).status).toBe(304)
  await api.put('/v1/subjects/alice/roles/admin')
  expect((await ask(tag)).status).toBe(200)
})

test('the helpers answer at once, and an empty list never passes', async () => {
  const gate = createTestClient({
    ...BLOG,
    denies: { ...BLOG.denies, quiet: { permission: 'newsletter:*', roles: ['editor'] } },
  })
  const [author, editor, nobody] = await Promise.all(
    [alice, { ...alice, subject: 'bob' }, {}].map((who) => gate.view(who)),
  )
  expect([author.can('post:update'), author.canSome('post:update'), author.canSome('post:publish')]).toEqual([
    false,
    true,
    false,
  ])
  expect([
    author.hasAnyPermission(['post:publish', 'post:create']),
    author.hasAllPermissions(['post:publish', 'post:create']),
  ]).toEqual([true, false])
  expect([
    author.hasAnyRole(['admin', 'reader']),
    author.hasAllRoles(['admin', 'reader']),
    author.hasRole(undefined),
  ]).toEqual([true, false, false])
  expect([editor.isDenied('post:delete'), editor.cannot('post:delete'), author.isDenied('post:publish')]).toEqual([
    true,
    true,
    false,
  ])
  expect([author.isDenied('post:typo'), author.can('post:*'), author.can('post:create', null)]).toEqual([
    true,
    false,
    false,
  ])
  expect([editor.getDeniedPermissions(), author.getDeniedPermissions()]).toEqual([['newsletter:*', 'post:delete'], []])
  expect(() => author.assert('post:publish')).toThrow(expect.objectContaining({ code: 'forbidden' }))
  expect(() => nobody.assert('post:publish')).toThrow(expect.objectContaining({ code: 'unauthenticated' }))
  for (const name of ['hasAnyPermission', 'hasAllPermissions', 'hasAnyRole', 'hasAllRoles'])
    expect(() => author[name]([])).toThrow(TypeError)
})

test('cacheKey differs whenever a decision could, and stays when none can', async () => {
  vi.setSystemTime(NOW)
  const gate = createTestClient(BLOG)
  const keyOf = async (who) => (await gate.view({ ...alice, ...who })).cacheKey
  const others = [
    { subject: 'zed' },
    { subject: 'zoe' },
    { tenant: 'globex' },
    { context: { mfa: true } },
    { subject: { id: 'alice', roles: ['admin'] } },
  ]
  const keys = await Promise.all([{}, ...others].map(keyOf))
  await gate.admin.subjects.assign('bob', 'admin')
  expect(await keyOf({ context: { unread: 1 } })).toBe(keys[0])
  await gate.admin.subjects.assign('alice', 'editor', { expiresAt: new Date(NOW + 1) })
  const view = await gate.view(alice)
  keys.push(view.cacheKey)
  vi.setSystemTime(NOW + 1)
  expect(new Set([...keys, view.cacheKey]).size).toBe(8)
})

test("a view goes by the service's clock", async () => {
  await load({
    roles: { r: { permissions: ['*'] } },
    subjects: [{ id: 'a', roles: [{ role: 'r', expiresAt: new Date(Date.now() + 3_600_000) }] }],
  })
  const twoHoursBehind = async (_, send) => {
    const data = await (await send()).json()
    vi.setSystemTime(Date.now() - 7_200_000)
    return Response.json(data)
  }
  const view = await spiedClient(api.url, {}, twoHoursBehind).gate.view({ subject: 'a' })
  expect(view.can('x:y')).toBe(true)
  vi.setSystemTime(Date.now() + 3_600_001)
  expect(view.can('x:y')).toBe(false)
})

test("local decisions reach the hook, and the service's log in batches", async () => {
  const service = await startService({ ...(await newStore()), GATEPOST_DECISION_LOG: 'denied' })
  await service.put('/v1/policy', BLOG)
  const heard = []
  const onDecision = (decision) => heard.push(decision) && expect.fail('A hook that throws changes nothing')
  const { gate, sent } = spiedClient(service.url, { onDecision })
  const view = await gate.view(alice)
  for (let n = 0; n < 300; n++)
    expect([view.can('post:update', POSTS[1]), view.can('post:update', POSTS[3])]).toEqual([true, false])
  await gate.close()
  expect([heard.length, sent('/v1/decisions').map(({ body }) => body.decisions.length)]).toEqual([600, [250, 50]])
  const lines = (await service.output())
    .split('\n')
    .filter((line) => line.includes('"decision"'))
    .map((line) => JSON.parse(line))
  const line = {
    source: 'view',
    caller: 'tester',
    subject: { id: 'alice' },
    resourceId: '3',
    rule: { kind: 'deny', id: 'locked-posts' },
  }
  expect(lines).toMatchObject(Array(300).fill(line))
})

describe('the live cache', () => {
  async function warmClient(url = api.url, options = {}, intercept?) {
    await load(BLOG)
    const { gate, sent } = spiedClient(url, { cache: 'live', ...options }, intercept)
    const isCached = async (who) => {
      const asked = () => sent('/v1/view').length + sent('/v1/confirm').length
      const before = asked()
      await gate.view(who)
      return asked() === before
    }
    await expect.poll(() => isCached(alice)).toBe(true)
    return { gate, sent, isCached, creates: async () => (await gate.view(alice)).can('post:create') }
  }

  test('is off by default', async () => {
    const { gate, requests } = spiedClient(api.url)
    for (let n = 0; n < 2; n++) await gate.view(alice)
    expect(requests.map(({ path }) => path)).toEqual(['/v1/view', '/v1/confirm'])
  })

  test.each([
    ['a revoke', 'DELETE', '/v1/subjects/alice/roles/author?tenant=acme'],
    ['an edit to a role', 'PUT', '/v1/roles/author', {}],
    ['a deny', 'PUT', '/v1/denies/all', { permission: '*' }],
  ])("drops a view after %s, by anyone's hand", async (_, ...write) => {
    const { gate, creates } = await warmClient(api.url, { token: tokenOf({ tenant: 'acme' }) })
    const { revision } = await api.ok(...write)
    await expect.poll(() => gate.revision).toBe(revision)
    expect(await creates()).toBe(false)
  })

  test('keeps a view through changes to others, for every context, within its bound on size', async () => {
    const { gate, isCached } = await warmClient(api.url, { cache: { max: 2, maxStalenessMs: 60_000 } })
    const { revision } = await api.put('/v1/subjects/bob/roles/admin')
    await expect.poll(() => gate.revision).toBe(revision)
    expect(await isCached({ ...alice, context: { mfa: true } })).toBe(true)
    for (const subject of ['a', 'b']) await gate.view({ subject })
    expect(await isCached(alice)).toBe(false)
  })

  test("is not used when heartbeats stop, nor before the stream has shown the client's own write", async () => {
    const link = await startProxy(api.url)
    const onlyStreamByLink = (request, send) =>
      request.path === '/v1/watch'
        ? send()
        : fetch(request.url.replace(link.url, api.url), {
            method: 'POST',
            headers: request.headers,
            body: JSON.stringify(request.body),
          })
    const { gate, creates, isCached } = await warmClient(link.url, {}, onlyStreamByLink)
    link.hang()
    await gate.admin.subjects.revoke('alice', 'author', { tenant: 'acme' })
    expect(await creates()).toBe(false)
    await api.put('/v1/subjects/alice/roles/author?tenant=acme')
    await expect.poll(creates).toBe(true)
    expect(await isCached(alice)).toBe(false)
    link.heal()
    await expect.poll(() => isCached(alice)).toBe(true)
    link.close()
  })

  test('does not keep a view that changed while it was on its way', async () => {
    let whileOnItsWay
    const { gate } = await warmClient(api.url, {}, async (request, send) => {
      const response = await send()
      if (request.path === '/v1/view') await whileOnItsWay?.()
      return response
    })
    const isAdmin = async () => (await gate.view({ subject: 'carol' })).hasRole('admin')
    whileOnItsWay = async () => {
      whileOnItsWay = undefined
      const { revision } = await api.delete('/v1/subjects/carol/roles/admin')
      await expect.poll(() => gate.revision).toBe(revision)
    }
    expect([await isAdmin(), await isAdmin()]).toEqual([true, false])
  })
})
