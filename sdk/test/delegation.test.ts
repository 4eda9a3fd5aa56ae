import { describe, expect, test } from 'vitest'
import { NOTHING, suiteService } from '../../service/test/support/service.js'
import { TRACKER } from '../../service/test/support/tracker.js'
import { createTestClient } from '../src/testing.js'
import { clientOf } from './support/gate.js'

const api = suiteService()
const acme = { tenant: 'acme' }

describe.each([
  [
    'a client',
    () => api.put('/v1/policy?prune=true&force=true', { ...NOTHING, ...TRACKER }).then(() => clientOf(api.url)),
  ],
  ['the test client', async () => createTestClient(TRACKER)],
])('%s', (_, connect) => {
  test('writes for someone, and lists what they may give', async () => {
    const { admin, check } = await connect()
    const refusal = { code: 'escalation', problem: { permission: 'billing:*' } }
    await expect(admin.subjects.assign('new', 'owner', { ...acme, as: 'ann' })).rejects.toMatchObject(refusal)
    await expect(
      admin.changes([{ op: 'deny', subject: { id: 'olga' }, permission: '*', ...acme }], { as: 'ann' }),
    ).rejects.toMatchObject(refusal)
    const fromToken = { id: 7, roles: [{ role: 'owner', ...acme }], password: 'never sent' }
    await admin.subjects.assign('new', 'owner', { ...acme, as: fromToken })
    expect((await check({ subject: 'new', ...acme, permission: 'billing:pay' })).allowed).toBe(true)

    const names = async (options) => (await admin.roles.assignable(options).toArray()).map(({ name }) => name)
    expect(await names({ subject: fromToken, ...acme })).toEqual(['admin', 'owner', 'triager', 'viewer'])
    const resource = { type: 'folder', id: 'new', properties: { parentId: 'acme-docs', text: 'x'.repeat(100_000) } }
    expect([await names({ subject: 'tom', ...acme }), await names({ subject: 'tom', ...acme, resource })]).toEqual([
      ['triager'],
      ['admin', 'owner', 'triager', 'viewer'],
    ])
    await admin.subjects.assign('new', 'viewer', { ...acme, resource, as: 'tom' })
  })

  test('never writes as the operator for a user who came out undefined, nor what cannot be written for someone', async () => {
    const gate = await connect()
    const { admin, revision } = gate
    for (const as of [undefined, null, {}]) {
      await expect(admin.subjects.assign('new', 'owner', { ...acme, as })).rejects.toMatchObject({
        code: 'invalid_request',
      })
      await expect(admin.changes([], { as })).rejects.toMatchObject({ code: 'invalid_request' })
    }
    const as = 'olga'
    for (const write of [
      () => admin.policy.put({}, { as }),
      () => admin.tenants.put('acme', {}, { as }),
      () => admin.shares.delete('issue:1', { as }),
    ])
      await expect(write()).rejects.toMatchObject({ code: 'escalation' })
    expect(gate.revision).toBe(revision)
  })

  test("views and filters follow a tenant's properties and the ceiling", async () => {
    const gate = await connect()
    await gate.admin.roles.put(
      'sized',
      { permissions: [{ permission: 'issue:read', when: 'resource.size <= tenant.limit' }] },
      acme,
    )
    await gate.admin.subjects.assign('sue', 'sized', acme)
    await gate.admin.tenants.put('acme', { properties: { limit: 5, secret: 'unread' } })
    const view = await gate.view({ subject: 'sue', ...acme })
    expect([5, 6].map((size) => view.can('issue:read', { orgId: 'acme', size }))).toEqual([true, false])
    expect(JSON.stringify(view)).not.toContain('unread')
    await gate.admin.tenantCeiling.put({ permissions: ['issue:update'] })
    expect(await gate.filter({ subject: 'sue', ...acme, permission: 'issue:read' })).toEqual({ kind: 'none' })
  })
})
