import fc from 'fast-check'
import { beforeEach, describe, expect, test } from 'vitest'
import { operation, replacingPolicy } from '../../engine/test/support/arbitraries.js'
import { documentOf, engineOf, SEED } from '../../engine/test/support/engine.js'
import { Replica } from '../sync/replica.js'
import { BLOG, NOTHING, STORES, suiteService } from './support/service.js'

const url = encodeURIComponent

describe.each(STORES)('on the %s store', (store) => {
  const api = suiteService(store)
  const revision = async () => (await api.get('/readyz')).revision
  const ids = async (path) => (await api.all(path)).map(({ id }) => id)
  beforeEach(async () => {
    await api.put('/v1/policy?prune=true', NOTHING)
    await api.put('/v1/policy', BLOG)
  })

  test.each([
    ['/v1/resources/wiki', { description: 'd', actions: ['read', 'a:b'], owner: ['o'], ownerIs: 'email', tenant: 't' }],
    ['/v1/resources/sealed', { actions: [] }],
    [
      '/v1/roles/r',
      { inherits: ['reader', 'author'], permissions: ['a:b', { permission: 'post:read', own: true, when: 'true' }] },
    ],
    ['/v1/roles/r?tenant=acme', { description: '', inherits: ['reviewer'], permissions: [] }],
    ['/v1/denies/d', { permission: 'a:*', roles: ['reader', 'author'], exceptRoles: ['admin'], when: 'context.x' }],
    ['/v1/records/post/9', { type: 'post', id: '9', properties: { a: [1.5, null, { b: "'; --" }] } }],
    [
      '/v1/subjects/s?type=service',
      {
        ...{ type: 'service', id: 's', properties: { a: null } },
        roles: [
          {
            role: 'reviewer',
            tenant: 'acme',
            resource: { type: 'post', id: '1' },
            expiresAt: '9999-12-31T23:59:59.999Z',
          },
        ],
        denies: [{ permission: '*', tenant: 'acme', expiresAt: '0001-01-01T00:00:00Z' }],
      },
    ],
  ])('%s is written, read back and deleted', async (path, body) => {
    const start = await revision()
    expect((await api.send('GET', path)).status).toBe(404)
    expect(await api.put(path, body)).toEqual({ revision: start + 1, changed: true })
    const read = await api.send('GET', path)
    expect([read.body, read.headers.get('etag')]).toEqual([body, `"${start + 1}"`])
    expect(await api.put(path, read.body)).toEqual({ revision: start + 1, changed: false })
    expect(await api.delete(path)).toEqual({ revision: start + 2, changed: true })
    for (const method of ['GET', 'DELETE']) expect((await api.send(method, path)).body.code).toBe('not_found')
  })

  const widest = Array.from({ length: 512 }, (_, at) => String.fromCodePoint(0x20000 + ((at * 7919) % 40_000))).join('')
  test.each(['auth0|5f7c', 'a/b@example.com', 'Zoë', 'x'.repeat(300), '50% ?#&+;"\\{,}', '__proto__', 'NULL', widest])(
    'the name %#, in every place of a URL, works',
    async (name) => {
      await api.put(`/v1/roles/${url(name)}?tenant=${url(name)}`, { permissions: ['wiki:read'] })
      await api.put(`/v1/denies/${url(name)}`, { permission: 'wiki:edit' })
      await api.put(`/v1/records/wiki/${url(name)}`, { properties: { [name]: name } })
      const assignment = `/v1/subjects/${url(name)}/roles/${url(name)}?tenant=${url(name)}&resource=wiki:${url(name)}`
      const request = { tenant: name, checks: [{ permission: 'wiki:read', resource: { id: name } }] }
      await api.put(assignment)
      expect(await api.allows(name, '', request)).toBe(true)
      expect(await ids(`/v1/subjects?role=${url(name)}&prefix=${url(name)}`)).toEqual([name])
      expect((await api.put('/v1/policy?prune=true', (await api.send('GET', '/v1/policy')).text)).changed).toBe(false)
      await api.delete(assignment)
      expect(await api.allows(name, '', request)).toBe(false)
    },
  )

  test('assigning and denying are idempotent, and take effect before they answer', async () => {
    const steps = [
      ['PUT', '/v1/subjects/zed/roles/admin', true],
      ['PUT', '/v1/subjects/zed/denies/wiki:*', false],
      ['DELETE', '/v1/subjects/zed/denies/wiki:*', true],
      ['DELETE', '/v1/subjects/zed/roles/admin', false],
    ]
    for (const [method, path, allowed] of steps) {
      const first = await api.ok(method, path)
      expect(await api.allows('zed', 'wiki:read')).toBe(allowed)
      expect(await api.ok(method, path, '')).toEqual({ revision: first.revision, changed: false })
    }
    await api.put('/v1/subjects/zed/roles/admin', { expiresAt: '2001-01-01T01:00:00+01:00' })
    expect(await api.allows('zed', 'wiki:read')).toBe(false)
    expect((await api.get('/v1/subjects/zed')).roles).toEqual([{ role: 'admin', expiresAt: '2001-01-01T00:00:00Z' }])
  })

  test('a role in use is deleted only by force, and comes back with no holders', async () => {
    const refused = await api.send('DELETE', '/v1/roles/admin')
    expect([refused.status, refused.body.code]).toEqual([409, 'in_use'])
    expect(refused.body.detail).toContain('assigned to user "carol"')
    await api.delete('/v1/roles/admin?force=true')
    await api.put('/v1/roles/admin', { permissions: ['*'] })
    expect(await api.allows('carol', 'wiki:read')).toBe(false)
    expect((await api.get('/v1/denies/locked-posts')).exceptRoles).toBeUndefined()
  })

  test('lists are paged, in order and complete', async () => {
    const names = ['admin', 'archivist', 'authenticated', 'author', 'editor', 'everyone', 'reader']
    expect((await api.all('/v1/roles')).map(({ name }) => name)).toEqual(names)
    expect(await api.all('/v1/roles?tenant=acme')).toMatchObject([{ name: 'reviewer', tenant: 'acme' }])
    expect((await api.all('/v1/resources')).map(({ type }) => type)).toEqual(['comment', 'newsletter', 'post'])
    expect(await ids('/v1/denies')).toEqual(['export-needs-mfa', 'locked-posts'])
    expect(await ids('/v1/subjects')).toEqual(['alice', 'bob', 'carol', 'dave', 'erin'])
    expect(await ids('/v1/records/post')).toEqual(['1', '2', '3', '4'])
    expect(await ids('/v1/records')).toHaveLength(4)
    expect(await ids('/v1/records/comment')).toEqual([])
    expect(await ids('/v1/tenants')).toEqual(['acme', 'globex'])
  })

  test('who holds a role counts inheritance, and not what has expired', async () => {
    await api.put('/v1/subjects/gone/roles/author', { expiresAt: '2001-01-01T00:00:00Z' })
    expect(await ids('/v1/subjects?role=author')).toEqual(['alice', 'bob', 'dave'])
    expect(await ids('/v1/subjects?role=author&direct=true')).toEqual(['alice', 'dave'])
    expect(await ids('/v1/subjects?role=reader&tenant=globex')).toEqual(['bob', 'dave'])
    expect(await ids('/v1/subjects?role=admin&tenant=globex')).toEqual(['carol'])
    expect(await ids('/v1/subjects?tenant=acme')).toEqual(['alice', 'bob', 'erin'])
    expect(await ids('/v1/subjects?prefix=%25')).toEqual([])
  })

  test('effective permissions say how each grant arrives, and what is denied', async () => {
    const path = '/v1/subjects/bob/permissions?tenant=acme'
    const { roles, denies, items } = await api.get(path)
    expect(roles).toEqual(['authenticated', 'author', 'editor', 'everyone', 'reader'])
    expect(denies.map((deny) => deny.id ?? deny.permission)).toEqual([
      'post:delete',
      'export-needs-mfa',
      'locked-posts',
    ])
    expect(items.filter(({ denied }) => denied)).toMatchObject([
      {
        permission: 'post:delete',
        own: true,
        chain: ['editor', 'author'],
        assignment: { role: 'editor', tenant: 'acme' },
      },
    ])
    expect(await api.all(path, 3)).toEqual(items)
  })

  test('a dry run reports what the real one then does, and changes nothing', async () => {
    const document = {
      records: [
        { type: 'post', id: '1' },
        { type: 'post', id: '9' },
      ],
    }
    const before = [await revision(), await api.get('/v1/policy')]
    const plan = await api.put('/v1/policy?prune=true&dryRun=true', document)
    expect(plan).toMatchObject({ dryRun: true, summary: { record: { created: 1, updated: 1, removed: 3 } } })
    expect([await revision(), await api.get('/v1/policy')]).toEqual(before)
    const done = await api.put('/v1/policy?prune=true', document)
    expect((await api.all(`/v1/audit?revision=${done.revision}`)).reverse()).toMatchObject(plan.changes)
  })

  test('changes are made all or none', async () => {
    const start = await revision()
    const good = { op: 'assign', subject: { id: 'zed' }, role: 'admin' }
    const refused = await api.send('POST', '/v1/changes', { changes: [good, { ...good, role: 'admn' }] })
    expect(refused.body.errors).toEqual([
      { field: 'changes[1].role', message: 'unknown role "admn" (did you mean "admin"?)' },
    ])
    expect([await revision(), await api.allows('zed', 'a:b')]).toEqual([start, false])
    expect((await api.change(good, { op: 'deleteDeny', id: 'locked-posts' })).revision).toBe(start + 1)
    expect(await api.allows('zed', 'a:b')).toBe(true)
  })

  test('of writers who read the same revision, If-Match lets one through', async () => {
    const tag = (await api.send('GET', '/v1/policy')).headers.get('etag')
    const answers = await Promise.all([1, 2, 3].map((n) => api.send('PUT', `/v1/roles/r${n}`, {}, { 'if-match': tag })))
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 412, 412])
    expect((await api.send('PUT', '/v1/roles/r', {}, { 'if-match': String(await revision()) })).status).toBe(200)
    expect((await api.send('PUT', '/v1/roles/r', {}, { 'if-match': 'soon' })).status).toBe(400)
  })

  test('concurrent writes take revisions with no gaps', async () => {
    const start = await revision()
    const written = await Promise.all(Array.from({ length: 30 }, (_, n) => api.put(`/v1/subjects/u${n}/roles/reader`)))
    expect(written.map((one) => one.revision - start).sort((a, b) => a - b)).toEqual(
      Array.from({ length: 30 }, (_, n) => n + 1),
    )
  })

  test('the audit trail says who changed what and when', async () => {
    const actor = `auditor-${await revision()}`
    const since = new Date().toISOString()
    await api.as({ sub: actor }).ok('PUT', '/v1/roles/reader', {}, { 'x-request-id': 'ticket-7' })
    await api.as({ sub: actor }).delete('/v1/subjects/alice/roles/author?tenant=acme')
    const entries = await api.all(`/v1/audit?actor=${actor}&since=${since}`, 1)
    expect(entries).toMatchObject([
      { kind: 'assignment', subject: { id: 'alice' }, before: { role: 'author', tenant: 'acme' }, after: null },
      {
        kind: 'role',
        name: 'reader',
        requestId: 'ticket-7',
        before: { permissions: ['post:read'] },
        after: { permissions: [] },
      },
    ])
    for (const filter of ['tenant=acme', 'subject=alice', 'kind=assignment']) {
      expect(await api.all(`/v1/audit?actor=${actor}&${filter}`)).toEqual([entries[0]])
    }
    expect(await api.all(`/v1/audit?actor=${actor}&until=${since}`)).toEqual([])
  })

  test('YAML keeps names as they were typed', async () => {
    const yaml =
      'version: 1\nsubjects:\n- {id: 007, properties: {n: 7, zip: 01234}}\n- id: 1234567890123456789\n- id: true\n'
    await api.ok('PUT', '/v1/policy?prune=true', yaml, { 'content-type': 'application/yaml' })
    expect(await ids('/v1/subjects')).toEqual(['007', '1234567890123456789', 'true'])
    expect((await api.get('/v1/subjects/007')).properties).toEqual({ n: 7, zip: '01234' })
  })

  test('after random writes, memory, a fresh load and an export all hold the same policy', async () => {
    const writes = fc.array(fc.array(operation, { minLength: 1, maxLength: 3 }), { minLength: 8, maxLength: 8 })
    const property = fc.asyncProperty(replacingPolicy, writes, async (document, batches) => {
      await api.put('/v1/policy?prune=true', document)
      for (const changes of batches)
        expect((await api.send('POST', '/v1/changes', { changes })).status).toBeLessThan(500)
      const inMemory = documentOf(api.instance.replica.index)
      const exported = await api.get('/v1/policy')
      expect(documentOf((await Replica.load(api.instance.database.db)).index)).toEqual(inMemory)
      expect(documentOf(engineOf(exported, { force: true }).index)).toEqual(inMemory)
      expect((await api.put('/v1/policy?prune=true', exported)).changed).toBe(false)
    })
    await fc.assert(property, { seed: SEED, numRuns: 30 })
  })
})
