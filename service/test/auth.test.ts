import { beforeAll, describe, expect, test } from 'vitest'
import { routes } from '../http/routes/index.js'
import { apiOf, SECRET, tokenOf } from './support/api.js'
import { pathOf } from './support/examples.js'
import { keyPair, keyServer } from './support/keys.js'
import { BLOG, newStore, startService, suiteService } from './support/service.js'

const api = suiteService('postgres', { GATEPOST_LOG_LEVEL: 'debug', GATEPOST_DECISION_LOG: 'all' })
beforeAll(() => api.put('/v1/policy', BLOG))
const statusWith = async (token, url = api.url) => (await apiOf(url, token).send('GET', '/v1/roles')).status
const inSeconds = (seconds) => Math.floor(Date.now() / 1000) + seconds
const guarded = routes.filter(({ access }) => access !== 'public')

describe('the route table', () => {
  test('only the routes that the contract names answer without a token', async () => {
    const open = new Set()
    expect(api.routeTable.length).toBeGreaterThan(routes.length)
    for (const { method, url } of api.routeTable) {
      for (const verb of [method].flat()) {
        const { status } = await apiOf(api.url, null).send(verb, pathOf({ url }))
        if (status !== 401) open.add(url.replace(/^(\/docs|\/console)\/.*/, '$1'))
      }
    }
    expect([...open].sort()).toEqual([
      '/.well-known/authzen-configuration',
      '/console',
      '/docs',
      '/healthz',
      '/openapi.json',
      '/readyz',
    ])
  })

  test('a route that does not say who may use it is closed to every token', async () => {
    expect(api.routeTable.map(({ url }) => url)).toContain('/forgotten')
    expect((await api.send('GET', '/forgotten')).status).toBe(404)
  })

  const isDenyRoute = ({ url }) => url.includes('/:id/denies/')
  const isDecision = ({ url }) =>
    /^\/v1\/(check|view|confirm|filter|decisions|watch|watch\/receipts)$|^\/access\//.test(url)
  test.each([
    ['', () => false],
    ['admin check:all ADMIN:READ', () => false],
    ['check', isDecision],
    ['metrics', ({ url }) => url === '/metrics'],
    ['admin:read', ({ method }) => method === 'GET'],
    ['denies:write', isDenyRoute],
    ['admin:write', (route) => route.method === 'GET' || !isDecision(route)],
  ])('the scope "%s" opens its routes and no others', async (scope, isMeant) => {
    const opened = []
    for (const route of guarded) {
      // An unknown parameter is refused after the guard, so nothing is written and no stream is opened.
      const path = route.url === '/v1/changes' ? '/v1/changes?dryRun=true' : pathOf(route, { stop: 'here' })
      if ((await api.as({ scope }).send(route.method, path, route.example?.body)).status !== 403)
        opened.push(route.name)
    }
    const isOpen = (route) => isMeant(route) || (route.name === 'getCaller' && guarded.some(isMeant))
    expect(opened).toEqual(guarded.filter(isOpen).map(({ name }) => name))
  })

  test.each(['/%761/roles', '/v1/roles/', '//v1/roles', '/docs/../v1/roles', '/V1/roles', '/v1/roles;/docs'])(
    'the path %s does not get round the guard',
    async (path) => expect((await apiOf(api.url, null).send('GET', path)).status).toBe(401),
  )
})

