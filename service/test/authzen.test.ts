import fc from 'fast-check'
import { beforeEach, describe, expect, test } from 'vitest'
import { permissionCheck, replacingPolicy } from '../../engine/test/support/arbitraries.js'
import { SEED } from '../../engine/test/support/engine.js'
import { apiOf } from './support/api.js'
import { BLOG, NOTHING, newStore, STORES, startProcess, startService, suiteService } from './support/service.js'

const user = (id) => ({ type: 'user', id })
const post = (id) => ({ type: 'post', id })
const edit = { subject: user('alice'), action: { name: 'update' }, resource: post('1'), context: { tenant: 'acme' } }

describe('evaluation', () => {
  const api = suiteService()
  beforeEach(() => api.put('/v1/policy?prune=true', BLOG))
  const many = async (body) => (await api.ok('POST', '/access/v1/evaluations', body)).evaluations

  test('the properties of all four parts reach conditions, and unknown fields are ignored', async () => {
    const when = 'subject.a == 1 && resource.b == 2 && action.c == 3 && context.d == 4'
    await api.put('/v1/roles/everyone', { permissions: [{ permission: 'x:do:it', when }] })
    const request = {
      subject: { ...user('u'), properties: { a: 1 }, roles: ['admin'] },
      resource: { type: 'x', id: '1', properties: { b: 2 } },
      action: { name: 'do:it', properties: { c: 3 } },
      context: { d: 4 },
      future: true,
    }
    expect(await api.ok('POST', '/access/v1/evaluation?x=1', request)).toEqual({ decision: true })
    expect(await api.ok('POST', '/access/v1/evaluation', { ...request, context: null })).toEqual({ decision: false })
    const shifted = {
      ...request,
      resource: { ...request.resource, type: 'x:do' },
      action: { ...request.action, name: 'it' },
    }
    expect(await api.ok('POST', '/access/v1/evaluation', shifted)).toMatchObject({
      decision: false,
      context: { error: { status: 400 } },
    })
  })

  test.each([
    ['evaluation', { ...edit, subject: { id: 'alice' } }],
    ['evaluation', { ...edit, resource: { type: 'post', id: 1 } }],
    ['evaluation', { ...edit, action: undefined }],
    ['evaluation', ''],
    ['evaluation', JSON.stringify(edit), { 'content-type': 'text/plain' }],
    ['evaluation', JSON.stringify(edit), { 'content-type': 'nonsense' }],
    ['evaluations', { evaluations: [] }],
    ['evaluations', { ...edit, evaluations: [{}], options: { evaluations_semantic: 'some' } }],
    ['search/subject', { ...edit, resource: { type: 'post' } }],
    ['search/resource', { ...edit, page: { token: 'made-up' } }],
    ['search/action', { ...edit, page: { limit: -1 } }],
  ])('bad request %#, to %s, is 400 and keeps its request id', async (path, body, headers?) => {
    const answer = await api.send('POST', `/access/v1/${path}`, body, {
      'x-request-id': 'any text, "even" this',
      ...headers,
    })
    expect([answer.status, answer.headers.get('x-request-id')]).toEqual([400, 'any text, "even" this'])
  })

  test('items take defaults, replace them whole, and fail alone', async () => {
    const evaluations = [
      {},
      { resource: post('2') },
      { context: {} },
      { subject: { id: 'carol' } },
      null,
      { subject: user('carol') },
    ]
    const error = { decision: false, context: { error: { status: 400, message: expect.any(String) } } }
    expect(await many({ ...edit, evaluations })).toEqual([
      { decision: true },
      { decision: false },
      { decision: false },
      error,
      error,
      { decision: true },
    ])
    expect(await api.ok('POST', '/access/v1/evaluations', { ...edit, evaluations: [] })).toEqual({ decision: true })
  })

  test.each([
    ['execute_all', ['2', '1', '2'], [false, true, false]],
    ['deny_on_first_deny', ['1', '2', '1'], [true, false]],
    ['deny_on_first_deny', ['1', undefined, '1'], [true, false]],
    ['permit_on_first_permit', ['2', '1', '2'], [false, true]],
  ])('%s of %j gives %j', async (evaluations_semantic, ids, expected) => {
    const results = await many({
      ...edit,
      options: { evaluations_semantic },
      evaluations: ids.map((id) => ({ resource: post(id) })),
    })
    expect(results.map(({ decision }) => decision)).toEqual(expected)
  })

  test('discovery needs no token, and names the public address', async () => {
    const discover = ({ url }) => apiOf(url, null).get('/.well-known/authzen-configuration')
    expect(await discover(api)).toMatchObject({
      policy_decision_point: api.url,
      search_action_endpoint: `${api.url}/access/v1/search/action`,
    })
    const behindProxy = await startService({ ...api.settings, GATEPOST_PUBLIC_URL: 'https://pdp.example/' })
    expect((await discover(behindProxy)).access_evaluation_endpoint).toBe('https://pdp.example/access/v1/evaluation')
  })
})

