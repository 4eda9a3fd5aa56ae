import { readFileSync } from 'node:fs'
import { parseEnv } from 'node:util'
import { createSigner } from 'fast-jwt'
import { describe, expect, test } from 'vitest'
import { readSettings } from '../settings.js'
import { apiOf, SECRET, tokenOf } from './support/api.js'
import { keyPair, keyServer } from './support/keys.js'
import { gatepost } from './support/process.js'
import { newStore, startService } from './support/service.js'

const MANUAL = readFileSync(new URL('../../docs/identity.md', import.meta.url), 'utf8')
const RECIPES = Object.fromEntries(
  [...MANUAL.matchAll(/^## (.+)\n[^#]*?```sh\n([^`]+)```/gm)].map(([, name, lines]) => [name, parseEnv(lines)]),
)
const pair = keyPair('one')
const seconds = (ahead) => Math.floor(Date.now() / 1000) + ahead

/** For each: a token as it issues one with these scopes, and what it puts in tokens that are meant for something else. */
const PROVIDERS = {
  Auth0: {
    claims: (scopes) => ({
      sub: 'app@clients',
      aud: ['https://gatepost.example.com', 'https://example.auth0.com/userinfo'],
      azp: 'app',
      gty: 'client-credentials',
      scope: scopes.join(' '),
    }),
    others: [{ aud: 'https://billing.example.com' }, { aud: undefined }, { iss: 'https://example.auth0.com' }],
  },
  'Microsoft Entra ID': {
    claims: (roles) => ({ sub: 'object-id', aud: 'API_CLIENT_ID', azp: 'app', tid: 'DIRECTORY_ID', ver: '2.0', roles }),
    others: [
      { aud: 'api://billing' },
      { aud: 'https://graph.microsoft.com', azp: 'API_CLIENT_ID' },
      { iss: 'https://login.microsoftonline.com/OTHER/v2.0' },
    ],
  },
  Okta: {
    claims: (scp) => ({ ver: 1, sub: 'app', aud: 'api://gatepost', cid: 'app', scp }),
    others: [{ aud: 'api://default' }, { aud: [] }],
  },
  'Amazon Cognito': {
    claims: (scopes) => ({
      sub: 'APP_CLIENT_ID',
      client_id: 'APP_CLIENT_ID',
      token_use: 'access',
      version: 2,
      scope: ['billing/admin:write', 'admin:write', ...scopes.map((scope) => `gatepost/${scope}`)].join(' '),
    }),
    others: [
      { client_id: 'other' },
      { client_id: 'other', azp: 'APP_CLIENT_ID' },
      { aud: 'https://billing.example.com' },
      { aud: 'APP_CLIENT_ID', token_use: 'id' },
    ],
  },
  Keycloak: {
    claims: (roles) => ({
      sub: 'account-id',
      aud: ['gatepost', 'account'],
      azp: 'app',
      typ: 'Bearer',
      scope: 'profile email',
      resource_access: { gatepost: { roles }, billing: { roles: ['admin:write'] } },
    }),
    others: [{ aud: 'account' }, { aud: 'account', azp: 'gatepost' }, { aud: 'gatepost', typ: 'ID' }],
  },
}

test('every recipe of the manual has its provider here', () =>
  expect(Object.keys(RECIPES)).toEqual(Object.keys(PROVIDERS)))

test.each(Object.entries(PROVIDERS))(
  "%s's tokens work by the manual's settings, and none that is meant for another API",
  async (name, { claims, others }) => {
    const recipe = RECIPES[name]
    const { url } = await startService({
      ...(await newStore()),
      ...recipe,
      GATEPOST_JWT_SECRET: '',
      GATEPOST_JWKS_URL: (await keyServer([pair])).url,
    })
    const sign = createSigner({ key: pair.key, algorithm: 'RS256', kid: pair.kid })
    function caller(scopes, changes = {}) {
      // Its clock is three seconds ahead.
      const times = { iat: seconds(3), nbf: seconds(3), exp: seconds(600) }
      return apiOf(
        url,
        sign(JSON.parse(JSON.stringify({ iss: recipe.GATEPOST_JWT_ISSUER, ...times, ...claims(scopes), ...changes }))),
      )
    }
    await caller(['admin:write']).put('/v1/roles/everyone', { permissions: ['a:b'] })
    expect(await caller(['check']).allows('ann', 'a:b')).toBe(true)
    expect((await caller(['check']).send('PUT', '/v1/roles/x', {})).body.code).toBe('insufficient_scope')
    expect(await caller(['admin:read']).get('/v1/caller')).toEqual({
      actor: claims([]).sub,
      scopes: ['admin:read', 'metrics'],
    })
    for (const changes of [...others, { nbf: seconds(60) }, { exp: seconds(-60) }])
      expect((await caller(['admin:read'], changes).send('GET', '/v1/roles')).status, JSON.stringify(changes)).toBe(401)
  },
)

describe('claims under other names', () => {
  const NAMED = {
    GATEPOST_JWT_AUDIENCE: 'api://gatepost, second',
    GATEPOST_JWT_SCOPE_CLAIM: 'https://example.com/app.roles',
    GATEPOST_JWT_SCOPE_PREFIX: 'gp.',
    GATEPOST_JWT_TENANT_CLAIM: 'https://example.com/org.id',
  }

  test('are found by paths whose names hold dots, and a tenant that cannot be read refuses', async () => {
    const api = await startService({ ...(await newStore()), ...NAMED })
    async function tenantOf(claims) {
      const token = tokenOf({ aud: 'second', 'https://example.com/app': { roles: ['gp.admin:read'] }, ...claims })
      const { status, body } = await apiOf(api.url, token).send('GET', '/v1/caller')
      return status === 401 ? 401 : body.tenant
    }
    const org = 'https://example.com/org'
    const cases = [
      [{}, undefined],
      [{ [`${org}.id`]: 'acme' }, 'acme'],
      [{ [org]: { id: 7 } }, '7'],
      [{ [org]: { id: ['acme'] }, tenant: 'globex' }, 'acme'],
      [{ tenant: 'globex' }, 'globex'],
      ...[null, '', [], ['acme', 'globex'], {}].map((id) => [{ [org]: { id } }, 401]),
      ...[null, 'acme', ['acme']].map((value) => [{ [org]: value }, 401]),
      [{ aud: 'gatepost' }, 401],
    ]
    for (const [claims, tenant] of cases) expect(await tenantOf(claims), JSON.stringify(claims)).toBe(tenant)
  })

  test('are what gatepost token writes', async () => {
    const api = await startService({ ...(await newStore()), ...NAMED })
    const { stdout } = await gatepost(['token', '--tenant', 'acme', '--scope', 'admin:read'], {
      ...NAMED,
      GATEPOST_JWT_SECRET: SECRET,
    })
    expect(await apiOf(api.url, stdout.trim()).get('/v1/caller')).toEqual({
      actor: 'cli',
      scopes: ['admin:read', 'metrics'],
      tenant: 'acme',
    })
  })
})

test.each([
  ['GATEPOST_JWT_AUDIENCE', 'a,,b', 'no empty entry'],
  ['GATEPOST_JWT_SCOPE_CLAIM', '$.roles', 'a dotted path'],
  ['GATEPOST_JWT_LEEWAY_S', '5s', 'whole number'],
  ['GATEPOST_JWKS_URL', 'https://example.com/.well-known/openid-configuration', 'use the jwks_uri'],
  ['GATEPOST_PUBLIC_URL', 'https://example.com/authz?x', 'no query'],
])('%s=%s stops the start, with its cure', (name, value, cure) => {
  expect(() => readSettings({ [name]: value })).toThrow(new RegExp(`^${name} .*${cure}`))
})
