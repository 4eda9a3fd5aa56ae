import { createHmac } from 'node:crypto'
import { createServer } from 'node:http'
import express from 'express'
import { expressjwt } from 'express-jwt'
import { auth } from 'express-oauth2-jwt-bearer'
import { beforeAll, describe, expect, test, vi } from 'vitest'
import { suiteService } from '../../service/test/support/service.js'
import { createGuard, requireRole } from '../src/express.js'
import { catchWarnings } from './support/frameworks.js'
import { clientOf, listen } from './support/gate.js'
import { SENT, TWO_TENANTS } from './support/tenants.js'

const api = suiteService()
beforeAll(() => api.put('/v1/policy', TWO_TENANTS))

const secret = 'a secret that only these tests know'
const [issuer, audience] = ['https://issuer.invalid/', 'the-app']

function bearerOf(claims) {
  const iat = Math.floor(Date.now() / 1000)
  const parts = [
    { alg: 'HS256', typ: 'JWT' },
    { iss: issuer, aud: audience, iat, exp: iat + 600, ...claims },
  ]
  const signed = parts.map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.')
  return `Bearer ${signed}.${createHmac('sha256', secret).update(signed).digest('base64url')}`
}

/** Everyone reads pages, but for guests and for one user. Only admins update posts. */
async function appOf(signIn, options = {}) {
  const guard = createGuard(clientOf(api.url), options)
  const end = (_, response) => response.end()
  const app = express().use(signIn)
  app
    .get('/:tenant/page', guard.permission('page:read'), end)
    .get('/:tenant/post', guard.permission('post:update'), end)
  const url = await listen(createServer(app))
  return async (path, headers = {}) => (await fetch(url + path, { headers })).status
}

const leaving = (fields) => (request, _, next) => {
  Object.assign(request, fields)
  next()
}

describe.each([
  ['express-jwt', () => expressjwt({ secret, algorithms: ['HS256'], credentialsRequired: false })],
  [
    'express-oauth2-jwt-bearer',
    () => auth({ secret, issuer, audience, tokenSigningAlg: 'HS256', authRequired: false }),
  ],
])('the user that %s leaves on req.auth', (_, signIn) => {
  const as = (claims) => ({ authorization: bearerOf(claims) })

  test('is not anonymous, and has their roles in their own tenant', async () => {
    const warnings = catchWarnings()
    const get = await appOf(signIn(), {
      getTenant: ({ params }) => params.tenant,
      getUserTenant: (user) => user.org_id,
    })
    const admin = as({ sub: 'x', roles: ['admin'], org_id: 'acme' })
    expect([
      await get('/acme/page'),
      await get('/acme/page', as({ sub: 'blocked' })),
      await get('/acme/post', admin),
      await get('/globex/post', admin),
    ]).toEqual([200, 403, 200, 403])
    expect(warnings()).toEqual([])
  })

  test('is refused, naming the field, if the token has no sub', async () => {
    const warnings = catchWarnings()
    expect(await (await appOf(signIn()))('/acme/page', as({ userId: 'blocked' }))).toBe(401)
    expect(warnings()).toEqual([expect.stringMatching(/^GATEPOST_UNREAD_USER: auth\.(payload\.)?userId/)])
  })

  test("gives way to the app's own user, and is not let in if the app found none", async () => {
    catchWarnings()
    for (const [user, status] of [
      [{ id: 'plain' }, 403],
      [null, 401],
      [undefined, 401],
    ])
      expect(await (await appOf([signIn(), leaving({ user })]))('/acme/post', as({ sub: 'staff' }))).toBe(status)
  })

  test('is named in a warning if getUser misses it', async () => {
    const warnings = catchWarnings()
    await (await appOf(signIn(), { getUser: (request) => request.user }))('/acme/page', as({ sub: 'blocked' }))
    expect(warnings()).toEqual([expect.stringMatching(/^GATEPOST_UNREAD_USER: auth.* getUser/)])
  })
})

class Model {
  id = 'x'
  get role() {
    return 'admin'
  }
}

test.each([
  ['user.roles', { user: { id: 'x', roles: 'guest,admin' } }],
  ['user.roles', { user: { id: 'x', roles: 'guest admin' } }],
  ['user.roles', { user: { id: 'x', roles: '["admin"]' } }],
  ['user.role', { user: { id: 'x', role: 'admin' } }],
  ['user.role', { user: { id: 'x', role: 'admin', roles: ['other'] } }],
  ['user.role', { user: new Model() }],
  ['user.Roles', { user: { id: 'x', Roles: [{ name: 'admin' }] } }],
  ['user.realm_access.roles', { user: { sub: 'x', realm_access: { roles: ['admin'] } } }],
  ['user.https://app.invalid/roles', { user: { sub: 'x', 'https://app.invalid/roles': ['admin'] } }],
  ['auth.cognito:groups', { auth: { sub: 'x', 'cognito:groups': ['admin'] } }],
  ['session.user.role', { session: { user: { id: 'x', role: 'admin' } } }],
  ['getUser().role', {}, { getUser: async () => ({ id: 'x', role: 'admin' }) }],
])('roles in %s grant nothing, and one warning names the field', async (field, fields, options = {}) => {
  const warnings = catchWarnings()
  const get = await appOf(leaving(fields), options)
  expect([await get('/acme/post'), await get('/acme/post')]).toEqual([403, 403])
  expect(warnings()).toEqual([expect.stringContaining(`GATEPOST_UNREAD_ROLES: ${field} is `)])
})

