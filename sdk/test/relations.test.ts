import { randomUUID } from 'node:crypto'
import fc from 'fast-check'
import { Kysely, PostgresDialect } from 'kysely'
import pg from 'pg'
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest'
import { check, NOW, operation, replacingPolicy } from '../../engine/test/support/arbitraries.js'
import { SEED } from '../../engine/test/support/engine.js'
import { tokenOf } from '../../service/test/support/api.js'
import { NOTHING, newStore, suiteService } from '../../service/test/support/service.js'
import { toKysely } from '../src/kysely.js'
import { createTestClient } from '../src/testing.js'
import { viewFromJSON } from '../src/view.js'
import { catchWarnings, FRAMEWORKS } from './support/frameworks.js'
import { clientOf, spiedClient } from './support/gate.js'

const api = suiteService()
afterEach(() => vi.useRealTimers())

const folder = (id, parentId) => ({ type: 'folder', id, properties: { parentId } })
const on = (id, type = 'folder') => ({ role: 'viewer', resource: { type, id } })
const RULES = {
  ...NOTHING,
  resources: {
    folder: { parents: { parentId: 'folder' } },
    doc: { parents: { folderId: 'folder' } },
    comment: { parents: { 'doc.folderId': 'folder' } },
  },
  roles: { viewer: { permissions: ['*:read'] } },
}
const load = (document) => api.put('/v1/policy?prune=true', { ...RULES, ...document })

test('after any write, a kept view equals a fresh one, confirmed or live', async () => {
  const clients = [{}, { tenant: 'a' }].map((claims) => ({
    tenant: claims.tenant,
    confirming: spiedClient(api.url, { token: tokenOf(claims) }),
    // With no marks, nothing is kept.
    fresh: spiedClient(api.url, { token: tokenOf(claims) }, async (_, send) => {
      const answer = await send()
      return Response.json({ ...(await answer.json()), mark: undefined }, answer)
    }).gate,
    ...spiedClient(api.url, { token: tokenOf(claims), cache: 'live' }),
  }))
  const writer = clientOf(api.url)
  const counts = { views: 0, writes: 0 }
  const many = (arbitrary, count) => fc.array(arbitrary, { minLength: count, maxLength: count })
  const property = fc.asyncProperty(
    replacingPolicy,
    many(operation, 12),
    many(check, 8),
    async (document, operations, samples) => {
      const questions = samples.map(({ subject, tenant }, at) => {
        const client = clients[at % 4 === 0 ? 1 : 0]
        const groups = subject?.groups?.filter(
          (sent) => sent.tenant && [undefined, sent.tenant].includes(client.tenant),
        )
        return { client, asked: { subject: subject && { id: subject.id, groups }, tenant: client.tenant ?? tenant } }
      })
      async function compare({ revision }) {
        // Each stream has then passed the write on, so a view that is still cached was judged to be untouched.
        await expect.poll(() => clients.every(({ gate }) => gate.revision >= revision), { interval: 1 }).toBe(true)
        const answers = await Promise.all(
          questions.map(({ client: { gate, confirming, fresh }, asked }) =>
            Promise.all([gate, confirming.gate, fresh].map(async (one) => (await one.view(asked)).toJSON().rules)),
          ),
        )
        for (const [live, confirmed, fresh] of answers) expect([live, confirmed]).toEqual([fresh, fresh])
        counts.views += answers.length
      }
      await writer.admin.policy.put({ roles: {}, tenants: {}, denies: {}, subjects: [] }, { prune: true })
      await compare(await writer.admin.policy.put(document, { prune: true }))
      for (const one of operations) {
        const written = await writer.admin
          .changes([one])
          .catch((error) => (error.problem ? undefined : Promise.reject(error)))
        if (written?.changed) await compare(written).then(() => counts.writes++)
      }
    },
  )
  await Promise.all(clients.map(({ gate, tenant }) => gate.view({ tenant })))
  await fc.assert(property, { seed: SEED, numRuns: 50 })
  expect(counts.writes).toBeGreaterThan(250)
  for (const kind of [clients, clients.map(({ confirming }) => confirming)])
    expect(counts.views - kind.reduce((sum, { sent }) => sum + sent('/v1/view').length, 0)).toBeGreaterThan(600)
})

