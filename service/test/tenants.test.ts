import { beforeEach, describe, expect, test } from 'vitest'
import { tokenOf } from './support/api.js'
import { watch } from './support/events.js'
import { NOTHING, newStore, STORES, startService, suiteService } from './support/service.js'
import { TRACKER } from './support/tracker.js'

const acme = { tenant: 'acme' }
const assign = (id, role, rest = {}) => ({ op: 'assign', subject: { id }, role, ...acme, ...rest })
const outcome = ({ status, body }) => [status, body.code]

describe.each(STORES)('on %s', (kind) => {
  const api = suiteService(kind)
  const allows = (id, permission) => api.allows(id, permission, acme)
  beforeEach(async () => {
    await api.put('/v1/policy?prune=true&force=true', NOTHING)
    await api.put('/v1/policy', TRACKER)
  })

  test("conditions read a tenant's properties, which a confined token reads and cannot write", async () => {
    const own = api.as(acme)
    expect(await allows('ann', 'sso:configure')).toBe(true)
    const plan = await api.ok('PUT', '/v1/policy?dryRun=true', { tenants: { acme: { properties: { plan: 'free' } } } })
    expect(plan.impact.entries).toMatchObject([{ permission: 'sso:configure', effect: 'lose', subjects: 2 }])
    await api.put('/v1/tenants/acme', { properties: { seats: 5 } })
    const { results } = await own.ok('POST', '/v1/check', {
      subject: { id: 'ann' },
      ...acme,
      checks: [{ permission: 'sso:configure' }],
    })
    expect(results).toEqual([{ allowed: false, reason: 'no_grant', missing: ['tenant.plan'] }])
    expect(await own.get('/v1/tenants/acme')).toEqual({ id: 'acme', properties: { seats: 5 } })
    for (const answer of [
      await own.send('PUT', '/v1/tenants/acme', { properties: { plan: 'pro' } }),
      await own.send('DELETE', '/v1/tenants/acme'),
      await own.send('POST', '/v1/changes', { changes: [{ op: 'putTenant', id: 'acme', value: {} }] }),
    ])
      expect(outcome(answer)).toEqual([403, 'wrong_tenant'])
  })

  test('the ceiling caps what a role of a tenant gives, and can always be lowered', async () => {
    expect([await allows('tom', 'issue:export'), await allows('tom', 'billing:pay')]).toEqual([true, false])
    const outside = await api
      .as(acme)
      .send('PUT', '/v1/roles/payer?tenant=acme', { permissions: ['issue:read', 'billing:pay'] })
    expect(outside.body.errors).toEqual([
      { field: 'permissions[1]', message: expect.stringContaining('outside the tenant ceiling') },
    ])
    await api.change(
      { op: 'putRole', name: 'boss', ...acme, value: { inherits: ['owner'], permissions: ['issue:export'] } },
      assign('bea', 'boss'),
    )
    await api.put('/v1/tenant-ceiling', { permissions: ['issue:read'] })
    expect([
      await allows('tom', 'issue:export'),
      await allows('tom', 'issue:read'),
      await allows('bea', 'billing:pay'),
    ]).toEqual([false, true, true])
    expect((await api.get('/v1/subjects/tom/permissions?tenant=acme')).items[0].permission).toBe('issue:read')
    const exported = await api.get('/v1/policy')
    expect(exported).toMatchObject({
      tenantCeiling: ['issue:read'],
      tenants: { acme: { properties: { plan: 'pro' } } },
    })
    expect((await api.put('/v1/policy?prune=true', exported)).changed).toBe(false)
    await api.delete('/v1/tenant-ceiling')
    expect(await allows('tom', 'billing:pay')).toBe(true)
  })

  test('deleting a tenant removes all that names it, and nothing else', async () => {
    await api.change(
      assign('ann', 'viewer', { tenant: 'globex' }),
      { op: 'deny', subject: { id: 'ann' }, permission: 'issue:export', ...acme },
      { op: 'putTenant', id: 'initech', value: { properties: { plan: 'free' } } },
    )
    expect(await api.all('/v1/tenants')).toEqual([{ id: 'acme' }, { id: 'globex' }, { id: 'initech' }])
    await api.delete('/v1/tenants/acme')
    const { tenants, subjects, records } = await api.get('/v1/policy')
    expect([tenants, records]).toEqual([{ initech: { properties: { plan: 'free' }, roles: {} } }, []])
    expect(subjects.flatMap(({ roles, denies, groups = [] }) => [...roles, ...denies, ...groups])).toEqual([
      { role: 'viewer', tenant: 'globex' },
    ])
    for (const method of ['GET', 'DELETE'])
      expect(outcome(await api.send(method, '/v1/tenants/acme'))).toEqual([404, 'not_found'])
  })

  test('a write for someone is refused whole, or audited with both names', async () => {
    const own = api.as({ ...acme, sub: 'app' })
    const write = (as, ...changes) => own.send('POST', '/v1/changes', { as, changes })
    const refused = await write({ id: 'ann' }, assign('new', 'viewer'), assign('new', 'owner'))
    expect([refused.status, refused.body]).toMatchObject([
      403,
      { code: 'escalation', permission: 'billing:*', errors: [{ field: 'changes[1]' }] },
    ])
    expect(await allows('new', 'issue:read')).toBe(false)
    expect((await write('ann', assign('new', 'viewer'))).status).toBe(200)
    expect((await own.get('/v1/audit?tenant=acme&as=ann&limit=1')).items).toMatchObject([
      { actor: 'app', as: { type: 'user', id: 'ann' }, kind: 'assignment' },
    ])
    expect(outcome(await write(null, assign('new', 'owner')))).toEqual([400, 'invalid_request'])
    expect(
      outcome(await write({ id: 'x', roles: [{ role: 'owner', everywhere: true }] }, assign('new', 'owner'))),
    ).toEqual([403, 'wrong_tenant'])
    expect(await own.all('/v1/assignable-roles?subject=ann&tenant=acme')).toEqual([
      { name: 'admin' },
      { name: 'triager', ...acme },
      { name: 'viewer', description: 'Reads' },
    ])
  })

  test('denying a group, or putting a deny in a role, takes all that its members have', async () => {
    const [inner, outer] = ['inner', 'outer'].map((id) => ({ type: 'group', id }))
    await api.change(
      { op: 'join', subject: { id: 'olga' }, group: 'inner' },
      { op: 'join', subject: inner, group: 'outer', ...acme },
      { op: 'putRole', name: 'unpaid', value: {} },
      { op: 'putDeny', id: 'unpaid', value: { permission: 'billing:*', roles: ['unpaid'] } },
      { op: 'assign', subject: outer, role: 'triager', ...acme },
    )
    for (const change of [
      { op: 'deny', subject: outer, permission: '*', ...acme },
      { op: 'putRole', name: 'triager', ...acme, value: { inherits: ['unpaid'] } },
    ]) {
      const answers = await Promise.all(
        ['ann', 'olga'].map((as) => api.send('POST', '/v1/changes?dryRun=true', { as, changes: [change] })),
      )
      expect(answers.map(({ body }) => body.permission)).toEqual(['billing:*', undefined])
    }
  })

  describe("the operator's change", () => {
    async function forced(document, prune = 'false') {
      const refused = await api.send('PUT', `/v1/policy?prune=${prune}`, document)
      expect(refused.body.detail).toContain('force')
      const plan = await api.put(`/v1/policy?prune=${prune}&force=true&dryRun=true`, document)
      expect(plan.tenants).toEqual(['acme'])
      expect(plan.impact.entries.filter(({ effect }) => effect !== 'lose')).toEqual([])
      await api.put(`/v1/policy?prune=${prune}&force=true&plan=${plan.plan}`, document)
    }

    test("takes the name of a tenant's role, whose holders keep what they had", async () => {
      await api.change(
        { op: 'putRole', name: 'lead', ...acme, value: { inherits: ['triager'] } },
        assign('lea', 'lead'),
      )
      await forced({ roles: { triager: { permissions: ['billing:*'] } } })
      for (const id of ['tom', 'lea'])
        expect([await allows(id, 'issue:export'), await allows(id, 'billing:pay')]).toEqual([true, false])
      expect((await api.get('/v1/subjects/tom')).roles).toEqual([{ role: 'triager (custom)', ...acme }])
    })

    test('takes an action and an owner rule that a tenant uses', async () => {
      await api.change(
        {
          op: 'putRole',
          name: 'triager',
          ...acme,
          value: { permissions: ['issue:read', 'issue:export', { permission: 'issue:update', own: true }] },
        },
        { op: 'deny', subject: { id: 'ann' }, permission: 'issue:export', ...acme },
      )
      await forced({
        resources: { issue: { ...TRACKER.resources.issue, actions: ['read', 'update'], owner: undefined } },
      })
      expect(await api.get('/v1/roles/triager?tenant=acme')).toEqual({ permissions: ['issue:read'] })
    })

    test('takes a role that a tenant inherits, which keeps what that inherited', async () => {
      await api.put('/v1/roles/triager?tenant=acme', { inherits: ['admin'] })
      await forced({ roles: { viewer: TRACKER.roles.viewer }, tenants: {}, subjects: [] }, 'rules')
      expect([await allows('tom', 'issue:read'), await allows('tom', 'issue:update')]).toEqual([true, false])
    })

    test('is held to its plan only in the entries that it manages', async () => {
      const document = {
        roles: { viewer: { permissions: ['issue:read'] } },
        subjects: [{ id: 'seed', roles: ['viewer'] }],
      }
      const { plan } = await api.put('/v1/policy?dryRun=true', document)
      await api.change(assign('seed', 'admin'), assign('new', 'viewer'), {
        op: 'putRole',
        name: 'mine',
        ...acme,
        value: {},
      })
      expect((await api.put('/v1/policy?dryRun=true', document)).plan).toBe(plan)
      await api.put('/v1/roles/viewer', { permissions: ['folder:read'] })
      expect(outcome(await api.send('PUT', `/v1/policy?plan=${plan}`, document))).toEqual([412, 'revision_mismatch'])
    })
  })
})

