import { once } from 'node:events'
import { connect } from 'node:net'
import fc from 'fast-check'
import { beforeAll, expect, test } from 'vitest'
import { SEED } from '../../engine/test/support/engine.js'
import { routes } from '../http/routes/index.js'
import { tokenOf } from './support/api.js'
import { pathOf } from './support/examples.js'
import { BLOG, suiteService } from './support/service.js'

const api = suiteService()
beforeAll(() => api.put('/v1/policy', BLOG))

const one = [{ permission: 'a:b' }]
const nested = (levels) => `${'{"a":'.repeat(levels)}1${'}'.repeat(levels)}`
const yaml = { 'content-type': 'application/yaml' }
const aliases = Array.from({ length: 30 }, (_, n) => `a${n + 1}: &a${n + 1} [*a${n}, *a${n}, *a${n}]`).join('\n')

test.each([
  ['POST', '/v1/check', undefined, 400, 'is required'],
  ['POST', '/v1/check', '{"checks":', 400, 'not valid JSON'],
  ['POST', '/v1/check', Buffer.from('{"tenant":"\xe9"}', 'latin1'), 400, 'not valid UTF-8'],
  ['POST', '/v1/check', { checks: [] }, 400, 'checks: must not be empty'],
  ['POST', '/v1/check', { checks: Array(1001).fill(one[0]) }, 400, 'checks: must hold at most 1000 items'],
  ['POST', '/v1/check', { checks: one, tennant: 'a' }, 400, 'did you mean "tenant"'],
  ['POST', '/v1/check', { checks: one, subject: {} }, 400, 'subject.id: is required'],
  ['POST', '/v1/check', { checks: one, subject: { id: 2 ** 53 } }, 400, 'subject.id: must be text or a safe integer'],
  ['POST', '/v1/check', { checks: one, subject: { id: 'x'.repeat(513) } }, 400, 'subject.id: must be at most 512'],
  ['POST', '/v1/check', { checks: one, tenant: '' }, 400, 'tenant: must not be empty'],
  [
    'POST',
    '/v1/check',
    `{"checks":[{"permission":"a:b"}],"context":${nested(33)}}`,
    400,
    'context: is nested more than 32',
  ],
  [
    'POST',
    '/v1/check',
    `{"checks":[{"permission":"a:b","context":${nested(100_000)}}]}`,
    400,
    'checks[0].context: is nested',
  ],
  [
    'POST',
    '/v1/check',
    { checks: one, subject: { id: 'a', roles: Array(200_000).fill(null) } },
    400,
    'at most 1000 items',
  ],
  ['POST', '/v1/check', { checks: one, subject: { id: 'a', roles: Array(1001).fill('r') } }, 400, 'at most 1000 items'],
  ['PUT', '/v1/subjects/a', { roles: Array(200_000).fill(null) }, 400, ''],
  ['POST', '/v1/changes', { changes: Array(101).fill({ op: 'deleteRole', name: 'r' }) }, 400, 'at most 100 roles'],
  ['POST', '/v1/check?explain=true', { checks: one }, 400, 'query: unknown key "explain"'],
  ['POST', '/v1/check', 'checks', 415, 'application/json', { 'content-type': 'text/plain' }],
  ['PUT', '/v1/roles/r', undefined, 400, 'body: is required'],
  ['PUT', '/v1/roles/r', 'null', 400, 'must be an object'],
  ['PUT', '/v1/roles/r', { permissions: [`a:${'b'.repeat(255)}`] }, 400, 'permissions[0]: must be at most 256'],
  ['PUT', '/v1/denies/d', { permission: '*', when: `true${' '.repeat(4093)}` }, 400, 'when: must be at most 4096'],
  ['PUT', `/v1/roles/${'x'.repeat(513)}`, {}, 400, 'path.name: must be at most 512'],
  ['PUT', '/v1/roles/a%00', {}, 400, 'path.name: must not hold NUL'],
  ['PUT', '/v1/roles/%E9', {}, 400, 'percent-encoded'],
  ['PUT', '/v1/roles/r?tenant=%E9', {}, 400, 'query.tenant'],
  ['PUT', '/v1/roles/r?tenant=a&tenant=b', {}, 400, 'query.tenant'],
  ['PUT', '/v1/subjects/a/roles/admin?tenant=', undefined, 400, 'query.tenant: must not be empty'],
  ['PUT', '/v1/subjects/a/roles/admin?tennant=acme', undefined, 400, 'did you mean "tenant"'],
  ['PUT', '/v1/subjects/a/roles/admin', { tenant: 'acme' }, 400, 'unknown key "tenant"'],
  ['DELETE', '/v1/subjects/alice/roles/author', { tenant: 'acme' }, 400, 'unknown key "tenant"'],
  ['PUT', '/v1/subjects/a/roles/admin?resource=post', undefined, 400, 'query.resource: must be a type and an id'],
  ['PUT', '/v1/subjects/a/roles/admin?wait=some', undefined, 400, 'query.wait: must be "all"'],
  ['PUT', '/v1/subjects/a', { id: 'b' }, 400, 'id: is "b", but the URL says "a"'],
  ['PUT', '/v1/subjects/a', '{"properties":{"n":1e999}}', 400, 'properties.n: is a number too large'],
  ['PUT', '/v1/policy?prune=yes', {}, 400, 'query.prune'],
  ['PUT', '/v1/policy', `{"subjects":[{"id":"a","properties":${nested(100_000)}}]}`, 400, 'nested more than 32'],
  ['PUT', '/v1/policy', 'roles:\n  a: {}\n  a: {}\n', 400, 'line 3, column 3', yaml],
  ['PUT', '/v1/policy', `a0: &a0 [x]\n${aliases}`, 400, 'alias', yaml],
  [
    'PUT',
    '/v1/policy',
    'subjects:\n- id: a\n  properties: &p { again: *p }',
    400,
    'line 3, column 27: this alias is inside',
    yaml,
  ],
  ['PUT', '/v1/policy', 'subjects:\n- id: a\n  properties: { at: !!timestamp 2001-01-01 }', 400, 'line 3', yaml],
  ['POST', '/v1/changes', { changes: [{ op: 'grant' }] }, 400, 'changes[0].op: must be one of putResource'],
  ['GET', '/v1/subjects?cursor=abc', undefined, 400, 'query.cursor'],
  ['GET', '/v1/audit?limit=1001', undefined, 400, 'query.limit: must be at most 1000'],
  ['GET', '/v1/nothing', undefined, 404, 'no such route'],
])('case %#, %s, is refused with its cause', async (method, path, body, status, detail, headers?) => {
  const answer = await api.send(method, path, body, headers)
  expect(answer.body).toMatchObject({ status, code: expect.any(String), detail: expect.stringContaining(detail) })
  expect([answer.status, answer.headers.get('content-type')]).toEqual([
    status,
    'application/problem+json; charset=utf-8',
  ])
  expect((await api.get('/readyz')).revision).toBe(1)
})

