import { beforeEach, describe, expect, test } from 'vitest'
import { watch } from './support/events.js'
import { NOTHING, newStore, STORES, startService, suiteService } from './support/service.js'

const group = (id, rest = {}) => ({ type: 'group', id, ...rest })
const on = (id, rest = {}, type = 'folder') => ({ role: 'viewer', resource: { type, id }, ...rest })
const folder = (id, parentId, rest = {}) => ({ type: 'folder', id, properties: { parentId, ...rest } })
const POLICY = {
  ...NOTHING,
  resources: {
    doc: { parents: { folderIds: 'folder' }, private: 'isPrivate' },
    folder: { parents: { parentId: 'folder' }, private: 'isPrivate' },
  },
  roles: { viewer: { permissions: ['doc:read', 'folder:read'] } },
  subjects: [
    group('design', { groups: ['staff'] }),
    group('out', { denies: ['*'] }),
    group('staff', { roles: [on('handbook')] }),
    { id: 'ann', groups: ['design'] },
    { id: 'bob', groups: [{ id: 'staff', tenant: 'acme' }], roles: [on('benefits', { tenant: 'acme' })] },
    {
      id: 'cy',
      groups: [{ id: 'staff', expiresAt: '2001-01-01T00:00:00Z' }],
      roles: [on('7', { expiresAt: '2001-01-01T00:00:00Z' }, 'doc')],
    },
    { id: 'di', groups: ['design', 'out'], roles: [on('7', { tenant: 'globex' }, 'doc')] },
  ],
  records: [folder('benefits', 'handbook'), folder('pay', 'benefits', { isPrivate: true })],
}
const idsOf = (items) => items.map(({ id }) => id)
const inBenefits = { folderIds: ['benefits'], isPrivate: false }

