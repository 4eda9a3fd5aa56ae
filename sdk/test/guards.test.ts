import { HttpException } from '@nestjs/common'
import { beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest'
import { freePort } from '../../service/test/support/postgres.js'
import { suiteService } from '../../service/test/support/service.js'
import { BLOG } from './support/blog.js'
import { catchWarnings, FRAMEWORKS } from './support/frameworks.js'
import { clientOf, POSTS, spiedClient } from './support/gate.js'

const api = suiteService()
beforeAll(() => api.put('/v1/policy', BLOG))
const [alice, bob, carol] = ['alice', 'bob', 'carol'].map((id) => ({ id }))
const row = (post) => ({ resource: async () => post })

describe.each(Object.keys(FRAMEWORKS))('%s', (framework) => {
  async function appWith(build, options = {}, gate = clientOf(api.url)) {
    let runs = 0
    const getTenant = ({ headers }) => headers['x-tenant']
    const call = await FRAMEWORKS[framework](
      gate,
      { getTenant, getUserTenant: () => 'acme', ...options },
      (guard) => [build(guard)].flat(),
      () => ++runs,
    )
    /** Also holds every request to this: the handler runs if and only if the answer is 200. */
    async function statuses(...users) {
      const found = []
      for (const user of users) found.push((await call(user)).status)
      await new Promise((resume) => setTimeout(resume, 20))
      expect(runs).toBe(found.filter((status) => status === 200).length)
      runs = 0
      return found
    }
    return { call, statuses }
  }

  test.each([
    ['a permission', (guard) => guard.permission('post:publish'), [401, 403, 200, 200]],
    ['a permission that everyone has', (guard) => guard.permission('comment:read'), [200, 200, 200, 200]],
    ['an unknown permission', (guard) => guard.permission('post:pubish'), [401, 403, 403, 403]],
    ['a role', (guard) => guard.role('admin', 'editor'), [401, 403, 200, 200]],
    ['any', (guard) => guard.any('post:delete', guard.role('editor')), [401, 403, 200, 200]],
    ['all', (guard) => guard.all(['post:create', 'post:delete']), [401, 403, 403, 200]],
    ['all on a row', (guard) => guard.all('post:read', 'post:delete', row(POSTS[1])), [401, 200, 403, 200]],
    ['some', (guard) => guard.some('post:update'), [401, 200, 200, 200]],
    ["alice's row", (guard) => guard.permission('post:update', row(POSTS[1])), [401, 200, 200, 200]],
    ["bob's row", (guard) => guard.permission('post:update', row(POSTS[2])), [401, 403, 200, 200]],
    ['a locked row', (guard) => guard.permission('post:update', row(POSTS[3])), [401, 403, 403, 200]],
    ['a row that is not there', (guard) => guard.permission('post:read', row(null)), [404, 404, 404, 404]],
    ['a loader that gives no row', (guard) => guard.permission('post:read', row([])), [401, 403, 403, 403]],
  ])('%s is decided for nobody, an author, an editor and an admin', async (_, build, expected) => {
    expect(await (await appWith(build)).statuses(undefined, alice, bob, carol)).toEqual(expected)
  })

  test('guards share one view, and the row is loaded once and handed on', async () => {
    const { gate, requests } = spiedClient(api.url)
    const resource = vi.fn(() => POSTS[1])
    const app = await appWith(
      (guard) => [guard.role('author'), guard.permission('post:update', { resource }), guard.some('post:read')],
      {},
      gate,
    )
    expect((await app.call(alice)).body).toEqual({ isAuthor: true, resource: POSTS[1] })
    expect([requests.length, resource.mock.calls.length]).toEqual([1, 1])
  })

  test.each([
    ['a context', (state) => ({ getContext: () => ({ state }) }), 'context', 1],
    ["a subject's properties", (state) => ({ getUser: () => ({ id: 'x', properties: { state } }) }), 'subject', 2],
  ])('guards share a view of %s with an instance, until that changes', async (_, optionsOf, root, trips) => {
    await api.put('/v1/denies/closed', { permission: 'comment:read', when: `!${root}.state.isOpen` })
    onTestFinished(() => api.delete('/v1/denies/closed'))
    const { gate, requests } = spiedClient(api.url)
    const state = new Map([['isOpen', true]])
    const reads = (guard) => guard.permission('comment:read')
    const steady = await appWith((guard) => [reads(guard), reads(guard), reads(guard)], optionsOf(state), gate)
    expect([await steady.statuses(alice), requests.length]).toEqual([[200], trips])
    const closes = (guard) => guard.permission('comment:read', { resource: () => state.set('isOpen', false) })
    const changing = await appWith((guard) => [closes(guard), reads(guard)], optionsOf(state), gate)
    expect(await changing.statuses(alice)).toEqual([403])
  })

  test("only the user's id or sub, and roles, say who is asking", async () => {
    const { statuses } = await appWith((guard) => guard.permission('post:publish'))
    const users = [
      { sub: 'bob' },
      { id: 'bob', type: 'staff' },
      { id: 7, roles: ['editor'] },
      { roles: ['admin'] },
      { id: {} },
      { id: 'bob', roles: [{}] },
    ]
    expect(await statuses(...users)).toEqual([200, 200, 200, 401, 403, 403])
  })

  test('a user with no id is not taken for anonymous, and one that is only an id is taken for that', async () => {
    expect(await (await appWith((guard) => guard.permission('comment:read'))).statuses({ userId: 'bob' })).toEqual([
      401,
    ])
    expect(await (await appWith((guard) => guard.role('admin'))).statuses('carol')).toEqual([200])
  })

  test('getUser and getContext are asked', async () => {
    const options = { getUser: async () => 'carol', getContext: ({ user }) => ({ mfa: user.id === 'alice' }) }
    expect(await (await appWith((guard) => guard.permission('post:export'), options)).statuses(alice, bob)).toEqual([
      200, 403,
    ])
  })

  test('a revoke holds from the next request', async () => {
    const { statuses } = await appWith((guard) => guard.role('archivist'))
    await api.put('/v1/subjects/zed/roles/archivist')
    expect(await statuses({ id: 'zed' })).toEqual([200])
    await api.delete('/v1/subjects/zed/roles/archivist')
    expect(await statuses({ id: 'zed' })).toEqual([403])
  })

  test("a service that is away, or refuses the app's token, is 503", async () => {
    for (const gate of [clientOf(`http://127.0.0.1:${await freePort()}`), clientOf(api.url, { token: 'wrong' })]) {
      const onError = vi.fn()
      const { statuses } = await appWith((guard) => guard.permission('comment:read'), { onError }, gate)
      expect([await statuses(undefined, carol), onError.mock.calls.length]).toEqual([[503, 503], 2])
    }
  })

  test.each([new Error('broken'), undefined, 'route'])('a callback that throws %s lets nobody in', async (thrown) => {
    const fail = () => Promise.reject(thrown)
    for (const name of ['getUser', 'getTenant', 'getUserTenant', 'getContext']) {
      expect(
        await (await appWith((guard) => guard.role('admin'), { [name]: fail })).statuses({
          ...carol,
          roles: ['author'],
        }),
      ).toEqual([500])
    }
    expect(await (await appWith((guard) => guard.permission('post:read', { resource: fail }))).statuses(carol)).toEqual(
      [500],
    )
    const [status] = await (await appWith((guard) => guard.role('admin'), { onUnauthorized: fail })).statuses(alice)
    expect([403, 500]).toContain(status)
  })

  test('onUnauthorized hears the refusal, and cannot let the handler run', async () => {
    const onUnauthorized = vi.fn((_refusal, _request, _response, next) => {
      next?.()
      next?.('route')
      return true
    })
    const { statuses } = await appWith((guard) => guard.permission('post:delete'), { onUnauthorized })
    expect(await statuses(bob)).toEqual([403])
    expect(onUnauthorized.mock.calls[0][0]).toMatchObject({
      allowed: false,
      reason: 'denied',
      status: 403,
      required: 'post:delete',
    })
  })

  test('a guard that could not work throws when it is made', async () => {
    await appWith((guard) => {
      const loading = guard.permission('post:read', row(null))
      const makers = [
        guard.all,
        guard.any,
        guard.role,
        guard.permission,
        () => guard.all([]),
        () => guard.permission('post:*'),
        () => guard.any(loading),
      ]
      for (const make of makers) expect(() => make()).toThrow(TypeError)
      return [guard.permission('post:read')]
    })
  })

  test('an option that would be ignored throws if it bears on the check, and warns if it may not', async () => {
    const warnings = catchWarnings()
    const resource = () => POSTS[1]
    await appWith((guard) => {
      const makers = [
        () => guard.some('post:read', { resource }),
        () => guard.role('admin', { resource }),
        () => guard.permission('post:read', { resouce: resource }),
        () => guard.permission('post:read', { resource: POSTS[1] }),
        () => guard.permission('post:read', resource),
        () => guard.any('post:read', { resource, getTenant: () => 'acme' }),
      ]
      for (const make of makers) expect(make).toThrow(TypeError)
      guard.permission(`post:${framework.replaceAll(' ', '')}`, { resource: undefined, load: resource })
      return ['post:read'].map(guard.permission)
    })
    expect(warnings()).toEqual([/"load"/, /"resource: undefined"/].map((text) => expect.stringMatching(text)))
    for (const name of ['getUserTennant', 'getTenantId', 'tenant', 'resource'])
      await expect(appWith(() => [], { [name]: resource })).rejects.toThrow(`"${name}"`)
  })

  test("assert in a handler or a loader is the framework's 401 or 403", async () => {
    const gate = clientOf(api.url)
    const asserting = ({ access }) => access.assert('post:publish') ?? true
    const call = await FRAMEWORKS[framework](
      gate,
      { getTenant: () => 'acme' },
      (guard) => [guard.permission('comment:read')],
      asserting,
    )
    const answers = await Promise.all([undefined, alice, bob].map((user) => call(user)))
    expect(answers.map(({ status }) => status)).toEqual([401, 403, 200])
    const away = clientOf(`http://127.0.0.1:${await freePort()}`)
    for (const [client, status] of [
      [gate, 403],
      [away, 503],
    ]) {
      const resource = () => client.assert({ subject: 'alice', role: 'admin' })
      expect(await (await appWith((guard) => guard.permission('post:read', { resource }))).statuses(alice)).toEqual([
        status,
      ])
    }
  })

  test('a response that a loader gives is no row', async () => {
    const resource = () => new Response(null, { status: 404 })
    const app = await appWith((guard) => guard.permission('newsletter:read', { resource }))
    expect(await app.statuses({ id: 'carol' })).toEqual([500])
  })

  test("a write that the user may not make is the framework's 403", async () => {
    const gate = clientOf(api.url)
    const resource = () => gate.admin.subjects.assign('alice', 'admin', { as: 'alice' })
    expect(await (await appWith((guard) => guard.permission('post:read', { resource }))).statuses(alice)).toEqual([403])
  })

  if (framework === 'tRPC') return

  test('resourceAction and notDenied', async () => {
    expect(await (await appWith((guard) => guard.resourceAction('post', 'publish'))).statuses(alice, bob)).toEqual([
      403, 200,
    ])
    expect(await (await appWith((guard) => guard.notDenied('post:delete'))).statuses(undefined, alice, bob)).toEqual([
      200, 200, 403,
    ])
    expect(await (await appWith((guard) => guard.notDenied('post:delte'))).statuses(alice)).toEqual([403])
  })

  test("denyPermission and allowPermission store and remove the user's deny, and later guards see it", async () => {
    const writes = (guard) => guard.permission('post:create')
    const denying = await appWith((guard) => [writes(guard), guard.denyPermission('post:*'), writes(guard)])
    expect(await denying.statuses(alice)).toEqual([403])
    expect((await api.get('/v1/subjects/alice')).denies).toEqual([{ permission: 'post:*', tenant: 'acme' }])
    const allowing = await appWith((guard) => [guard.allowPermission('post:*'), writes(guard)])
    expect(await allowing.statuses(undefined, alice)).toEqual([401, 200])
  })

  test('onUnauthorized shapes the answer', async () => {
    function onUnauthorized({ reason }, _, response) {
      if (framework.startsWith('Nest')) return new HttpException({ reason }, 418)
      return /^(Fetch|Hono)/.test(framework)
        ? Response.json({ reason }, { status: 418 })
        : void response.status(418).send({ reason })
    }
    const { call } = await appWith((guard) => guard.role('admin'), { onUnauthorized })
    expect(await call(alice)).toEqual({ status: 418, body: { reason: 'no_grant' } })
  })
})
