import { describe, expect, test } from 'vitest'
import { NOW } from './support/arbitraries.js'
import { engineOf } from './support/engine.js'

const ann = { id: 'ann' }
const annHolds = (permissions, rest = {}) =>
  engineOf({ roles: { r: { permissions } }, subjects: [{ id: 'ann', roles: ['r'] }], ...rest })
const owned = { resources: { doc: { owner: ['ownerId', 'editorIds'] } } }

describe('faults that other products have shipped', () => {
  test('a deny whose property is absent, or of another type, denies', () => {
    const { check } = annHolds(['*'], { denies: { high: { permission: 'doc:read', when: 'resource.level > 3' } } })
    const read = (properties) => check({ subject: ann, permission: 'doc:read', resource: { properties } })
    expect(read({})).toEqual({ allowed: false, reason: 'denied', missing: ['resource.level'] })
    expect(read({ level: 'high' })).toEqual({ allowed: false, reason: 'denied' })
    expect(read({ level: 3 })).toEqual({ allowed: true, reason: 'granted' })
  })

  test('own does not grant with no row, or with only an id', () => {
    const { check } = annHolds([{ permission: 'doc:edit', own: true }], owned)
    const refused = { allowed: false, reason: 'no_grant', missing: ['resource.editorIds', 'resource.ownerId'] }
    expect(check({ subject: ann, permission: 'doc:edit' })).toEqual(refused)
    expect(check({ subject: ann, permission: 'doc:edit', resource: { id: 'ann' } })).toEqual(refused)
    expect(
      check({ subject: ann, permission: 'doc:edit', resource: { properties: { editorIds: ['ann'] } } }).allowed,
    ).toBe(true)
  })

  test.each([
    ['*:read', 'post:delete', 'no_grant'],
    ['*:read', 'post:read:draft', 'no_grant'],
    ['*:read', 'post:read', 'granted'],
    ['doc:*', 'docs:read', 'no_grant'],
    ['doc:*', 'Doc:read', 'no_grant'],
    ['doc:*', 'doc', 'invalid'],
    ['doc:*', 'doc:', 'invalid'],
    ['doc:*', 'doc:*', 'invalid'],
    ['*', '*', 'invalid'],
    ['doc:*', 'doc:edit:title', 'granted'],
    ['doc:*:title', 'doc:edit:body:title', 'no_grant'],
    ['doc:edit:*', 'doc:edit', 'no_grant'],
  ])('the grant %s and the check %s give %s', (pattern, permission, reason) => {
    expect(annHolds([pattern]).check({ subject: ann, permission }).reason).toBe(reason)
  })

  test('a user who is named like a role does not hold it', () => {
    const { check } = engineOf({ roles: { admin: { permissions: ['*'] } } })
    expect(check({ subject: { id: 'admin' }, permission: 'doc:read' }).allowed).toBe(false)
    expect(check({ subject: { id: 'admin' }, role: 'admin' }).allowed).toBe(false)
  })

  test('names that join to the same text share nothing', () => {
    const { check } = engineOf({
      roles: { r: { permissions: ['*'] } },
      subjects: [{ id: 'c', roles: [{ role: 'r', tenant: 'a:b' }] }, { id: 'b:c' }],
    })
    expect(check({ subject: { id: 'c' }, tenant: 'a:b', permission: 'x:y' }).allowed).toBe(true)
    expect(check({ subject: { id: 'b:c' }, tenant: 'a', permission: 'x:y' }).allowed).toBe(false)
    expect(check({ subject: { id: 'c', type: 'service' }, tenant: 'a:b', permission: 'x:y' }).allowed).toBe(false)
  })

  test.each(['__proto__', 'constructor', 'toString'])('%s is ordinary text', (name) => {
    const permission = `${name}:${name}`
    const everywhere = { subject: { id: name, type: name, roles: [name] }, tenant: name, resource: { id: name } }
    const inherited = annHolds([{ permission: 'doc:read', when: `has(resource.${name}) || has(context.${name}.name)` }])
    expect(inherited.check({ ...everywhere, permission }).reason).toBe('no_grant')
    expect(
      inherited.check({ subject: ann, permission: 'doc:read', resource: { properties: {} }, context: {} }).allowed,
    ).toBe(false)
    expect(
      inherited.check({ subject: ann, permission: 'doc:read', resource: { properties: { [name]: 1 } } }).allowed,
    ).toBe(true)

    const named = engineOf({
      resources: { [name]: { owner: [name] } },
      roles: { [name]: { permissions: ['*'] } },
      denies: { [name]: { permission } },
    })
    expect(named.check({ ...everywhere, permission: `${name}:read` }).reason).toBe('granted')
    expect(named.check({ ...everywhere, permission }).reason).toBe('denied')
  })

  test('numbers too large to tell apart are never equal', () => {
    const grants = [
      { permission: 'doc:edit', own: true },
      { permission: 'doc:read', when: 'resource.ownerId == subject.n' },
    ]
    const { check } = engineOf({ ...owned, roles: { authenticated: { permissions: grants } } })
    const big = JSON.parse('9007199254740993')
    const ask = (permission, subject, ownerId) => check({ subject, permission, resource: { properties: { ownerId } } })
    expect(ask('doc:edit', { id: '9007199254740992' }, '9007199254740993').allowed).toBe(false)
    expect(ask('doc:edit', { id: '9007199254740992' }, big).allowed).toBe(false)
    expect(ask('doc:edit', { id: big }, big).reason).toBe('invalid')
    expect(ask('doc:read', { id: 'a', properties: { n: 2 ** 53 } }, big).allowed).toBe(false)
    expect(ask('doc:edit', { id: '42' }, 42).allowed).toBe(true)
    expect(ask('doc:edit', { id: '042' }, 42).allowed).toBe(false)
  })

  test.each([200, 20_000])('a grant at the far end of a chain of %i roles is reached', (length) => {
    const roles = Object.fromEntries(Array.from({ length }, (_, at) => [`r${at}`, { inherits: [`r${at + 1}`] }]))
    roles[`r${length}`] = { permissions: ['doc:read'] }
    const { explain } = engineOf({ roles })
    expect(explain({ subject: { id: 'a', roles: ['r0'] }, permission: 'doc:read' }).chain).toHaveLength(length + 1)
  })

  test("a role that is deleted and made again has no holders, and another tenant's is untouched", () => {
    const tenant = { roles: { r: { permissions: ['doc:read'] } } }
    const subjects = [{ id: 'ann', roles: ['a', 'b'].map((home) => ({ role: 'r', tenant: home })) }]
    const { check, write } = engineOf({ tenants: { a: tenant, b: tenant }, subjects })
    write({ op: 'deleteRole', name: 'r', tenant: 'a', force: true })
    write({ op: 'putRole', name: 'r', tenant: 'a', value: tenant.roles.r })
    expect(['a', 'b'].map((home) => check({ subject: ann, tenant: home, permission: 'doc:read' }).allowed)).toEqual([
      false,
      true,
    ])
  })

  test('after a warm allow, a deny, an edit to a grandparent and an expiry each refuse at once', () => {
    const expiresAt = new Date(NOW + 1000).toISOString()
    const start = () => {
      const engine = engineOf({
        roles: { top: { permissions: ['doc:read'] }, middle: { inherits: ['top'] }, low: { inherits: ['middle'] } },
        subjects: [{ id: 'ann', roles: [{ role: 'low', expiresAt }] }],
      })
      const allowed = (now?) => engine.check({ subject: ann, permission: 'doc:read' }, now).allowed
      expect(allowed(NOW + 999)).toBe(true)
      return { write: engine.write, allowed }
    }
    for (const operation of [
      { op: 'putDeny', id: 'd', value: { permission: '*:read' } },
      { op: 'deny', subject: ann, permission: 'doc:*' },
      { op: 'putRole', name: 'top', value: {} },
    ]) {
      const { write, allowed } = start()
      write(operation)
      expect(allowed()).toBe(false)
    }
    expect(start().allowed(NOW + 1000)).toBe(false)
  })
})

