import { once } from 'node:events'
import { connect } from 'node:net'
import { describe, expect, test } from 'vitest'
import { tokenOf } from './support/api.js'
import { watch } from './support/events.js'
import { STORES, suiteService } from './support/service.js'

const NOTHING = { all: false, tenants: [], subjects: [], records: false }

describe.each(STORES)('on the %s store', (store) => {
  const api = suiteService(store)

  test('each revision says what it touched, between heartbeats', async () => {
    const stream = await watch(api)
    expect(stream.response.headers.get('content-type')).toBe('text/event-stream')
    await api.put('/v1/roles/r', {})
    await api.put('/v1/roles/own?tenant=acme', {})
    await api.put('/v1/subjects/a%0Adata:%20b/roles/r?tenant=acme')
    await api.put('/v1/subjects/bob/denies/*')
    await api.put('/v1/records/doc/1', {})
    await expect.poll(() => stream.named('heartbeat').at(-1)).toMatchObject({ id: 5, revision: 5 })
    expect(stream.named('revision').map(({ id, touched }) => [id, touched])).toEqual([
      [1, { ...NOTHING, all: true, records: true }],
      [2, { ...NOTHING, tenants: ['acme'] }],
      [3, { ...NOTHING, subjects: [{ type: 'user', id: 'a\ndata: b', tenant: 'acme' }] }],
      [4, { ...NOTHING, subjects: [{ type: 'user', id: 'bob' }] }],
      [5, { ...NOTHING, records: true }],
    ])
  })

  test("a deny in one tenant touches its subject in all, but for a confined watcher, who cannot reach that tenant's rows", async () => {
    const streams = [
      await watch(api),
      await watch(api, '?tenant=globex'),
      await watch(api, '?tenant=globex', { authorization: `Bearer ${tokenOf({ tenant: 'globex' })}` }),
    ]
    await api.put('/v1/subjects/eve/denies/*?tenant=acme')
    const eve = { type: 'user', id: 'eve' }
    await expect
      .poll(() => streams.map((stream) => stream.named('revision').at(-1)?.touched))
      .toEqual([[eve], [{ ...eve, tenant: 'globex' }], []].map((subjects) => ({ ...NOTHING, subjects })))
  })

  test('a stream resumes after the last event that it had, and is reset if that is unknown', async () => {
    const { revision } = await api.put('/v1/roles/first', {})
    for (const name of ['second', 'third']) await api.put(`/v1/roles/${name}`, {})
    const opening = async (...request) => {
      const stream = await watch(api, ...request)
      await expect.poll(() => stream.named('heartbeat').length).toBeGreaterThan(0)
      return stream.events
        .filter(({ event }) => event !== 'heartbeat')
        .map(({ event, id }) => `${event} ${id - revision}`)
    }
    expect(await opening(`?since=${revision}`)).toEqual(['revision 1', 'revision 2'])
    expect(await opening('?since=0', { 'last-event-id': String(revision + 1) })).toEqual(['revision 2'])
    expect(await opening(`?since=${revision + 99}`)).toEqual(['reset 2'])
  })

  test('a confined watcher learns no names from outside its tenant', async () => {
    await api.put('/v1/roles/r', {})
    const stream = await watch(api, '?tenant=acme', { authorization: `Bearer ${tokenOf({ tenant: 'acme' })}` })
    for (const path of ['spy/roles/r?tenant=globex', 'boss/roles/r', 'ann/roles/r?tenant=acme'])
      await api.put(`/v1/subjects/${path}`)
    await expect
      .poll(() => stream.named('revision').map(({ touched }) => touched))
      .toEqual([
        NOTHING,
        { ...NOTHING, tenants: ['acme'] },
        { ...NOTHING, subjects: [{ type: 'user', id: 'ann', tenant: 'acme' }] },
      ])
  })

  test('a stream ends when its token expires', async () => {
    const stream = await watch(api, '', {
      authorization: `Bearer ${tokenOf({ exp: Math.floor(Date.now() / 1000) + 2 })}`,
    })
    expect(stream.response.status).toBe(200)
    await expect.poll(() => stream.hasEnded).toBe(true)
  })
})

describe('a reader that stops reading', () => {
  const api = suiteService()

  test('is dropped, while one that reads gets every event', async () => {
    const watchers = () => api.instance.feed.listenerCount('revision')
    const stalled = connect(Number(new URL(api.url).port), '127.0.0.1').on('error', () => undefined)
    stalled.write(`GET /v1/watch HTTP/1.1\r\nHost: test\r\nAuthorization: Bearer ${tokenOf()}\r\n\r\n`)
    await once(stalled, 'readable')
    const reader = await watch(api)
    expect(watchers()).toBe(2)
    let writes = 0
    for (; watchers() === 2 && writes < 200; writes++) {
      const subjects = Array.from({ length: 200 }, (_, n) => ({
        id: `${n}${'😀'.repeat(500)}`,
        properties: { writes },
      }))
      await api.put('/v1/policy', { subjects })
    }
    expect(watchers()).toBe(1)
    await expect.poll(() => reader.named('revision')).toHaveLength(writes)
    stalled.destroy()
  })
})