describe('the watch feed', () => {
  const api = suiteService()
  beforeEach(() => api.put('/v1/policy', TRACKER))
  const many = (toOperation, count = 300) => Array.from({ length: count }, (_, n) => toOperation(`u${n}`))
  async function touchedBy(write, claims = {}) {
    const stream = await watch(api, claims.tenant ? `?tenant=${claims.tenant}` : '', {
      authorization: `Bearer ${tokenOf(claims)}`,
    })
    await write()
    await expect.poll(() => stream.named('revision').length).toBe(1)
    return stream.named('revision')[0].touched
  }

  test('names the tenant for its properties, and for many of its subjects', async () => {
    const only = { all: false, tenants: ['acme'], subjects: [] }
    expect(await touchedBy(() => api.put('/v1/tenants/acme', { properties: { plan: 'free' } }))).toMatchObject(only)
    expect(await touchedBy(() => api.change(...many((id) => assign(id, 'viewer'))))).toMatchObject(only)
    expect(await touchedBy(() => api.put('/v1/tenant-ceiling', { permissions: [] }))).toMatchObject({ all: true })
    await api.delete('/v1/tenant-ceiling')
  })

  test("names the subjects of many denies, which follow that tenant's rows into others", async () => {
    const denying = (permission, count?) => () =>
      api.change(...many((id) => ({ op: 'deny', subject: { id }, permission, ...acme }), count))
    const some = await touchedBy(denying('folder:read'))
    expect([some.all, some.subjects.length, some.subjects[0].tenant]).toEqual([false, 300, undefined])
    expect(await touchedBy(denying('folder:move', 1500))).toMatchObject({ all: true })
    expect(await touchedBy(denying('folder:copy', 1500), { tenant: 'globex' })).toMatchObject({
      all: false,
      tenants: [],
      subjects: [],
    })
  })
})

