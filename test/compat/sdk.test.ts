import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import express from 'express'
import fc from 'fast-check'
import { afterEach, expect, onTestFinished, test, vi } from 'vitest'
import { check, NOW, policy } from '../../engine/test/support/arbitraries.js'
import { SEED } from '../../engine/test/support/engine.js'
import { listen } from '../../sdk/test/support/gate.js'
import { tokenOf } from '../../service/test/support/api.js'
import { BLOG, EXAMPLE, newStore, startService } from '../../service/test/support/service.js'
import { RELEASE } from './release.js'
import { entryOf, released, startReleased, withoutWalls } from './support.js'

const ROOT = fileURLToPath(new URL('../..', import.meta.url))
afterEach(() => vi.useRealTimers())

function clientOf(root, url, claims = {}, options = {}) {
  const token = tokenOf({ exp: NOW / 1000 + 86_400, ...claims })
  const gate = entryOf(root).createClient({ url, token, timeoutMs: 30_000, ...options })
  onTestFinished(() => gate.close())
  return gate
}

test("every entry point still exports all that the release's did", () => {
  const { exports } = JSON.parse(readFileSync(join(RELEASE, 'sdk/package.json'), 'utf8'))
  for (const entry of Object.keys(exports).map((path) => path.slice(1)))
    expect(Object.keys(entryOf(ROOT, entry))).toEqual(expect.arrayContaining(Object.keys(released(entry))))
})

/** The path to the row's tenant runs into a value with no fields. The released SDK's views take it for no tenant's. */
function hasDeadEnd({ resources }, { permission, resource }) {
  const holders = resources[permission.split(':')[0]]?.tenant?.split('.').slice(0, -1) ?? []
  let value = resource
  return holders.some((key) => {
    value = value?.[key]
    return value !== undefined && value !== null && (typeof value !== 'object' || Array.isArray(value))
  })
}

test("with no isolated type and no parents, the views of either SDK decide as today's service does, confined or not", async () => {
  const service = await startService(await newStore('embedded'))
  const callers = [{}, { tenant: 'a' }].map((claims) => ({
    claims,
    old: clientOf(RELEASE, service.url, claims),
    today: clientOf(ROOT, service.url, claims),
  }))
  let standIns = 0
  const samples = fc.array(check, { minLength: 30, maxLength: 30 })
  const property = fc.asyncProperty(policy, samples, async (document, checks) => {
    await callers[0].old.admin.policy.put(
      { ...withoutWalls(document, ['isolated', 'parents']), records: [] },
      { prune: true },
    )
    for (const [place, { subject: who, tenant, context }] of checks.slice(0, 4).entries()) {
      const { claims, old, today } = callers[place % 2]
      const asked = {
        subject: who && { ...who, roles: undefined, groups: undefined },
        tenant: claims.tenant ?? tenant,
        context,
      }
      vi.setSystemTime(NOW - 1_800_000)
      const [oldView, view] = [await old.view(asked), await today.view(asked)]
      const views = [oldView, view, released('/view').viewFromJSON(JSON.stringify(view))]
      if (view.toJSON().rules.standIns) standIns++
      const questions = checks
        .filter(({ permission }) => permission)
        .map(({ permission, resource }) => ({
          permission,
          resource: resource && { ...resource.properties, id: resource.id },
        }))
      for (const time of [NOW - 1, NOW + 3_600_000]) {
        vi.setSystemTime(time)
        const remote = await Promise.all(questions.map((question) => old.check({ ...asked, ...question })))
        for (const local of views) {
          const isKnown = (_, at) => local === view || !hasDeadEnd(document, questions[at])
          expect(questions.filter(isKnown).map(({ permission, resource }) => local.can(permission, resource))).toEqual(
            remote.filter(isKnown).map(({ allowed }) => allowed),
          )
        }
      }
    }
  })
  await fc.assert(property, { seed: SEED, numRuns: 100 })
  expect(standIns).toBeGreaterThan(100)
})

test("the released SDK's cache and lists hear of a ban in another tenant", async () => {
  const service = await startService(await newStore())
  await service.put('/v1/policy', BLOG)
  const gate = clientOf(RELEASE, service.url, {}, { cache: 'live' })
  const view = () => gate.view({ subject: 'carol', tenant: 'globex' })
  expect((await view()).filter('post:read')).toEqual({ kind: 'all' })
  await service.put('/v1/subjects/carol/denies/*?tenant=acme')
  await expect.poll(async () => (await view()).can('post:read', { orgId: 'acme' })).toBe(false)
  const { kind } = (await view()).filter('post:read')
  expect([kind, (await view()).can('post:read', { orgId: 'globex' })]).toEqual(['some', true])
})

test("the released SDK's cache hears of a change to a group, and with parents it is told to upgrade", async () => {
  const service = await startService(await newStore())
  await service.put('/v1/policy', {
    roles: { reader: { permissions: ['doc:read'] } },
    subjects: [
      { type: 'group', id: 'all', roles: ['reader'] },
      { type: 'group', id: 'team', groups: ['all'] },
      { id: 'ann', groups: ['team'] },
    ],
  })
  const gate = clientOf(RELEASE, service.url, {}, { cache: 'live' })
  const reads = async () => (await gate.view({ subject: 'ann' })).can('doc:read')
  expect(await reads()).toBe(true)
  await service.delete('/v1/subjects/team/groups/all?type=group')
  await expect.poll(reads).toBe(false)
  await service.put('/v1/resources/doc', { parents: { folderId: 'folder' } })
  await expect.poll(() => reads().catch(({ message }) => message)).toContain('upgrade @gatepost/sdk')
})