describe('a token', () => {
  const unsigned = (token) => `${Buffer.from('{"alg":"none"}').toString('base64url')}.${token.split('.')[1]}.`
  test.each([
    ['that has expired', tokenOf({ exp: inSeconds(-1) })],
    ['that is not valid yet', tokenOf({ nbf: inSeconds(600) })],
    ['with no exp', tokenOf({ exp: undefined })],
    ['with no aud', tokenOf({ aud: undefined })],
    ['with no aud, from a client of that name', tokenOf({ aud: undefined, client_id: 'gatepost' })],
    ['for another audience', tokenOf({ aud: 'gatepost-2' })],
    ['with no sub', tokenOf({ sub: undefined })],
    ['whose sub Postgres cannot store', tokenOf({ sub: 'a\0' })],
    ['whose scope is a list', tokenOf({ scope: ['admin:write'] })],
    ['whose tenant is null', tokenOf({ tenant: null })],
    ['whose tenant is empty', tokenOf({ tenant: '' })],
    ['signed with another secret', tokenOf({}, { key: 'another-secret-that-is-also-long-enough' })],
    ['signed with another algorithm', tokenOf({}, { algorithm: 'HS512' })],
    ['that is not signed', unsigned(tokenOf())],
    ['that is no JWT', 'a.b.c'],
  ])('%s is refused', async (_, token) => {
    const { status, headers, body } = await apiOf(api.url, token).send('GET', '/v1/roles')
    expect([status, body.code, headers.get('www-authenticate')]).toEqual([
      401,
      'unauthenticated',
      'Bearer realm="gatepost"',
    ])
  })

  test('stops working when it expires, though it was just accepted', async () => {
    const exp = inSeconds(3)
    const token = tokenOf({ exp })
    expect(await statusWith(token)).toBe(200)
    await expect.poll(() => Date.now()).toBeGreaterThan(exp * 1000)
    expect(await statusWith(token)).toBe(401)
  })

  test('of either secret works while the secret is being replaced', async () => {
    const key = 'the-next-secret-that-is-long-enough-too'
    const { url } = await startService({ ...api.settings, GATEPOST_JWT_SECRET: key, GATEPOST_JWT_OTHER_SECRET: SECRET })
    const tokens = [tokenOf(), tokenOf({}, { key }), tokenOf({}, { key: `${key}!` })]
    expect(await Promise.all(tokens.map((token) => statusWith(token, url)))).toEqual([200, 200, 401])
  })

  test('never reaches the log', async () => {
    const tokens = [tokenOf({ sub: 'logged' }), tokenOf({ exp: 1 })]
    for (const token of tokens) {
      const client = apiOf(api.url, token)
      await client.send('PUT', '/v1/roles/logged', {}, { 'x-request-id': token, cookie: token })
      await client.send('POST', '/v1/check', { checks: [{ role: 'admin' }], context: { token } })
      await client.send('GET', `/v1/${token}?access_token=${token}`)
    }
    const log = await api.output()
    expect(log).toContain('"actor":"logged"')
    expect(log).toContain('"code":"unauthenticated"')
    for (const part of tokens.flatMap((token) => token.split('.'))) expect(log).not.toContain(part)
  })
})

describe('a token that is confined to a tenant', () => {
  const acme = () => api.as({ tenant: 'acme' })

  test('is refused on every route when it names another tenant, or none', async () => {
    // These have no place for a tenant: they go by the token's.
    for (const route of guarded.filter(({ name }) => !['confirm', 'sendReceipt', 'getCaller'].includes(name))) {
      for (const tenant of [undefined, 'globex']) {
        const inQuery = route.tenantIn !== 'body'
        const body =
          route.example?.body &&
          JSON.parse(JSON.stringify(route.example.body, (key, value) => (key === 'tenant' ? tenant : value)))
        const path = pathOf(route, inQuery && tenant ? { tenant } : {}).replace('/tenants/acme', '/tenants/globex')
        const { body: problem } = await acme().send(route.method, path, body)
        expect(problem.code, route.name).toBe('wrong_tenant')
      }
    }
  })

  test('cannot reach what is global by naming its own tenant', async () => {
    for (const route of guarded.filter(({ tenantIn }) => !tenantIn)) {
      const { status } = await acme().send(route.method, pathOf(route, { tenant: 'acme' }), route.example?.body)
      expect(status, route.name).toBe(403)
    }
    const inner = { op: 'putResource', type: 'post', value: { tenant: 'acme' } }
    expect((await acme().send('POST', '/v1/changes', { changes: [inner] })).status).toBe(403)
    expect((await acme().send('PUT', '/v1/roles/admin?tenant=acme', {})).status).toBe(400)
    expect((await acme().send('DELETE', '/v1/roles/admin?tenant=acme&force=true')).status).toBe(404)
  })

  test('has a batch refused if one check leaves the tenant', async () => {
    const checks = [{ role: 'author' }, { role: 'author', tenant: 'globex' }]
    expect((await acme().send('POST', '/v1/check', { tenant: 'acme', checks })).status).toBe(403)
    expect(await acme().allows('alice', 'post:create', { tenant: 'acme' })).toBe(true)
  })

  test("cannot pass another tenant's stored record off as its own", async () => {
    const ask = (id, properties) =>
      acme().send('POST', '/v1/check', {
        tenant: 'acme',
        subject: { id: 'zed', roles: [{ role: 'admin', tenant: 'acme' }] },
        checks: [{ permission: 'post:read', resource: { id, properties } }],
      })
    const answers = [
      await ask('4', { orgId: 'acme' }),
      await ask('4', { orgId: 'globex' }),
      await ask('1', { orgId: 'acme' }),
    ]
    expect(answers.map(({ body }) => body.results[0].allowed)).toEqual([false, false, true])
    expect(
      (await acme().get('/v1/subjects/dave/permissions?tenant=acme')).items.filter(
        ({ assignment }) => assignment.resource,
      ),
    ).toEqual([])
  })

  test("manages its tenant, and sees nothing of another's", async () => {
    await acme().put('/v1/roles/intern?tenant=acme', { permissions: ['post:read'] })
    await acme().change({ op: 'assign', subject: { id: 'bob' }, role: 'intern', tenant: 'acme' })
    await api.put('/v1/policy', { subjects: [{ id: 'bob', properties: { salary: 1 } }] })
    for (const path of ['/v1/subjects/bob', '/v1/subjects', '/v1/audit', '/v1/subjects/bob/permissions']) {
      const { text } = await acme().send('GET', `${path}?tenant=acme`)
      expect(text).toContain('intern')
      expect(text).not.toMatch(/globex|salary|carol/)
    }
    expect((await acme().get('/v1/subjects?tenant=acme&role=admin')).items).toEqual([])
    expect((await acme().send('GET', '/v1/subjects/carol?tenant=acme')).status).toBe(404)
  })
})

