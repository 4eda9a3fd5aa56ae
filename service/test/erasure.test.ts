import { sql } from 'kysely'
import { describe, expect, test } from 'vitest'
import { ANN_READS, startCluster } from './support/cluster.js'
import { newStore, STORES, startService } from './support/service.js'
import { TRACKER } from './support/tracker.js'

const acme = { tenant: 'acme' }

/** All that is stored, as text. */
async function dump({ instance: { database } }) {
  const { rows } = await sql`select tablename from pg_tables where tablename like 'gatepost%'`.execute(database.db)
  const tables = []
  for (const { tablename } of rows)
    tables.push((await sql`select t::text from ${sql.table(tablename)} t`.execute(database.db)).rows)
  return JSON.stringify(tables)
}

const outline = (entries) => entries.map(({ revision, position, at, kind }) => [revision, position, at, kind])

describe.each(STORES)('on %s', (kind) => {
  async function started() {
    const api = await startService(await newStore(kind))
    await api.put('/v1/policy', TRACKER)
    return api
  }

  test('an erased subject is nowhere, not as a writer either, and each change is still there with its time', async () => {
    const api = await started()
    const id = 'zoë "z" \\ 9'
    await api.put(`/v1/subjects/${encodeURIComponent(id)}`, {
      properties: { email: 'secret@example.com' },
      roles: [{ role: 'admin', ...acme }],
    })
    await api.as({ sub: id }).put('/v1/subjects/tom/roles/viewer?tenant=acme')
    await api.ok('POST', '/v1/changes', {
      as: id,
      changes: [{ op: 'assign', subject: { id: 'bea' }, role: 'viewer', ...acme }],
    })
    await api.put('/v1/records/issue/1', { properties: { authorId: id, title: 'kept' } })
    await api.delete('/v1/records/issue/1')
    await api.put(`/v1/subjects/${encodeURIComponent(`${id}x`)}?type=bot`, {})
    const before = await api.all('/v1/audit', 100)
    await api.delete(`/v1/subjects/${encodeURIComponent(id)}?erase=true`)
    const after = await api.all('/v1/audit', 100)
    expect(outline(after).slice(2)).toEqual(outline(before))
    expect(after.filter(({ revision }) => revision === 1)).toEqual(before.filter(({ revision }) => revision === 1))
    expect(after[2].subject).toEqual({ type: 'bot', id: `${id}x` })
    expect(after.find(({ revision }) => revision === 3).actor).toBe('[erased]')
    expect(after.find(({ revision }) => revision === 5).after.properties).toEqual({
      authorId: '[erased]',
      title: 'kept',
    })
    await api.delete(`/v1/subjects/${encodeURIComponent(`${id}x`)}?type=bot&erase=true`)
    expect(await dump(api)).not.toMatch(/zoë|secret@/)
  })

  test('so is an erased tenant, also when it was deleted earlier', async () => {
    const api = await started()
    await api.put('/v1/tenants/acme', { properties: { plan: 'bespoke' } })
    await api.put('/v1/tenants/globex', { properties: { plan: 'free' } })
    await api.delete('/v1/tenants/acme')
    expect(await api.delete('/v1/tenants/acme?erase=true')).toMatchObject({ changed: false })
    expect(await dump(api)).not.toMatch(/acme(?!-)|bespoke/)
    expect((await api.get('/v1/audit?tenant=globex')).items).toMatchObject([
      { id: 'globex', after: { properties: { plan: 'free' } } },
    ])
    expect((await api.send('DELETE', '/v1/tenants/acme?erase=true')).status).toBe(404)
  })

  test('an id of digits is taken only out of what holds an owner, and a dry run erases nothing', async () => {
    const api = await started()
    await api.put('/v1/records/issue/7', { properties: { authorId: 7, folderId: '7', votes: 7 } })
    const changes = [{ op: 'deleteSubject', id: 7, erase: true }]
    const newest = async () => (await api.get('/v1/audit?limit=1')).items[0]
    await api.ok('POST', '/v1/changes?dryRun=true', { changes })
    expect((await newest()).after.properties.authorId).toBe(7)
    await api.change(...changes)
    expect(await newest()).toMatchObject({
      id: '7',
      after: { properties: { authorId: '[erased]', folderId: '7', votes: 7 } },
    })
  })
})

test('an instance that lags behind an erasure still catches up', async () => {
  const {
    nodes: [first, second],
    sql: run,
  } = await startCluster(2)
  second.link.refuse()
  await first.put('/v1/subjects/erin/roles/reader')
  await first.change(
    { op: 'revoke', subject: { id: 'ann' }, role: 'reader' },
    { op: 'deny', subject: { id: 'erin' }, permission: 'a:b' },
  )
  await first.delete('/v1/subjects/erin?erase=true')
  expect(await run(`select from gatepost_change_log where changes like '%erin%'`)).toHaveLength(0)
  second.link.heal()
  await expect.poll(() => second.annReads()).toBe('refused')
  expect(await second.allows('erin', 'doc:read')).toBe(false)
  await first.put(`${ANN_READS}?wait=all`)
  expect(await second.annReads()).toBe('allowed')
})

test('the audit trail is kept for good, unless a retention is set', async () => {
  const store = { ...(await newStore()), GATEPOST_CLEANUP_INTERVAL_MS: '100' }
  const keeping = await startService(store)
  await keeping.change(
    ...Array.from({ length: 3000 }, (_, id) => ({ op: 'assign', subject: { id }, role: 'everyone' })),
  )
  await keeping.put('/v1/subjects/ann/denies/a:b', { expiresAt: '2020-01-01T00:00:00Z' })
  await sql`update gatepost_audit set written_at = now() - (32 - revision) * interval '1 day' + interval '1 hour'`.execute(
    keeping.instance.database.db,
  )
  const revisions = async () => [...new Set((await keeping.all('/v1/audit', 1000)).map(({ revision }) => revision))]
  // The third is the cleaning up of the deny, which comes after the trimming.
  await expect.poll(revisions).toEqual([3, 2, 1])
  await startService({ ...store, GATEPOST_AUDIT_RETENTION_DAYS: '30' })
  await expect.poll(revisions).toEqual([3, 2])
})