test('what is just within the limits is taken', async () => {
  const checks = Array(1000).fill({ permission: `a:${'b'.repeat(254)}` })
  const body = { subject: { id: '😀'.repeat(512) }, context: JSON.parse(nested(32)), checks }
  const { results } = await api.ok('POST', '/v1/check', body)
  expect(results).toEqual(Array(1000).fill({ allowed: false, reason: 'no_grant' }))
})

async function sendRaw(text) {
  const socket = connect(Number(new URL(api.url).port), '127.0.0.1').setEncoding('utf8')
  socket.on('error', () => undefined).write(text)
  const [answer] = await once(socket, 'data')
  socket.destroy()
  return answer
}

test.each([
  ['POST /v1/check', 4 * 2 ** 20],
  ['PUT /v1/policy', 128 * 2 ** 20],
])('%s refuses a body over its limit before it is sent', async (target, bytes) => {
  const head = `Host: test\r\nAuthorization: Bearer ${tokenOf()}\r\nContent-Type: application/json\r\nContent-Length: ${bytes + 1}`
  expect(await sendRaw(`${target} HTTP/1.1\r\n${head}\r\n\r\n`)).toMatch(
    new RegExp(`^HTTP/1.1 413.*too_large.*${bytes} bytes`, 's'),
  )
})

test('what is not HTTP gets a problem document too', async () => {
  expect(await sendRaw('hello\r\n\r\n')).toMatch(/^HTTP\/1.1 400.*problem\+json.*invalid_request/s)
  expect(await sendRaw(`GET /${'x'.repeat(70_000)} HTTP/1.1\r\n\r\n`)).toMatch(/^HTTP\/1.1 431.*headers_too_large/s)
})

test('no value, put anywhere in a valid body, gives a 500', async () => {
  const placesIn = (value, path = []) => [
    path,
    ...(value && typeof value === 'object'
      ? Object.keys(value).flatMap((key) => placesIn(value[key], [...path, key]))
      : []),
  ]
  const replaced = (value, [key, ...rest], next) =>
    key === undefined ? next : Object.assign(structuredClone(value), { [key]: replaced(value[key], rest, next) })
  const targets = routes
    .filter(({ example }) => example?.body)
    .flatMap((route) => {
      const body = route.name === 'applyPolicy' ? BLOG : route.example.body
      return placesIn(body).map((place) => ({ route, body, place }))
    })
  const odd = fc.oneof(
    fc.jsonValue({ stringUnit: 'binary', maxDepth: 2 }),
    fc.constantFrom('__proto__', '\ud800', '\0', '*', -1),
  )
  const property = fc.asyncProperty(fc.constantFrom(...targets), odd, async ({ route, body, place }, value) => {
    const { status } = await api.send(route.method, pathOf(route), JSON.stringify(replaced(body, place, value)))
    expect(status).toBeLessThan(500)
  })
  await fc.assert(property, { seed: SEED, numRuns: 1000 })
})
