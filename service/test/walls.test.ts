import { beforeEach, describe, expect, test } from 'vitest'
import { NOTHING, STORES, suiteService } from './support/service.js'

const POLICY = `
resources:
  post: { tenant: orgId }
  issue: { tenant: orgId, isolated: true, owner: by, ownerType: user }
roles:
  staff: { assignable: [global], permissions: ["*"] }
  admin: { assignable: [tenant, global], permissions: ["issue:*"] }
  base: { assignable: [] }
subjects:
  - { id: root, roles: [staff], denies: [{ permission: "post:delete", tenant: initech }] }
  - { id: ann, roles: [admin, { role: admin, tenant: acme }] }
records:
  - { type: post, id: ours, properties: { orgId: acme } }
  - { type: post, id: theirs, properties: { orgId: globex } }
`

describe.each(STORES)('on the %s store', (store) => {
  const api = suiteService(store)
  const acme = () => api.as({ tenant: 'acme' })
  beforeEach(async () => {
    await api.put('/v1/policy?prune=true', NOTHING)
    await api.ok('PUT', '/v1/policy', POLICY, { 'content-type': 'application/yaml' })
  })

  test('the walls are stored and exported, and nothing else appears beside them', async () => {
    const { resources, roles, denies } = await api.get('/v1/policy')
    expect(resources.issue).toEqual({ tenant: 'orgId', isolated: true, owner: ['by'], ownerType: 'user' })
    expect([roles.admin.assignable, roles.base.assignable, denies]).toEqual([['global', 'tenant'], [], {}])
    expect([await api.all('/v1/denies'), await api.all('/v1/audit?kind=deny')]).toEqual([[], []])
    expect((await api.get('/v1/roles/staff')).assignable).toEqual(['global'])
  })

  test('narrowing where a role is assignable is 409, and with force removes what has no place', async () => {
    const narrower = { assignable: ['tenant'], permissions: ['issue:*'] }
    expect((await api.send('PUT', '/v1/roles/admin', narrower)).status).toBe(409)
    expect((await api.send('PUT', '/v1/policy', { roles: { admin: narrower } })).status).toBe(409)
    expect(
      (await api.put('/v1/policy?force=true&dryRun=true', { roles: { admin: narrower } })).summary.assignment.removed,
    ).toBe(1)
    await api.put('/v1/roles/admin?force=true', narrower)
    expect((await api.get('/v1/subjects/ann')).roles).toEqual([{ role: 'admin', tenant: 'acme' }])
    expect((await api.send('PUT', '/v1/subjects/ann/roles/admin')).status).toBe(400)
  })

  test('a lockout with keepLonger leaves a permanent deny as it is', async () => {
    await api.put('/v1/subjects/ann/denies/*')
    const lockout = { expiresAt: new Date(Date.now() + 300_000).toISOString(), keepLonger: true }
    expect((await api.put('/v1/subjects/ann/denies/*', lockout)).changed).toBe(false)
    expect((await api.get('/v1/subjects/ann')).denies).toEqual([{ permission: '*' }])
  })

  test("a confined token is never allowed another tenant's row, by any route", async () => {
    const question = { subject: { id: 'root' }, tenant: 'acme' }
    const rows = [
      { id: 'ours' },
      { id: 'theirs' },
      { properties: { orgId: 'globex' } },
      { properties: { orgId: null } },
    ]
    const checks = rows.map((resource) => ({ permission: 'post:read', resource }))
    const allowed = async (caller) =>
      (await caller.ok('POST', '/v1/check', { ...question, checks })).results.map((one) => one.allowed)
    expect([await allowed(api), await allowed(acme())]).toEqual([
      [true, true, true, true],
      [true, false, false, true],
    ])
    const kindFor = async (caller) =>
      (await caller.ok('POST', '/v1/filter', { ...question, permission: 'post:read' })).kind
    expect([await kindFor(api), await kindFor(acme())]).toEqual(['all', 'some'])
    const evaluation = {
      subject: { type: 'user', id: 'root' },
      action: { name: 'read' },
      resource: { type: 'post', id: 'theirs' },
      context: { tenant: 'acme' },
    }
    expect(await acme().ok('POST', '/access/v1/evaluation', evaluation)).toEqual({ decision: false })
    expect(
      (await acme().ok('POST', '/access/v1/search/action', { ...evaluation, subject: { type: 'user', id: 'ann' } }))
        .results,
    ).toEqual([])
    expect((await acme().ok('POST', '/access/v1/search/resource', evaluation)).results).toEqual([
      { type: 'post', id: 'ours' },
    ])
  })

  test("a confined token's view names no other tenant in which the subject is denied", async () => {
    const viewFor = async (caller) =>
      (await caller.send('POST', '/v1/view', { subject: { id: 'root' }, tenant: 'acme' })).text
    expect(await viewFor(api)).toContain('initech')
    expect(await viewFor(acme())).not.toContain('initech')
  })

  test.each([
    [{ role: 'admin', tenant: 'acme' }, 200, 200],
    [{ role: 'admin', tenant: 'globex' }, 403, 403],
    [{ role: 'staff', everywhere: true }, 403, 403],
    ['admin', 200, 400],
  ])(
    'a confined token that sends the role %j gets %i for a check, and %i for a view or a filter',
    async (role, ...expected) => {
      const question = { subject: { id: 'x', roles: [role] }, tenant: 'acme' }
      const permission = 'issue:read'
      const answers = await Promise.all([
        acme().send('POST', '/v1/check', { ...question, checks: [{ permission }] }),
        acme().send('POST', '/v1/check', { checks: [{ ...question, permission }] }),
        acme().send('POST', '/v1/view', question),
        acme().send('POST', '/v1/filter', { ...question, permission }),
      ])
      expect(answers.map(({ status }) => status)).toEqual(expected.flatMap((status) => [status, status]))
    },
  )

  test('a confined token can wait for all instances with an empty list of changes', async () => {
    expect(await acme().ok('POST', '/v1/changes?wait=all', { changes: [] })).toMatchObject({ changed: false })
  })

  test('a page of holders is full, however many expired assignments lie between them', async () => {
    const expiresAt = (place) => (place % 10 === 9 ? undefined : '2001-01-01T00:00:00Z')
    const ids = Array.from({ length: 30 }, (_, place) => `u${100 + place}`)
    await api.change(
      ...ids.map((id, place) => ({ op: 'assign', subject: { id }, role: 'staff', expiresAt: expiresAt(place) })),
    )
    expect((await api.get('/v1/subjects?role=staff&limit=3')).items.map(({ id }) => id)).toEqual([
      'root',
      'u109',
      'u119',
    ])
    expect(await api.all('/v1/subjects?role=staff')).toHaveLength(4)
  })
})