describe('what a result says', () => {
  const engine = engineOf({
    resources: { doc: { actions: ['read', 'edit', 'export'], tenant: 'org' } },
    roles: {
      base: {
        permissions: [
          'doc:read',
          { permission: 'doc:edit', when: 'resource.a == 1 && (resource.b == 1 || context.c)' },
        ],
      },
      heir: { inherits: ['base'] },
    },
    denies: {
      maybe: { permission: 'doc:export', when: 'context.late' },
      surely: { permission: 'doc:export', roles: ['base'] },
    },
    subjects: [{ id: 'ann', roles: [{ role: 'heir', tenant: 't' }] }],
  })
  const inTenant = { subject: ann, tenant: 't' }

  test('missing lists only the absent values that mattered', () => {
    const missing = (properties) =>
      engine.check({ ...inTenant, permission: 'doc:edit', resource: { properties } }).missing
    expect(missing({})).toEqual(['context.c', 'resource.a', 'resource.b', 'resource.org'])
    expect(missing({ org: 't', b: 1 })).toEqual(['resource.a'])
    expect(missing({ a: 2 })).toBeUndefined()
    expect(missing({ org: 'other' })).toBeUndefined()
  })

  test('a deny that is certain is named before one that is unknown', () => {
    expect(engine.check({ ...inTenant, permission: 'doc:export' })).toEqual({ allowed: false, reason: 'denied' })
    expect(engine.explain({ ...inTenant, permission: 'doc:export' })).toMatchObject({
      rule: { kind: 'deny', id: 'surely', certain: true },
      chain: ['heir', 'base'],
    })
    expect(engine.explain({ permission: 'doc:export' }).rule).toMatchObject({ id: 'maybe', certain: false })
  })

  test('explain leads from the assignment through the roles to the grant', () => {
    expect(engine.explain({ ...inTenant, permission: 'doc:read' })).toEqual({
      rule: { kind: 'grant', role: 'base', permission: 'doc:read' },
      assignment: { role: 'heir', tenant: 't', source: 'stored' },
      chain: ['heir', 'base'],
    })
    expect(engine.explain({ permission: 'doc:read' })).toEqual({ rule: null, chain: [] })
  })

  test('a malformed check is answered in its own place', () => {
    const checks = [
      null,
      { permission: 'doc:read' },
      { permision: 'doc:read' },
      { permission: 'doc:read', role: 'base' },
    ]
    const results = engine.batch({ ...inTenant, checks })
    expect(results.map(({ reason }) => reason)).toEqual(['invalid', 'granted', 'invalid', 'invalid'])
    expect(results[2].error).toContain('checks[2]: unknown key "permision" (did you mean "permission"?)')
  })
})

test('a subject with 100,000 shared rows holds its role on just those', () => {
  const roles = Array.from({ length: 100_000 }, (_, at) => ({ role: 'r', resource: { type: 'doc', id: at * 2 } }))
  const { check, write } = engineOf({ roles: { r: { permissions: ['*'] } }, subjects: [{ id: 'ann', roles }] })
  const allowed = (id, permission = 'doc:read') => check({ subject: ann, permission, resource: { id } }).allowed
  expect([allowed(0), allowed(199_998), allowed(7), allowed(8, 'note:read')]).toEqual([true, true, false, false])
  expect(write({ op: 'revoke', subject: ann, role: 'r', resource: { type: 'doc', id: 8 } })).toHaveLength(1)
  expect([allowed(6), allowed(8)]).toEqual([true, false])
})