async function searchAll(api, sought, request, limit?) {
  const names = []
  for (let token; token !== ''; ) {
    const { results, page } = await api.ok('POST', `/access/v1/search/${sought}`, {
      ...request,
      page: { limit, token },
    })
    expect(results.length).toBeLessThanOrEqual(limit ?? Number.POSITIVE_INFINITY)
    for (const { id, name } of results) names.push(id ?? name)
    token = page.next_token
  }
  return names
}

describe.each(STORES)('search on the %s store', (store) => {
  const api = suiteService(store)

  test('finds just what evaluation allows, whole or a page at a time', async () => {
    let found = 0
    const property = fc.asyncProperty(
      replacingPolicy,
      permissionCheck,
      async (document, { subject, tenant, context, resource }) => {
        document.resources.doc.actions = ['edit', 'edit:title', 'read']
        await api.put('/v1/policy?prune=true', document)
        const request = {
          subject: { ...user('ann'), properties: subject?.properties },
          action: { name: 'read' },
          resource: { type: 'doc', id: '1', properties: resource?.properties },
          context: { ...context, tenant },
        }
        const candidates = {
          subject: document.subjects.flatMap(({ type, id }) => (type === 'group' ? [] : id)).sort(),
          resource: document.records
            .filter(({ type }) => type === 'doc')
            .map(({ id }) => id)
            .sort(),
          action: document.resources.doc.actions,
        }
        for (const [sought, names] of Object.entries(candidates)) {
          const evaluations = [...names, 'extra'].map((name) => ({ [sought]: { ...request[sought], id: name, name } }))
          const answer = await api.ok('POST', '/access/v1/evaluations', { ...request, evaluations })
          const allowed = names.filter((_, place) => answer.evaluations[place].decision)
          expect([await searchAll(api, sought, request), await searchAll(api, sought, request, 1)]).toEqual([
            allowed,
            allowed,
          ])
          found += allowed.length
        }
      },
    )
    await fc.assert(property, { seed: SEED, numRuns: 40 })
    await api.delete('/v1/tenant-ceiling')
    expect(found).toBeGreaterThan(20)
  })

  test('a page token serves only its own search, and outlives writes', async () => {
    await api.put('/v1/policy?prune=true', BLOG)
    const read = { ...edit, action: { name: 'read' } }
    const { page, results } = await api.ok('POST', '/access/v1/search/subject', { ...read, page: { limit: 2 } })
    expect([results, page.count]).toEqual([[user('alice'), user('bob')], 2])
    expect(
      (await api.send('POST', '/access/v1/search/subject', { ...edit, page: { limit: 2, token: page.next_token } }))
        .status,
    ).toBe(400)
    await api.delete('/v1/subjects/bob')
    expect(
      (await api.ok('POST', '/access/v1/search/subject', { page: { limit: 2, token: page.next_token }, ...read }))
        .results,
    ).toEqual([user('carol'), user('erin')])
  })

  test("a confined token finds nothing of another tenant's, and a type with no actions has those that grants name", async () => {
    await api.put('/v1/policy?prune=true', BLOG)
    await api.put('/v1/roles/everyone', { permissions: ['post:read', 'wiki:edit', '*:list', 'wiki:x:*', 'other:no'] })
    const acme = api.as({ tenant: 'acme' })
    const read = { ...edit, action: { name: 'read' } }
    expect([await searchAll(acme, 'subject', read), await searchAll(acme, 'resource', read)]).toEqual([
      ['alice', 'bob', 'erin'],
      ['1', '2', '3'],
    ])
    expect(await searchAll(api, 'action', { ...edit, resource: { type: 'wiki', id: '1' } })).toEqual(['edit', 'list'])
  })
})

test('a long search is complete, and checks are answered while it runs', async () => {
  const service = await startProcess(await newStore())
  const subjects = Array.from({ length: 50_000 }, (_, n) => ({ id: `u${n}` }))
  await service.put('/v1/policy', { ...NOTHING, roles: { authenticated: { permissions: ['*'] } }, subjects })
  let names
  let answered = 0
  void searchAll(service, 'subject', edit).then((all) => {
    names = all
  })
  for (; !names && answered < 100_000; answered++) await service.allows('u1', 'a:b')
  expect([new Set(names).size, answered > 10]).toEqual([50_000, true])
})