test('with an isolated type, the released SDK still checks rightly, and is told to upgrade for a view', async () => {
  const service = await startService(await newStore())
  await service.put('/v1/policy', EXAMPLE)
  const old = clientOf(RELEASE, service.url)
  const carol = { subject: 'carol', tenant: 'acme' }
  const reads = async (id) => (await old.check({ ...carol, permission: 'post:read', resource: { id } })).allowed
  expect([await reads(1), await reads(4)]).toEqual([true, false])
  await expect(old.view(carol)).rejects.toThrow('upgrade @gatepost/sdk')
  const json = JSON.stringify(await clientOf(ROOT, service.url).view(carol))
  expect(() => released('/view').viewFromJSON(json)).toThrow('not a view that this release of the SDK can read')
})

test("today's SDK works with a released instance, and what that cannot read allows nothing", async () => {
  const service = await startReleased(await newStore())
  const gate = clientOf(ROOT, service.url)
  await gate.admin.policy.put(BLOG)
  const asked = { subject: { id: 'zed', roles: ['editor'] }, tenant: 'acme' }
  const resource = { id: 9, orgId: 'acme', locked: false, at: new Date(), tags: ['a'], meta: { level: 1 } }
  expect((await gate.check({ ...asked, permission: 'post:update', resource })).allowed).toBe(true)
  expect((await gate.view(asked)).can('post:update', resource)).toBe(true)
  const placed = { subject: { id: 'zed', roles: [{ role: 'editor', tenant: 'globex' }] }, tenant: 'acme' }
  expect((await gate.check({ ...placed, permission: 'post:update', resource })).reason).toBe('invalid')
  await expect(gate.view(placed)).rejects.toMatchObject({ code: 'invalid_request' })
  await expect(gate.admin.policy.put(EXAMPLE)).rejects.toThrow('unknown key')
  await expect(gate.admin.subjects.deny('zed', '*', { keepLonger: true })).rejects.toThrow('unknown key')
})

test("today's SDK, given an ORM's relation named groups, decides with a released instance as before", async () => {
  const service = await startReleased(await newStore())
  const gate = clientOf(ROOT, service.url)
  await gate.admin.policy.put(BLOG)
  const subject = { id: 'zed', roles: ['editor'], groups: [{ id: 1, name: 'Sales' }] }
  const post = { id: 9, orgId: 'acme', locked: false }
  // The second has a field that is withheld, which such an instance does not know of either.
  for (const resource of [post, { ...post, passwordHash: 'x' }]) {
    const asked = { subject, tenant: 'acme', permission: 'post:update', resource }
    expect((await gate.check(asked)).reason).toBe('granted')
    expect((await gate.check({ ...asked, subject: { ...subject, roles: [] } })).reason).toBe('no_grant')
  }
  expect((await gate.view({ subject, tenant: 'acme' })).can('post:update', post)).toBe(true)
})

test("the released Express guard follows today's service, and answers 503 once a type has parents", async () => {
  const service = await startService(await newStore())
  await service.put('/v1/policy', {
    resources: { doc: { tenant: 'orgId' } },
    roles: { authenticated: { permissions: ['doc:read'] }, editor: { permissions: ['doc:edit'] } },
    subjects: [
      { type: 'group', id: 'team', roles: [{ role: 'editor', tenant: 'acme' }] },
      { id: 'ann', groups: ['team'] },
      { id: 'bob', denies: [{ permission: '*', tenant: 'globex' }] },
    ],
  })
  const docs = { 1: { id: 1, orgId: 'acme' }, 2: { id: 2, orgId: 'globex' } }
  const guard = released('/express').createGuard(clientOf(RELEASE, service.url), {
    getUser: ({ headers }) => headers['x-user'],
    getTenant: () => 'acme',
  })
  const app = express()
  for (const action of ['read', 'edit']) {
    const guarded = guard.permission(`doc:${action}`, { resource: ({ params }) => docs[params.id] })
    app.get(`/${action}/:id`, guarded, (_, response) => response.end())
  }
  const url = await listen(createServer(app))
  const statuses = (user, ...paths) =>
    Promise.all(paths.map(async (path) => (await fetch(url + path, { headers: user && { 'x-user': user } })).status))
  expect(await statuses('ann', '/edit/1', '/edit/2', '/edit/3')).toEqual([200, 403, 404])
  expect(await statuses('bob', '/read/1', '/read/2', '/edit/1')).toEqual([200, 403, 403])
  expect(await statuses(undefined, '/read/1')).toEqual([401])
  await service.put('/v1/resources/doc', { tenant: 'orgId', parents: { folderId: 'folder' } })
  expect(await statuses('ann', '/edit/1')).toEqual([503])
})