describe.each(STORES)('on the %s store', (store) => {
  const api = suiteService(store)
  beforeEach(() => api.put('/v1/policy?prune=true', POLICY))

  test('groups and parents are stored, exported, and applied again unchanged', async () => {
    const exported = await api.get('/v1/policy')
    expect(exported).toMatchObject(POLICY)
    expect((await api.put('/v1/policy?prune=true', exported)).changed).toBe(false)
    expect((await api.put('/v1/subjects/bob', await api.get('/v1/subjects/bob'))).changed).toBe(false)
  })

  test('joining makes the group, both ways are idempotent, and the audit trail has them', async () => {
    const path = '/v1/subjects/eve/groups/new%2Fteam?tenant=initech'
    const changed = async (method, body?) => (await api.ok(method, path, body)).changed
    const expiresAt = '2040-01-01T00:00:00Z'
    expect([await changed('PUT', { expiresAt }), await changed('PUT', { expiresAt })]).toEqual([true, false])
    expect((await api.get('/v1/subjects/eve')).groups).toEqual([{ id: 'new/team', tenant: 'initech', expiresAt }])
    expect(idsOf(await api.all('/v1/tenants'))).toContain('initech')
    expect([await changed('DELETE'), await changed('DELETE')]).toEqual([true, false])
    expect((await api.get('/v1/subjects/new%2Fteam?type=group')).roles).toEqual([])
    expect(await api.all('/v1/audit?kind=membership&tenant=initech')).toHaveLength(2)
  })

  test.each([
    ['group=staff', ['design', 'ann', 'bob', 'di']],
    ['group=staff&direct=true', ['design', 'bob']],
    ['group=staff&tenant=globex&type=user', ['ann', 'di']],
    ['group=nobody', []],
    ['role=viewer&tenant=initech', ['design', 'staff', 'ann', 'di']],
    ['role=viewer&direct=true', ['staff', 'bob', 'di']],
    ['role=viewer&group=out', ['di']],
  ])('/v1/subjects?%s lists %j', async (query, expected) => {
    expect(idsOf(await api.all(`/v1/subjects?${query}`))).toEqual(expected)
  })

  test('a group with members is 409 to delete; forced and made again, it has none', async () => {
    expect((await api.send('DELETE', '/v1/subjects/design?type=group')).body).toMatchObject({
      status: 409,
      code: 'in_use',
    })
    await api.delete('/v1/subjects/design?type=group&force=true')
    await api.put('/v1/subjects/design?type=group', { groups: ['staff'] })
    expect([await api.all('/v1/subjects?group=design'), (await api.get('/v1/subjects/ann')).groups]).toEqual([
      [],
      undefined,
    ])
  })

  test('shares are listed from the row upward, as far as a private row', async () => {
    const listed = async (query, caller = api) =>
      (await caller.all(`/v1/shares?${query}`, 1)).map(
        ({ subject, resource, inherited }) => `${subject.id} ${resource.id} ${inherited}`,
      )
    const doc = `resource=doc:7&properties=${encodeURIComponent(JSON.stringify(inBenefits))}`
    expect(await listed(doc)).toEqual(['di 7 false', 'bob benefits true', 'staff handbook true'])
    expect(await listed(`${doc}&tenant=acme`)).toEqual(['bob benefits true', 'staff handbook true'])
    expect(await listed(`${doc}&tenant=acme`, api.as({ tenant: 'acme' }))).toEqual(['bob benefits true'])
    expect([await listed('resource=folder:benefits'), await listed('resource=folder:pay')]).toEqual([
      ['bob benefits false', 'staff handbook true'],
      [],
    ])
    expect((await api.send('GET', '/v1/shares?resource=doc:7&properties=%7B')).body.detail).toBe(
      'query.properties: must be JSON',
    )
  })

  test("deleting a row's shares removes every assignment on it, and a confined token's only its own", async () => {
    expect((await api.as({ tenant: 'acme' }).delete('/v1/shares?resource=doc:7&tenant=acme')).changed).toBe(false)
    expect((await api.as({ tenant: 'acme' }).send('DELETE', '/v1/shares?resource=doc:7')).status).toBe(403)
    const resource = { type: 'doc', id: 7 }
    const { summary } = await api.change(
      { op: 'assign', subject: { id: 'ann' }, role: 'viewer', resource },
      { op: 'deleteShares', resource },
    )
    expect(summary).toEqual({ assignment: { created: 0, updated: 0, removed: 2 } })
    expect(await api.all('/v1/shares?resource=folder:benefits')).toHaveLength(2)
  })

  test('"who may" goes through groups and parents, and leaves out a member who is denied through another', async () => {
    const question = {
      subject: { type: 'user' },
      action: { name: 'read' },
      resource: { type: 'doc', id: '8', properties: inBenefits },
      context: { tenant: 'acme' },
    }
    const found = async (caller, sought, rest = {}) =>
      (await caller.ok('POST', `/access/v1/search/${sought}`, { ...question, ...rest })).results
    expect(idsOf(await found(api, 'subject'))).toEqual(['ann', 'bob'])
    const subject = { type: 'user', id: 'ann' }
    expect(idsOf(await found(api, 'resource', { subject, resource: { type: 'folder' } }))).toEqual(['benefits'])
    expect(await found(api, 'action', { subject })).toEqual([{ name: 'read' }])
    await api.put('/v1/subjects/design/roles/viewer?type=group&tenant=acme')
    expect(idsOf(await found(api.as({ tenant: 'acme' }), 'subject'))).toEqual(['ann', 'bob'])
  })

  test('a confined token joins, lists and sends groups only within its tenant', async () => {
    const acme = api.as({ tenant: 'acme' })
    const sending = (sent) => acme.send('POST', '/v1/view', { tenant: 'acme', subject: { id: 'x', groups: [sent] } })
    const answers = await Promise.all([
      acme.send('PUT', '/v1/subjects/eve/groups/staff?tenant=acme'),
      acme.send('PUT', '/v1/subjects/eve/groups/staff'),
      sending({ id: 'staff', tenant: 'acme' }),
      sending({ id: 'staff', tenant: 'globex' }),
      sending({ id: 'staff', everywhere: true }),
    ])
    expect(answers.map(({ status }) => status)).toEqual([200, 403, 200, 403, 403])
    expect(idsOf(await acme.all('/v1/subjects?group=staff&tenant=acme'))).toEqual(['bob', 'eve'])
  })

  test('a watcher hears which groups and rows changed if it can use that, and otherwise that all did', async () => {
    const streams = [await watch(api, '', { 'gatepost-view-version': '2' }), await watch(api)]
    await api.delete('/v1/subjects/design/groups/staff?type=group')
    await api.put('/v1/records/folder/dental', { properties: { parentId: 'benefits' } })
    await api.put('/v1/records/folder/dental', { properties: { parentId: 'benefits', title: 'Teeth' } })
    const heard = ({ named }) =>
      named('revision').map(({ touched: { all, groups, rows } }) =>
        all ? 'all' : (groups ?? idsOf(rows ?? [])).join(),
      )
    await expect
      .poll(() => streams.map(heard))
      .toEqual([
        ['design', 'benefits,handbook', ''],
        ['all', 'all', ''],
      ])
  })
})

test('a membership that has expired is cleaned away', async () => {
  const api = await startService({ ...(await newStore()), GATEPOST_CLEANUP_INTERVAL_MS: '100' })
  await api.put('/v1/policy', POLICY)
  await expect.poll(async () => (await api.get('/v1/subjects/cy')).groups).toBeUndefined()
  expect((await api.get('/v1/subjects/ann')).groups).toEqual([{ id: 'design' }])
})