test('the first group touches everyone, since sent groups must then say where they hold', async () => {
  const api = await startService(await newStore())
  const stream = await watch(api)
  for (const id of ['first', 'second']) await api.put(`/v1/subjects/ann/groups/${id}?tenant=acme`)
  await expect.poll(() => stream.named('revision').map(({ touched }) => touched.all)).toEqual([true, false])
})

test('quotas bind confined tokens and writes for someone, and only what grows', async () => {
  const api = await startService({
    ...(await newStore()),
    GATEPOST_QUOTA_ROLES_PER_TENANT: '2',
    GATEPOST_QUOTA_GRANTS_PER_ROLE: '2',
    GATEPOST_QUOTA_ROLE_TEXT_PER_TENANT: '300',
    GATEPOST_QUOTA_ENTRIES_PER_SUBJECT: '3',
    GATEPOST_QUOTA_ENTRIES_PER_TENANT: '9',
  })
  await api.put('/v1/policy', TRACKER)
  const role = (name, value = {}) => ({ op: 'putRole', name, ...acme, value })
  const shares = (id, count) =>
    Array.from({ length: count }, (_, n) => assign(id, 'viewer', { resource: { type: 'issue', id: n } }))
  const cases = [
    [[role('a'), role('b')], 'tenant "acme" would have 3 roles, and the quota is 2'],
    [[role('a', { inherits: ['viewer'], permissions: ['issue:read', 'issue:update'] })], 'would have 3 grants'],
    [[role('a', { description: 'x'.repeat(300) })], 'characters in its roles'],
    [shares('ann', 3), 'user "ann" would have 4 assignments'],
    [[...shares('a', 3), ...shares('b', 2)], 'tenant "acme" would have 10 assignments'],
  ]
  for (const [changes, detail] of cases) {
    const answers = [
      await api.as(acme).send('POST', '/v1/changes', { changes }),
      await api.send('POST', '/v1/changes', { as: 'olga', changes }),
    ]
    for (const { status, body } of answers)
      expect([status, body.code, body.detail]).toEqual([403, 'quota_exceeded', expect.stringContaining(detail)])
  }
  const long = await api
    .as(acme)
    .send('PUT', '/v1/roles/a?tenant=acme', { permissions: ['issue:read', 'issue:update', 'issue:*'] })
  expect(long.body.code).toBe('quota_exceeded')
  await api.change(...cases.flatMap(([changes]) => changes))
  await api.as(acme).change({ ...shares('ann', 1)[0], op: 'revoke' }, role('b', { inherits: ['viewer'] }), {
    op: 'deleteRole',
    name: 'a',
    ...acme,
  })
})

