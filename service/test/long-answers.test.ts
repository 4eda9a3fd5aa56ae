import { once } from 'node:events'
import { request } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { times } from '../../bench/workloads/random.js'
import { SEED } from '../../engine/test/support/engine.js'
import { answerFromMemory } from '../http/from-memory.js'
import { jsonPieces } from '../http/long-json.js'
import { tokenOf } from './support/api.js'
import { NOTHING, suiteService } from './support/service.js'

const api = suiteService()

test('JSON in pieces is the JSON of the whole, and no piece is long', () => {
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      fc.oneof(fc.jsonValue({ maxDepth: 1, stringUnit: 'binary' }), fc.constant(undefined)),
      fc
        .tuple(fc.nat(6000), fc.constantFrom('id😀', 7, [1, 2], { a: undefined }))
        .map(([n, one]) => Array(n).fill(one)),
      fc.array(tie('value'), { maxLength: 4 }),
      fc.dictionary(fc.string(), tie('value'), { maxKeys: 4 }),
    ),
  }))
  const property = fc.property(value, (some) => {
    const pieces = [...jsonPieces({ some })]
    expect(pieces.join('')).toBe(JSON.stringify({ some }))
    expect(pieces.filter((piece) => piece.length > 100_000 || !piece.isWellFormed())).toEqual([])
  })
  fc.assert(property, { seed: SEED, numRuns: 200 })
})

test('a long view and a long filter arrive whole, the view keeps its ETag, and callers that leave are no error', async () => {
  const ids = times(20_000, (at) => `földer-${at}`)
  await api.put('/v1/policy?prune=true', {
    ...NOTHING,
    resources: { folder: { parents: { parentId: 'folder' } }, doc: { parents: { folderId: 'folder' } } },
    roles: { viewer: { permissions: ['doc:read'] } },
    subjects: [{ id: 'ann', roles: [{ role: 'viewer', resource: { type: 'folder', id: 'top' } }] }],
    records: ids.map((id) => ({ type: 'folder', id, properties: { parentId: 'top' } })),
  })
  const subject = { id: 'ann' }
  const view = await api.send('POST', '/v1/view', { subject })
  const filter = await api.send('POST', '/v1/filter', { subject, permission: 'doc:read' })
  const expected = ['top', ...ids.toSorted()]
  expect([view.body.rules.below[0].ids, filter.body.condition.ids]).toEqual([expected, expected])
  for (const { headers } of [view, filter])
    expect(Object.fromEntries(headers)).toMatchObject({
      'content-type': 'application/json; charset=utf-8',
      'transfer-encoding': 'chunked',
    })
  const again = await api.send('POST', '/v1/view', { subject }, { 'if-none-match': view.headers.get('etag') })
  expect(again.status).toBe(304)

  const token = tokenOf()
  for (let round = 0; round < 3; round++) {
    const headers = { authorization: `Bearer ${token}`, 'content-type': 'application/json' }
    const atLeast = api.instance.replica.position.revision + 1
    const leaving = request(`${api.url}/v1/view`, { method: 'POST', headers }).on('error', () => undefined)
    await once(leaving.end(JSON.stringify({ subject, atLeast })), 'finish')
    await sleep(50)
    leaving.destroy()
    await api.put('/v1/subjects/cy', { properties: { atLeast } })
  }
  await api.send('POST', '/v1/view', { subject })
  expect(await api.output()).not.toContain('internal_error')
})

/** Work that goes on until it is released, and answers with the revisions at its start and at its end. */
function longJob(tenant) {
  const { replica } = api.instance
  const job = { starts: 0, isReleased: false, raw: { destroyed: false } }
  function* work() {
    const { revision } = replica.position
    job.starts++
    while (!job.isReleased) yield
    return JSON.stringify([revision, replica.position.revision])
  }
  job.answer = new Promise((send) => {
    const call = { instance: api.instance, request: { headers: {} }, reply: { raw: job.raw, type: () => ({ send }) } }
    answerFromMemory(call, { tenant }, work)
  }).then((text) => text && JSON.parse(text))
  return job
}

test.each([undefined, 'acme'])('checks in the tenant %s are answered while its long jobs run', async (tenant) => {
  const jobs = [longJob(tenant), longJob(tenant)]
  const checks = [{ permission: 'doc:read' }]
  const { revision, results } = await api.ok('POST', '/v1/check', { subject: { id: 'ann' }, tenant, checks })
  expect(results).toHaveLength(1)
  for (const job of jobs) job.isReleased = true
  for (const { answer } of jobs) expect(await answer).toEqual([revision, revision])
})

const check = () => api.ok('POST', '/v1/check', { subject: { id: 'ann' }, checks: [{ permission: 'doc:read' }] })

test('a long job that a write interrupts is begun again, and then holds up writes but no check', async () => {
  const job = longJob(undefined)
  await check()
  const { revision } = await api.put('/v1/subjects/bob', { properties: { seen: 1 } })
  await expect.poll(() => job.starts).toBe(2)
  const next = api.put('/v1/subjects/bob', { properties: { seen: 2 } })
  await Promise.race([next, sleep(300)])
  expect((await check()).revision).toBe(revision)
  job.isReleased = true
  expect([await job.answer, (await next).revision]).toEqual([[revision, revision], revision + 1])
})

test('a long job is dropped when its caller leaves', async () => {
  const job = longJob(undefined)
  await check()
  job.raw.destroyed = true
  expect(await job.answer).toBe('')
})
