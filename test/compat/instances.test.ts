import { expect, test } from 'vitest'
import { ANN_READS, READERS } from '../../service/test/support/cluster.js'
import { query } from '../../service/test/support/postgres.js'
import { newStore, startProcess } from '../../service/test/support/service.js'
import { startReleased } from './support.js'

/** A released instance, and then one of today's, which migrates under it. */
async function startBoth() {
  const settings = { ...(await newStore()), GATEPOST_MAX_STALENESS_MS: '3000' }
  const old = await startReleased(settings)
  await old.put('/v1/policy', READERS)
  return { settings, old, today: await startProcess(settings) }
}

const annReads = (service) =>
  service.send('POST', '/v1/check', { subject: { id: 'ann' }, checks: [{ permission: 'doc:read' }] })

test("while the policy uses nothing new, each takes the other's writes", async () => {
  const { old, today } = await startBoth()
  await today.delete(`${ANN_READS}?wait=all`)
  expect(await old.allows('ann', 'doc:read')).toBe(false)
  await old.put('/v1/policy?wait=all', { ...READERS, resources: { doc: { tenant: 'org' } }, roles: { writer: {} } })
  expect(await today.allows('ann', 'doc:read')).toBe(true)
  await today.put('/v1/subjects/ann/denies/doc:read?wait=all', { keepLonger: true })
  expect(await old.allows('ann', 'doc:read')).toBe(false)
  expect(await old.get('/v1/policy')).toEqual(await today.get('/v1/policy'))
})

test.each([
  ['isolated', { resources: { doc: { tenant: 'org', isolated: true } } }],
  ['ownerType', { resources: { doc: { owner: 'by', ownerType: 'user' } } }],
  ['parents', { resources: { doc: { parents: { folderId: 'folder' } } } }],
  [
    'groups',
    {
      subjects: [
        { type: 'group', id: 'out', denies: ['*'] },
        { id: 'ann', groups: ['out'] },
      ],
    },
  ],
  ['a ceiling', { tenantCeiling: [] }],
  ["a tenant's properties", { tenants: { acme: { properties: { plan: 'pro' } } } }],
  ['them in a condition', { denies: { free: { permission: 'doc:read', when: 'tenant.plan == "free"' } } }],
  ['assignable', { roles: { reader: { assignable: ['global'], permissions: ['doc:read'] } } }],
])('once it uses %s, the released instance neither decides nor writes, and says to upgrade', async (_, document) => {
  const { old, today } = await startBoth()
  const { revision } = await today.put('/v1/policy?wait=all', document)
  expect([(await annReads(old)).status, (await old.send('GET', '/readyz')).status]).toEqual([503, 503])
  expect((await old.send('PUT', '/v1/subjects/zed/roles/reader?tenant=acme')).status).not.toBe(200)
  expect((await today.get('/v1/roles')).revision).toBe(revision)
  expect(old.output()).toContain('upgrade this Gatepost instance')
})

test('nor does it when it finds the change log gone, and loads the tables; and it does not start again', async () => {
  const { settings, old, today } = await startBoth()
  old.child.kill('SIGSTOP')
  await today.put('/v1/resources/doc?wait=all', { tenant: 'org', isolated: true })
  await query(settings.DATABASE_URL, 'delete from gatepost_change_log')
  old.child.kill('SIGCONT')
  await old.send('PUT', '/v1/subjects/zed/roles/reader')
  await expect.poll(() => old.output()).toContain('upgrade_this_gatepost_instance')
  expect((await annReads(old)).status).toBe(503)
  await expect(startReleased(settings)).rejects.toThrow('upgrade this one')
  expect(await (await startProcess(settings)).allows('ann', 'doc:read', { tenant: 'acme' })).toBe(true)
})
