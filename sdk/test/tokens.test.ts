import { AsyncLocalStorage } from 'node:async_hooks'
import { beforeEach, describe, expect, test, vi } from 'vitest'
import { tokenOf } from '../../service/test/support/api.js'
import { NOTHING, suiteService } from '../../service/test/support/service.js'
import { clientOf, spiedClient } from './support/gate.js'

const api = suiteService('postgres', { GATEPOST_DECISION_LOG: 'all' })
const TENANTS = ['acme', 'globex']
beforeEach(() =>
  api.put('/v1/policy?prune=true', {
    ...NOTHING,
    resources: { doc: { tenant: 'org' } },
    roles: { reader: { permissions: ['doc:read'] }, authenticated: { permissions: ['doc:list'] } },
    subjects: [{ id: 'ann', roles: TENANTS.map((tenant) => ({ role: 'reader', tenant })) }],
  }),
)

const storage = new AsyncLocalStorage()
let serving
const WAYS = {
  'from the async context': [
    () => tokenOf({ tenant: storage.getStore() }),
    (tenant, work) => storage.run(tenant, work),
  ],
  'awaited, and new each time': [
    async () => tokenOf({ tenant: await storage.getStore(), jti: crypto.randomUUID() }),
    (tenant, work) => storage.run(tenant, work),
  ],
  'from a variable': [
    () => tokenOf({ tenant: serving }),
    (tenant, work) => {
      serving = tenant
      return work()
    },
  ],
}

describe.each(Object.keys(WAYS))("with each tenant's own token, %s", (way) => {
  const [token, as] = WAYS[way]
  const viewIn = (gate, tenant, holder = tenant) => as(holder, () => gate.view({ subject: 'ann', tenant }))

  test('the live cache keeps the views of both tenants, and hears a revoke in either', async () => {
    const { gate, sent } = spiedClient(api.url, { token, cache: 'live' })
    async function isCached(tenant) {
      const before = sent('/v1/view').length
      return (await viewIn(gate, tenant)).can('doc:read') && sent('/v1/view').length === before
    }
    for (const tenant of TENANTS) await expect.poll(() => isCached(tenant)).toBe(true)
    for (const tenant of TENANTS.toReversed()) {
      await api.delete(`/v1/subjects/ann/roles/reader?tenant=${tenant}`)
      await expect.poll(async () => (await viewIn(gate, tenant)).can('doc:read')).toBe(false)
    }
  })

  test('a cached view is not handed to a token that reaches less far', async () => {
    const gate = clientOf(api.url, { token, cache: 'live' })
    const foreign = { org: 'globex' }
    expect((await as(undefined, () => gate.view({ subject: 'ann', tenant: 'acme' }))).can('doc:list', foreign)).toBe(
      true,
    )
    expect((await viewIn(gate, 'acme')).can('doc:list', foreign)).toBe(false)
    await expect(viewIn(gate, 'acme', 'globex')).rejects.toMatchObject({ code: 'wrong_tenant' })
  })

  test("checks of one tick each travel with their own tenant's token", async () => {
    const { gate, sent } = spiedClient(api.url, { token })
    const ask = (holder, org) =>
      as(holder, () =>
        gate.check({ subject: 'ann', tenant: holder ?? 'acme', permission: 'doc:list', resource: { org } }),
      )
    const decisions = await Promise.all([
      ask(undefined, 'globex'),
      ask('acme', 'globex'),
      ask('globex', 'globex'),
      ask('acme', 'acme'),
    ])
    expect(decisions.map(({ allowed }) => allowed)).toEqual([true, false, true, true])
    expect(sent('/v1/check')).toHaveLength(3)
  })

  test("both tenants' local decisions reach the log", async () => {
    const gate = clientOf(api.url, { token })
    const id = crypto.randomUUID()
    for (const tenant of TENANTS) (await viewIn(gate, tenant)).can('doc:read', { id, org: tenant })
    await gate.close()
    expect((await api.output()).split('\n').filter((line) => line.includes(id))).toHaveLength(2)
  })
})

test('a ban in one tenant drops the views that are cached for another', async () => {
  const gate = clientOf(api.url, { cache: 'live' })
  const lists = async () => (await gate.view({ subject: 'ann', tenant: 'globex' })).can('doc:list', { org: 'acme' })
  expect(await lists()).toBe(true)
  await api.put('/v1/subjects/ann/denies/*?tenant=acme')
  await expect.poll(lists).toBe(false)
})

test('a token that fails once is asked for again, and one that never comes allows nothing', async () => {
  const question = { subject: 'ann', permission: 'doc:list' }
  const flaky = vi.fn(async () => tokenOf()).mockRejectedValueOnce(new Error('busy'))
  expect((await clientOf(api.url, { token: flaky }).check(question)).allowed).toBe(true)
  const fail = () => {
    throw new Error('no key')
  }
  for (const token of [() => new Promise(() => undefined), fail]) {
    const gate = clientOf(api.url, { token, timeoutMs: 300 })
    for (const call of [() => gate.check(question), () => gate.view(), () => gate.admin.roles.get('reader')])
      await expect(call()).rejects.toMatchObject({ code: 'unavailable' })
  }
})

test('closing lets a check finish that is still waiting for its token', async () => {
  const gate = clientOf(api.url, { token: () => new Promise((resolve) => setTimeout(resolve, 20, tokenOf())) })
  const [{ allowed }] = await Promise.all([gate.check({ subject: 'ann', permission: 'doc:list' }), gate.close()])
  expect(allowed).toBe(true)
})
