import pg from 'pg'
import { beforeEach, expect, test } from 'vitest'
import { randomOf, times } from '../../bench/workloads/random.js'
import { SEED } from '../../engine/test/support/engine.js'
import { query } from './support/postgres.js'
import { NOTHING, newStore, startService, suiteService } from './support/service.js'

const api = suiteService('postgres', { GATEPOST_QUOTA_ENTRIES_PER_TENANT: '12' })
const POLICY = {
  ...NOTHING,
  resources: { doc: { tenant: 'org', parents: { parentId: 'doc' } } },
  roles: {
    reader: { permissions: ['doc:read'] },
    editor: { permissions: ['doc:*'] },
    admin: { permissions: ['*'] },
  },
}
beforeEach(() => api.put('/v1/policy?prune=true&force=true', POLICY))
const sql = (text) => query(api.settings.DATABASE_URL, text)
const assign = (id, role = 'reader', rest = {}) => ({ op: 'assign', subject: { id }, role, ...rest })

/** Holds the write lock until all the requests wait for it, in the order given. */
async function together(requests) {
  const holder = new pg.Client(api.settings.DATABASE_URL)
  await holder.connect()
  await holder.query('begin; select from gatepost_head for update')
  const { writer } = api.instance
  const write = writer.write
  const answers = []
  for (const [place, { claims = {}, headers, ...body }] of requests.entries()) {
    const { promise, resolve } = withResolvers()
    writer.write = (...given) => {
      resolve()
      return write.apply(writer, given)
    }
    answers.push(api.as(claims).send('POST', '/v1/changes', body, { 'x-request-id': `request${place}`, ...headers }))
    await Promise.race([promise, answers.at(-1)])
  }
  writer.write = write
  await holder.end()
  return Promise.all(answers)
}

function withResolvers() {
  const made = {}
  made.promise = new Promise((resolve) => Object.assign(made, { resolve }))
  return made
}

test('writes that wait together share a commit, and each has its own revision, audit entries and failure', async () => {
  const { revision } = await api.get('/v1/roles')
  const answers = await together([
    { changes: [assign('a')], claims: { sub: 'first' } },
    { changes: [assign('b'), assign('b', 'unknown')] },
    { changes: [assign('c')], headers: { 'if-match': `"${revision}"` } },
    { changes: [assign('d')], headers: { 'if-match': `"${revision + 1}"` }, claims: { sub: 'fourth' } },
    { changes: [assign('e')], claims: { sub: 'fifth' } },
  ])
  expect(answers.map(({ status, body }) => (status === 200 ? body.revision - revision : status))).toEqual([
    1, 400, 412, 2, 3,
  ])
  const stored = await sql(`select actor, request_id, subject_id, xmin::text as commit from gatepost_audit
    where revision > ${revision} and kind = 'assignment' order by revision`)
  expect(stored.map(({ actor, request_id, subject_id }) => [actor, request_id, subject_id])).toEqual([
    ['first', 'request0', 'a'],
    ['fourth', 'request3', 'd'],
    ['fifth', 'request4', 'e'],
  ])
  expect(new Set(stored.map(({ commit }) => commit)).size).toBe(1)
})

test('a write that Postgres refuses does not fail those beside it', async () => {
  await sql("alter table gatepost_assignments add constraint refuse check (subject_id <> 'unlucky')")
  const answers = await together(['a', 'unlucky', 'b'].map((id) => ({ changes: [assign(id)] })))
  await sql('alter table gatepost_assignments drop constraint refuse')
  expect(answers.map(({ status }) => status)).toEqual([200, 500, 200])
  expect(answers[2].body.revision).toBe(answers[0].body.revision + 1)
  expect(await Promise.all(['a', 'unlucky', 'b'].map((id) => api.allows(id, 'doc:read')))).toEqual([true, false, true])
})

test('a write is judged after those before it: a right that was just revoked, a quota that was just filled', async () => {
  await api.change(assign('boss', 'admin'))
  const revoked = await together([
    { changes: [{ ...assign('boss', 'admin'), op: 'revoke' }] },
    { changes: [assign('friend', 'admin')], as: { id: 'boss' } },
  ])
  expect(revoked.map(({ body }) => body.code)).toEqual([undefined, 'escalation'])
  const acme = { tenant: 'acme' }
  const filling = await together(times(14, (n) => ({ changes: [assign(`u${n}`, 'reader', acme)], claims: acme })))
  expect(filling.map(({ status }) => status)).toEqual([...times(12, () => 200), 403, 403])
})

test('random writes come out together as they do one after the other', async () => {
  const alone = await startService(await newStore())
  await alone.put('/v1/policy', POLICY)
  const random = randomOf(SEED)
  const subject = () => (random.chance(0.25) ? { type: 'group', id: group() } : { id: `u${random.below(6)}` })
  const group = () => `g${random.below(3)}`
  const role = () => random.pick(['reader', 'editor', 'admin', 'extra'])
  const doc = () => ({ type: 'doc', id: `d${random.below(4)}` })
  const operation = () =>
    random.pick([
      ...times(3, () => ({ op: random.pick(['assign', 'assign', 'revoke']), subject: subject(), role: role() })),
      { op: random.pick(['assign', 'revoke']), subject: subject(), role: role(), resource: doc() },
      { op: random.pick(['deny', 'restore']), subject: subject(), permission: 'doc:update' },
      { op: random.pick(['join', 'leave']), subject: subject(), group: group() },
      { op: 'putSubject', ...subject(), value: { roles: [role()], groups: [group()] } },
      { op: 'deleteSubject', ...subject(), force: random.chance(0.5) },
      { op: 'putRecord', ...doc(), value: { properties: { parentId: doc().id } } },
      random.pick([
        { op: 'deleteRecord', ...doc() },
        { op: 'deleteShares', resource: doc() },
        { op: 'putRole', name: 'extra', value: {} },
        { op: 'deleteRole', name: 'extra', force: random.chance(0.5) },
      ]),
    ])
  const outcomeOf = ({ status, body }) => [status, body.changed, body.detail]
  for (let round = 0; round < 12; round++) {
    const requests = times(20, () => ({
      changes: times(1 + random.below(2), operation),
      ...(random.chance(0.2) && { as: { id: `u${random.below(6)}` } }),
    }))
    const expected = []
    for (const body of requests) expected.push(outcomeOf(await alone.send('POST', '/v1/changes', body)))
    expect((await together(requests)).map(outcomeOf)).toEqual(expected)
    expect(await api.get('/v1/policy')).toEqual(await alone.get('/v1/policy'))
  }
})
