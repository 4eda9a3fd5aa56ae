import fc from 'fast-check'
import { expect, test } from 'vitest'
import { readBatch, runBatch } from '../decisions/batch.js'
import { NOW, permissionCheck, policy } from './support/arbitraries.js'
import { engineOf, SEED } from './support/engine.js'

const acme = { tenant: 'acme' }
const on = (id) => ({ role: 'reader', ...acme, resource: { type: 'page', id } })
const POLICY = {
  resources: {
    page: { actions: ['read', 'edit'], tenant: 'org', owner: ['by'], parents: { up: 'page' }, private: 'hidden' },
  },
  roles: {
    reader: { permissions: ['page:read'] },
    author: { inherits: ['reader'], permissions: [{ permission: 'page:edit', own: true }] },
    reviewer: { permissions: [{ permission: 'page:edit', when: 'context.mfa && resource.words < subject.limit' }] },
    admin: { permissions: ['*'] },
    trainee: { permissions: ['page:*'] },
  },
  denies: {
    trainees: { permission: 'page:*', roles: ['trainee'] },
    locked: { permission: 'page:edit', when: 'has(resource.lock)' },
  },
  tenants: {
    acme: { roles: { clerk: { permissions: ['page:read'] } } },
    globex: { roles: { spy: { permissions: ['page:read'] } } },
  },
  subjects: [
    { type: 'group', id: 'team', roles: ['reader'] },
    { id: 'abroad', groups: [{ id: 'team', tenant: 'globex' }] },
    { id: 'late', roles: [{ role: 'reader', expiresAt: '2020-01-01T00:00:00Z' }] },
    { id: 'beside', roles: [on('other')] },
    { id: 'above', roles: [on('top')] },
    { id: 'author', roles: [{ role: 'author', ...acme }] },
    { id: 'reviewer', properties: { limit: 100 }, roles: [{ role: 'reviewer', ...acme }] },
  ],
  records: [{ type: 'page', id: 'secret', properties: { org: 'acme', up: 'top', hidden: true } }],
}
const { index } = engineOf(POLICY)

function why(id, asked, properties = {}, more = {}) {
  const resource = {
    type: 'page',
    id: '1',
    properties: { org: 'acme', by: 'bob', up: null, hidden: false, ...properties },
  }
  const check = { ...(asked.includes(':') ? { permission: asked } : { role: asked }), resource }
  const batch = readBatch({
    explain: true,
    subject: { id, roles: more.roles },
    ...acme,
    context: more.context,
    checks: [check],
  })
  return JSON.parse(JSON.stringify(runBatch(index, { ...batch, isConfined: more.isConfined }, NOW)[0].explain))
}

test.each([
  [
    'abroad',
    'page:read',
    {},
    { kind: 'otherTenant', assignment: { role: 'reader', tenant: 'globex' }, groups: ['team'] },
  ],
  ['abroad', 'reader', {}, { kind: 'otherTenant', assignment: { role: 'reader', tenant: 'globex' }, groups: ['team'] }],
  ['late', 'page:read', {}, { kind: 'expired', assignment: { role: 'reader', expiresAt: '2020-01-01T00:00:00Z' } }],
  ['beside', 'page:read', {}, { kind: 'otherRow', assignment: on('other') }],
  [
    'above',
    'page:read',
    { up: 'secret' },
    { kind: 'private', assignment: on('top'), row: { type: 'page', id: 'secret' } },
  ],
  ['above', 'page:read', { up: 'top', hidden: true }, { kind: 'private', assignment: on('top') }],
  [
    'author',
    'page:read',
    { org: 'globex' },
    {
      kind: 'rowTenant',
      assignment: { role: 'author', ...acme },
      values: { 'resource.org': 'globex', tenant: 'acme' },
    },
  ],
  [
    'author',
    'page:edit',
    {},
    {
      kind: 'notOwner',
      role: 'author',
      permission: 'page:edit',
      values: { 'subject.id': 'author', 'resource.by': 'bob' },
    },
  ],
  [
    'reviewer',
    'page:edit',
    { words: 5 },
    { kind: 'condition', role: 'reviewer', permission: 'page:edit', part: 'context.mfa', certain: false, values: {} },
  ],
  [
    'reviewer',
    'page:edit',
    { words: 500 },
    {
      kind: 'condition',
      role: 'reviewer',
      permission: 'page:edit',
      part: 'resource.words < subject.limit',
      certain: true,
      values: { 'resource.words': 500, 'subject.limit': 100 },
    },
  ],
])('%s asks %s of %j, and hears what nearly granted it', (id, asked, properties, miss) => {
  expect(why(id, asked, properties).nearMisses).toEqual([miss])
})

test('a role that was sent for another tenant is a near miss too, and one that has no bearing is not', () => {
  const roles = ['admin', 'reviewer'].map((role) => ({ role, tenant: 'globex' }))
  expect(why('sent', 'page:read', {}, { roles }).nearMisses).toEqual([{ kind: 'otherTenant', assignment: roles[0] }])
  expect(why('beside', 'page:edit').nearMisses).toBeUndefined()
})

test("the roles that would grant it are this tenant's and the global ones, less those that would not after all", () => {
  expect([why('new', 'page:read').wouldGrant, why('new', 'page:edit').wouldGrant]).toEqual([
    ['clerk', 'reader', 'admin', 'author'],
    ['admin'],
  ])
})

test('a deny comes with what its condition read, shortened', () => {
  expect(why('author', 'page:edit', { lock: 'x'.repeat(999) }).values).toEqual({
    'resource.lock': `${'x'.repeat(200)}…`,
  })
})

test('a confined token hears of no other tenant, and of no stored property', () => {
  expect(why('abroad', 'page:read', {}, { isConfined: true })).toEqual(
    why('nobody', 'page:read', {}, { isConfined: true }),
  )
  expect(why('reviewer', 'page:edit', { words: 500 }, { isConfined: true }).nearMisses[0].values).toEqual({
    'resource.words': 500,
  })
})

test('for random policies, explaining changes no answer, and a role that would grant it does once it is given', () => {
  let given = 0
  const property = fc.property(
    policy,
    fc.array(permissionCheck, { minLength: 5, maxLength: 5 }),
    (document, checks) => {
      const engine = engineOf(document)
      for (const check of checks) {
        const [{ explain, ...result }] = engine.batch({ explain: true, checks: [check] })
        expect(result).toEqual(engine.check(check))
        const role = explain?.wouldGrant?.find(
          (name) => !engine.index.roles.resolve(name, check.tenant?.toString()).definition.assignable,
        )
        if (!role) continue
        const sent = check.tenant === undefined ? { role, everywhere: true } : { role, tenant: check.tenant }
        const subject = { ...check.subject, roles: [...(check.subject.roles ?? []), sent] }
        expect(engine.check({ ...check, subject }).allowed).toBe(true)
        given++
      }
    },
  )
  fc.assert(property, { seed: SEED, numRuns: 400 })
  expect(given).toBeGreaterThan(20)
})
