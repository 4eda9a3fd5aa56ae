import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { newStore, scratchFolder, startService } from '../../service/test/support/service.js'
import { createTestClient } from '../src/testing.js'
import { clientOf } from './support/gate.js'

const policyAt = (name) => new URL(`../../policies/${name}.yaml`, import.meta.url)
const textOf = (name) => readFileSync(policyAt(name), 'utf8')

test('a test client loads a policy from its text, its path, its URL or its folder', async () => {
  const folder = scratchFolder()
  mkdirSync(join(folder, 'people'))
  writeFileSync(
    join(folder, 'roles.yaml'),
    'roles: { author: { permissions: [{ permission: "post:create", when: "tenant.seats > 1" }] } }\ntenants: { acme: { properties: { seats: 5 } } }',
  )
  writeFileSync(join(folder, 'people/all.json'), '{"subjects": [{"id": "alice", "roles": ["author"]}]}')
  writeFileSync(join(folder, 'roles.test.yaml'), 'tests: []')
  for (const source of [textOf('blog'), policyAt('blog'), fileURLToPath(policyAt('blog')), folder])
    expect(
      (await createTestClient(source).check({ subject: 'alice', tenant: 'acme', permission: 'post:create' })).allowed,
    ).toBe(true)
  writeFileSync(join(folder, 'more.yaml'), 'roles: { author: {} }')
  expect(() => createTestClient(folder)).toThrow(/roles.author is in both .*more.yaml and .*roles.yaml/)
})

test('it answers every read as the service does', async () => {
  const api = await startService(await newStore())
  const acme = { tenant: 'acme' }
  const READS = [
    (admin) => admin.policy.get(),
    ...['resources', 'roles', 'denies', 'subjects', 'records', 'tenants'].map(
      (name) => (admin) => admin[name].list({ limit: 2 }).toArray(),
    ),
    ...[
      acme,
      { role: 'reader' },
      { role: 'author', direct: true, ...acme },
      { group: 'acme/staff' },
      { type: 'group', prefix: 'acme/p' },
    ].map((filter) => (admin) => admin.subjects.list(filter).toArray()),
    ...[{ type: 'post' }, { parent: 'page:handbook' }, { parent: 'page:7' }, { prefix: 'sal' }].map(
      (filter) => (admin) => admin.records.list(filter).toArray(),
    ),
    ...['author', 'authenticated', 'none'].map((name) => (admin) => admin.roles.get(name)),
    ...['alice', 'none'].flatMap((id) =>
      [{}, acme, { tenant: 'other' }].map((where) => (admin) => admin.subjects.get(id, where)),
    ),
    ...['acme', 'initech', 'none'].map((id) => (admin) => admin.tenants.get(id)),
    (admin) => admin.tenants.list({ prefix: 'g' }).toArray(),
    (admin) => admin.roles.list(acme).toArray(),
    (admin) => admin.roles.get('reviewer', acme),
    (admin) => admin.roles.assignable('bob', acme).toArray(),
    (admin) => admin.resources.get('page'),
    (admin) => admin.denies.get('locked-posts'),
    (admin) => admin.records.get('page', 'salaries'),
    (admin) => admin.tenantCeiling.get(),
    (admin) => admin.subjects.permissions('bob', acme).toArray(),
    (admin) => admin.shares.list('page:new', { properties: { parentId: 'benefits' } }).toArray(),
    async (admin) =>
      (await admin.audit.list({ kind: 'tenant' }).toArray()).map(
        ({ at: _, actor: __, requestId: ___, ...entry }) => entry,
      ),
    async (admin) =>
      (await admin.changes([{ op: 'deleteRole', name: 'author', force: true }], { dryRun: true })).impact,
    (admin) => admin.roles.put('late', {}, { ifMatch: 1 }),
  ]
  const real = clientOf(api.url)
  await real.admin.policy.put(textOf('blog'))
  const answers = [real, createTestClient(textOf('blog'))].map(async ({ admin }) => {
    await admin.policy.put(textOf('wiki').replace('reader: { assignable: [resource], ', 'reader: { '))
    await admin.tenants.put('initech', { properties: { plan: 'pro' } })
    await admin.records.put('page', 'twice', { properties: { parentId: ['handbook', 7] } })
    const found = []
    for (const read of READS) found.push(await read(admin).catch(({ code }) => code))
    return found
  })
  const [expected, found] = await Promise.all(answers)
  expect(found).toEqual(expected)
  expect(expected.filter((answer) => typeof answer === 'string').length).toBeLessThan(10)
})