describe('after a warm allow', () => {
  const subjects = [
    { type: 'group', id: 'staff', roles: [on('top')] },
    { type: 'group', id: 'team', groups: ['staff'] },
    { id: 'ann', groups: ['team'] },
  ]
  const doc = { id: 1, folderId: 'low' }
  async function answersOf(gate) {
    const view = await gate.view({ subject: 'ann' })
    const { allowed } = await gate.check({ subject: 'ann', permission: 'doc:read', resource: doc })
    return [allowed, view.can('doc:read', doc), view.filter('doc:read').condition?.ids.includes('low') ?? false]
  }

  test.each([
    ['a folder is moved', (admin) => admin.records.put('folder', 'mid', { properties: { parentId: 'attic' } })],
    ['a member leaves', (admin) => admin.subjects.leave('ann', 'team')],
    ['a group leaves', (admin) => admin.subjects.leave({ type: 'group', id: 'team' }, 'staff')],
    ['a group is deleted', (admin) => admin.subjects.delete({ type: 'group', id: 'team' }, { force: true })],
    ['the shares are deleted', (admin) => admin.shares.delete({ type: 'folder', id: 'top' })],
    [
      'the member joins a group that is denied',
      async (admin) => [
        await admin.subjects.deny({ type: 'group', id: 'out' }, '*'),
        await admin.subjects.join('ann', 'out'),
      ],
    ],
  ])('%s: the next check, view and list refuse, in the test client too', async (_, write) => {
    const document = { ...RULES, subjects, records: [folder('mid', 'top'), folder('low', 'mid')] }
    await load(document)
    for (const gate of [clientOf(api.url, { cache: 'live' }), createTestClient(document)]) {
      expect(await answersOf(gate)).toEqual([true, true, true])
      await write(gate.admin)
      expect(await answersOf(gate)).toEqual([false, false, false])
    }
  })

  test('a membership expires: the very view that allowed refuses', async () => {
    vi.setSystemTime(NOW)
    const gate = createTestClient({ ...RULES, subjects, records: [folder('low', 'top')] })
    await gate.admin.subjects.join({ type: 'group', id: 'team' }, 'staff', { expiresAt: new Date(NOW + 1000) })
    const view = await gate.view({ subject: 'ann' })
    expect(view.can('doc:read', doc)).toBe(true)
    vi.setSystemTime(NOW + 1000)
    expect([view.can('doc:read', doc), view.filter('doc:read').kind, ...(await answersOf(gate))]).toEqual([
      false,
      'none',
      false,
      false,
      false,
    ])
  })
})

test('a large subtree travels once, until it changes, and a revived view has it whole', async () => {
  const records = Array.from({ length: 2000 }, (_, at) => folder(`f${at + 1}`, `f${at >> 1}`))
  await load({
    subjects: ['ann', 'bob'].map((id) => ({ id, roles: [on('f0'), on(id === 'ann' ? 'f5' : 'own')] })),
    records,
  })
  const sizes = []
  const { gate } = spiedClient(api.url, {}, async (request, send) => {
    const answer = await send()
    if (request.path === '/v1/view')
      sizes.push(Number(answer.headers.get('content-length')) > 10_000 ? 'whole' : 'brief')
    return answer
  })
  const reads = async (subject) =>
    viewFromJSON(JSON.stringify(await gate.view({ subject }))).can('doc:read', { folderId: 'f2000' })
  expect([...(await Promise.all([reads('ann'), reads('bob')])), await reads('ann')]).toEqual([true, true, true])
  const { cacheKey } = await gate.view({ subject: 'ann' })
  await api.put('/v1/records/folder/f2000', { properties: { parentId: 'elsewhere' } })
  expect([await reads('ann'), await reads('bob')]).toEqual([false, false])
  expect((await gate.view({ subject: 'ann' })).cacheKey).not.toBe(cacheKey)
  expect(sizes.toSorted()).toEqual([...Array(4).fill('brief'), 'whole', 'whole'])
})

test('a list goes through a joined column of UUIDs', async () => {
  const db = new Kysely({
    dialect: new PostgresDialect({ pool: new pg.Pool({ connectionString: (await newStore()).DATABASE_URL }) }),
  })
  onTestFinished(() => db.destroy())
  const [top, low, other] = [randomUUID(), randomUUID(), `a${randomUUID().slice(1)}`]
  await db.schema.createTable('docs').addColumn('id', 'integer').addColumn('folder_id', 'uuid').execute()
  await db.schema.createTable('comments').addColumn('id', 'integer').addColumn('doc_id', 'integer').execute()
  await db
    .insertInto('docs')
    .values([top, low, other, null].map((folder_id, id) => ({ id, folder_id })))
    .execute()
  await db
    .insertInto('comments')
    .values([0, 1, 2, 3].map((id) => ({ id, doc_id: id })))
    .execute()
  const gate = createTestClient({
    ...RULES,
    subjects: [{ id: 'ann', roles: [on(top), on('not a uuid'), on(other.toUpperCase())] }],
    records: [folder(low, top)],
  })
  const filter = await gate.filter({ subject: 'ann', permission: 'comment:read' })
  for (const column of ['docs.folder_id', { column: 'docs.folder_id', type: 'uuid' }]) {
    const query = db
      .selectFrom('comments')
      .innerJoin('docs', 'docs.id', 'doc_id')
      .select('comments.id')
      .orderBy('comments.id')
    expect(await query.where(toKysely(filter, { 'doc.folderId': column })).execute()).toEqual([{ id: 0 }, { id: 1 }])
  }
  const typed = toKysely(filter, { 'doc.folderId': { column: 'folder_id', type: 'uuid' } })
  const { parameters } = db.selectFrom('docs').where(typed).compile()
  expect(parameters.map((ids) => ids.toSorted())).toEqual([[top, low].sort()])
})