test('denies:write may send a list of denies, and nothing else in it', async () => {
  const responder = api.as({ scope: 'denies:write' })
  const deny = { op: 'deny', subject: { id: 'mallory' }, permission: '*' }
  const changes = [deny, { op: 'deleteDeny', id: 'locked-posts' }]
  expect((await responder.send('POST', '/v1/changes', { changes })).body.code).toBe('insufficient_scope')
  expect((await responder.change(deny)).changed).toBe(true)
})

describe('with published keys', () => {
  const issuer = 'https://issuer.example'
  function signer(kid, algorithm, type, options?) {
    const pair = keyPair(kid, type, options)
    return { ...pair, sign: (claims = {}) => tokenOf({ iss: issuer, ...claims }, { key: pair.key, algorithm, kid }) }
  }
  const rsa = signer('rsa', 'RS256', 'rsa')
  const ec = signer('ec', 'ES256', 'ec', { namedCurve: 'P-256' })
  const ed = signer('ed', 'EdDSA', 'ed25519')

  async function start(pairs) {
    const published = await keyServer(pairs)
    const keys = { GATEPOST_JWT_SECRET: '', GATEPOST_JWKS_URL: published.url, GATEPOST_JWT_ISSUER: issuer }
    const { url } = await startService({ ...(await newStore()), ...keys })
    return { published, url, statusOf: (token) => statusWith(token, url) }
  }

  test('only tokens of the issuer, signed with one of its keys, work', async () => {
    const { statusOf } = await start([rsa, ec, ed])
    for (const pair of [rsa, ec, ed]) expect(await statusOf(pair.sign())).toBe(200)
    const forged = signer('ec', 'ES256', 'ec', { namedCurve: 'P-256' }).sign()
    const asSecret = tokenOf({ iss: issuer }, { key: rsa.pem.replaceAll('-', ''), algorithm: 'HS256', kid: 'rsa' })
    for (const token of [rsa.sign({ iss: 'other' }), rsa.sign({ iss: undefined }), forged, asSecret, 'x.y.z']) {
      expect(await statusOf(token)).toBe(401)
    }
  })

  test('a new key works at once, and the one that it replaced stops', async () => {
    const { published, statusOf } = await start([rsa])
    const old = rsa.sign()
    expect(await statusOf(old)).toBe(200)
    published.pairs = [ec]
    expect(await statusOf(ec.sign())).toBe(200)
    expect(await statusOf(old)).toBe(401)
  })

  test('unknown key ids share their fetches', async () => {
    const { published, statusOf } = await start([rsa])
    const statuses = await Promise.all(Array.from({ length: 30 }, (_, n) => statusOf(ec.sign({ sub: `s${n}` }))))
    expect(new Set(statuses)).toEqual(new Set([401]))
    expect(published.fetches).toBeLessThan(10)
  })

  test('while the keys cannot be fetched, nobody is let in, and the instance stays ready', async () => {
    const { published, url, statusOf } = await start([rsa])
    published.status = 500
    expect(await statusOf(rsa.sign())).toBe(503)
    expect((await fetch(`${url}/readyz`)).status).toBe(200)
    published.status = 200
    expect(await statusOf(rsa.sign())).toBe(200)
  })
})