test.each([
  ['auth', leaving({ auth: () => ({ userId: 'staff' }) })],
  ['auth', leaving({ auth: { user: 'staff', password: 'x' } })],
  ['session.userId', leaving({ session: { userId: 'staff' } })],
  ['session.user', leaving({ user: false, session: { user: { id: 'staff' } } })],
  ['oidc.user', leaving({ oidc: { user: { sub: 'staff' } } })],
  ['currentUser', leaving({ currentUser: { id: 'staff' } })],
  ['res.locals.user', (_, response, next) => Object.assign(response.locals, { user: { id: 'staff' } }) && next()],
])('a user in %s is anonymous, and one warning names the field', async (field, signIn) => {
  const warnings = catchWarnings()
  const get = await appOf(signIn)
  expect([await get('/acme/page'), await get('/acme/post')]).toEqual([200, 401])
  expect(warnings()).toEqual([expect.stringContaining(`GATEPOST_UNREAD_USER: ${field} is not read`)])
})

test.each([
  [/^user: has neither/, { user: { _id: 'x' } }],
  [/^user: is a promise/, { user: Promise.resolve({ id: 'x' }) }],
  [/^auth\.userId/, { auth: { userId: 'x', sessionClaims: { sub: 'x' } } }],
  [/^auth\.user\.id/, { auth: { user: { id: 'x' } } }],
  [/^auth\.id/, { auth: { id: 'staff', scopes: [] } }],
  [/roles/, { user: { id: 'x', roles: new Set(['guest']) } }],
  [/roles/, { user: { id: 'x', roles: { guest: true } } }],
  [/roles/, { user: { id: 'x', roles: [{ name: 'guest' }] } }],
  [/roles/, { user: { id: 'x', roles: [{ role: 'guest', tenant: undefined }] } }],
  [/roles/, { user: { id: 'x', roles: Promise.resolve(['guest']) } }],
  [/roles/, {}, { getUser: () => ({ id: 'x', roles: 'guest,editor' }) }],
  [/subject/, {}, { getUser: () => ({ sub: 'x' }) }],
  [/^user\.roles: getUserTenant/, { user: SENT }, { getUserTenant: () => undefined }],
])('a user who cannot be read is refused what everyone may do, with %s', async (error, fields, options = {}) => {
  catchWarnings()
  const onUnauthorized = vi.fn()
  expect([401, 403]).toContain(await (await appOf(leaving(fields), { ...options, onUnauthorized }))('/acme/page'))
  expect(onUnauthorized.mock.calls[0][0]).toMatchObject({ reason: 'invalid', error: expect.stringMatching(error) })
})

test.each([
  [{}, 200],
  [{ auth: { userId: null, sessionId: null } }, 200],
  [{ user: { id: 'x', email: 'x@example.com', type: 'staff', role: null, groups: [], hasRole() {} } }, 200],
  [{ user: { id: 'x', roles: 'guest' } }, 403],
  [{ user: { id: 'x', role: 'guest', roles: ['guest'] } }, 403],
])('%j is read whole, with no warning', async (fields, status) => {
  const warnings = catchWarnings()
  expect([await (await appOf(leaving(fields)))('/acme/page'), warnings()]).toEqual([status, []])
})

test("a client warns once of a subject's single role, unless it is among the roles", async () => {
  const warnings = catchWarnings()
  const [checking, viewing] = [clientOf(api.url), clientOf(api.url)]
  for (const roles of [['guest'], [{ role: 'guest', everywhere: true }]])
    await checking.check({ subject: { id: 'x', role: 'guest', roles }, permission: 'page:read' })
  expect(warnings()).toEqual([])
  const subject = { id: 'x', role: 'guest' }
  for (const permission of ['page:read', 'page:edit']) await checking.check({ subject, permission })
  await viewing.view({ subject })
  expect(warnings()).toEqual(Array(2).fill(expect.stringMatching(/^GATEPOST_UNREAD_ROLES: subject\.role /)))
})

test("an app's own option is no misspelling of gate", () => {
  const warnings = catchWarnings()
  requireRole('admin', { gate: clientOf(api.url), name: 'admins' })
  expect(warnings()).toEqual([expect.stringMatching(/^GATEPOST_IGNORED_OPTION: .*"name"/)])
})

test('the standalone forms of one client warn once between them, on the console where the runtime cannot', async () => {
  const logged = vi.spyOn(console, 'warn').mockImplementation(() => undefined)
  const emitted = vi.spyOn(process, 'emitWarning').mockImplementation(() => {
    throw new Error('A Node.js API is used')
  })
  const options = { gate: clientOf(api.url), getTenant: () => 'acme' }
  const get = await appOf([
    leaving({ user: SENT }),
    requireRole('admin', options),
    requireRole('admin', { ...options }),
  ])
  const [status, lines] = [await get('/acme/post'), logged.mock.calls.flat()]
  for (const spy of [logged, emitted]) spy.mockRestore()
  expect([status, lines]).toEqual([200, [expect.stringContaining('[GATEPOST_BARE_ROLES]')]])
})