test('members and shares are listed', async () => {
  await load({
    subjects: [
      { type: 'group', id: 'staff', roles: [on('top')] },
      { id: 'ann', groups: ['staff'] },
    ],
  })
  const { admin } = clientOf(api.url)
  expect(await admin.subjects.list({ group: 'staff' }).toArray()).toMatchObject([{ id: 'ann' }])
  const properties = { folderId: 'top' }
  for (const listing of [
    admin.shares.list({ type: 'doc', id: 7 }, { properties }),
    admin.shares.list({ resource: 'doc:7', properties }),
  ])
    expect(await listing.toArray()).toEqual([
      { subject: { type: 'group', id: 'staff' }, ...on('top'), inherited: true },
    ])
  await expect(admin.shares.delete({ type: 'folder', id: undefined })).rejects.toMatchObject({
    code: 'invalid_request',
  })
})

test("an app's own field called groups is no error while the policy has none, and is never dropped in silence", async () => {
  const warning = vi.spyOn(process, 'emitWarning').mockImplementation(() => undefined)
  onTestFinished(() => warning.mockRestore())
  const gate = createTestClient({ ...RULES, subjects: [{ id: 'ann', roles: ['viewer'] }] })
  const reason = async (groups) =>
    (await gate.check({ subject: { id: 'ann', groups }, tenant: 'acme', permission: 'doc:read' })).reason
  expect([await reason(['sales']), await reason([{ id: 1, name: 'Sales' }])]).toEqual(['granted', 'granted'])
  expect(warning.mock.calls).toMatchObject([
    [expect.stringContaining('subject.groups'), { code: 'GATEPOST_UNREAD_GROUPS' }],
  ])
  await gate.admin.subjects.deny({ type: 'group', id: 'sales' }, '*')
  const answers = [['sales'], [{ id: 'sales', tenant: 'acme' }], [{ id: 'sales', tenant: undefined }]].map(reason)
  expect(await Promise.all(answers)).toEqual(['invalid', 'denied', 'invalid'])
})

describe('groups that cannot be read', () => {
  const UNREADABLE = [
    [{ id: 'banned' }],
    [{ id: 'banned', tenantId: 'acme' }],
    new Set([{ id: 'banned' }]),
    'banned',
    Promise.resolve(['banned']),
    ['banned', null],
    [null],
  ]
  const ann = { id: 'ann', roles: ['viewer'] }
  const banned = { type: 'group', id: 'banned', denies: [{ permission: '*' }] }
  const ADVICE = /subject.groups: cannot be read.*"everywhere": true/

  test.each([undefined, 'acme'])('refuse the check and the view once the policy has a group, in %s', async (tenant) => {
    catchWarnings()
    const gate = clientOf(api.url)
    const askers = UNREADABLE.map((groups) => ({ subject: { id: 'ann', groups }, tenant }))
    await load({ subjects: [ann] })
    for (const asked of askers) {
      expect((await gate.check({ ...asked, permission: 'doc:read' })).reason).toBe('granted')
      expect((await gate.view(asked)).can('doc:read')).toBe(true)
    }
    await load({ subjects: [ann, banned] })
    for (const asked of askers) {
      const decision = await gate.check({ ...asked, permission: 'doc:read' })
      expect(decision).toMatchObject({ reason: 'invalid', error: expect.stringMatching(ADVICE) })
      await expect(gate.view(asked)).rejects.toThrow(ADVICE)
    }
  })

  test.each(Object.keys(FRAMEWORKS))('refuse in a guard on %s', async (name) => {
    catchWarnings()
    const options = { getUser: () => ({ id: 'ann', groups: [{ id: 'banned' }] }) }
    const call = await FRAMEWORKS[name](
      clientOf(api.url),
      options,
      (guard) => [guard.permission('doc:read')],
      () => 1,
    )
    await load({ subjects: [ann] })
    expect((await call(ann)).status).toBe(200)
    await load({ subjects: [ann, banned] })
    expect((await call(ann)).status).toBe(403)
  })

  test('do not include a Set, which is read as a list', async () => {
    const gate = createTestClient({ ...RULES, subjects: [ann, banned] })
    const reason = async (...groups) =>
      (await gate.check({ subject: { id: 'ann', groups: new Set(groups) }, permission: 'doc:read' })).reason
    const reasons = [reason(), reason('other'), reason('banned'), reason({ id: 'banned', everywhere: true })]
    expect(await Promise.all(reasons)).toEqual(['granted', 'granted', 'denied', 'denied'])
  })
})