test('a batch that takes many turns is answered from one revision, whatever is written meanwhile', async () => {
  const api = await startService(await newStore())
  const slow = Array.from({ length: 2000 }, (_, n) => ({ permission: 'doc:read', when: `context.n == ${n}` }))
  await api.put('/v1/policy', {
    roles: { slow: { permissions: slow }, reader: { permissions: ['doc:read'] } },
    subjects: [{ id: 'ann', roles: ['reader'] }],
  })
  await api.put('/v1/policy', {
    roles: { everyone: { inherits: ['slow'] } },
    denies: { d: { permission: 'doc:edit' } },
  })
  const checks = Array.from({ length: 1000 }, (_, n) =>
    n % 100 ? { permission: 'doc:read', subject: { id: 'nobody' } } : { permission: 'doc:read' },
  )
  const reads = new Map([[2, true]])
  let isDone = false
  const writing = (async () => {
    for (let n = 0; !isDone; n++)
      reads.set((await api.ok(n % 2 ? 'PUT' : 'DELETE', '/v1/subjects/ann/roles/reader')).revision, n % 2 === 1)
  })()
  const answers = await Promise.all(
    [1, 2, 3].map(() => api.ok('POST', '/v1/check', { subject: { id: 'ann' }, context: { n: -1 }, checks })),
  )
  isDone = true
  await writing
  expect(reads.size).toBeGreaterThan(2)
  for (const { revision, results } of answers)
    expect(results.filter((_, n) => n % 100 === 0).map(({ allowed }) => allowed)).toEqual(
      Array(10).fill(reads.get(revision)),
    )
})
