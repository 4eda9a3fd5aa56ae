import { describe, expect, test } from 'vitest'
import { resolveActor } from '../decisions/actor.js'
import { effectivePermissions, outrightDenies } from '../decisions/effective.js'
import { impactOf } from '../review/impact.js'
import { finish } from '../steps.js'
import { NOW } from './support/arbitraries.js'
import { engineOf, refusals } from './support/engine.js'

const POLICY = {
  resources: {
    post: { tenant: 'orgId', owner: ['by'] },
    issue: { tenant: 'orgId', isolated: true, owner: ['by'], ownerType: 'user' },
  },
  roles: {
    authenticated: { permissions: [{ permission: '*:update', own: true }] },
    staff: { assignable: ['global'], permissions: ['*'] },
    admin: { assignable: ['tenant'], permissions: ['issue:*'] },
    viewer: { assignable: ['tenant', 'resource'], permissions: ['issue:read'] },
    plain: { permissions: ['post:read'] },
  },
  subjects: [
    { id: 'root', roles: ['staff'] },
    { id: 'ann', roles: [{ role: 'admin', tenant: 'acme' }, { role: 'plain', tenant: 'acme' }, 'plain'] },
    {
      id: 'banned',
      denies: [
        { permission: '*', tenant: 'acme' },
        { permission: '*', tenant: 7 },
      ],
    },
  ],
}
const ask = (engine, subject, tenant, permission, properties?) =>
  engine.check({
    subject: subject.id ? subject : { id: subject },
    tenant,
    permission,
    resource: properties && { properties },
  })
const ann = { id: 'ann' }

test.each([
  ['acme', 'denied'],
  [7, 'denied'],
  [{ id: 'acme' }, 'denied'],
  ['globex', 'granted'],
  [null, 'granted'],
  [undefined, 'granted'],
])('a ban follows the rows of its tenant: a row of %j is %s', (orgId, reason) => {
  for (const tenant of ['globex', undefined])
    expect(ask(engineOf(POLICY), 'banned', tenant, 'post:update', { by: 'banned', orgId }).reason).toBe(reason)
})

describe('an isolated type', () => {
  test.each([
    ['acme', { orgId: 'acme' }, { reason: 'granted' }],
    ['acme', undefined, { reason: 'granted' }],
    ['acme', { orgId: 'globex' }, { reason: 'denied' }],
    ['acme', { orgId: null }, { reason: 'denied' }],
    ['acme', {}, { reason: 'denied', missing: ['resource.orgId'] }],
    [undefined, { orgId: 'acme' }, { reason: 'denied' }],
    [undefined, undefined, { reason: 'denied' }],
  ])('stops even a global role: in %s, on %j', (tenant, row, result) => {
    expect(ask(engineOf(POLICY), 'root', tenant, 'issue:read', row)).toEqual({
      allowed: result.reason === 'granted',
      ...result,
    })
  })

  test('is named by explain, by effective permissions and by the impact', () => {
    const engine = engineOf(POLICY)
    expect(engine.explain({ subject: { id: 'root' }, permission: 'issue:read' }).rule).toEqual({
      kind: 'wall',
      name: 'isolated',
    })
    const sent = { id: 'x', roles: [{ role: 'plain', everywhere: true }] }
    const changes = engineOf(POLICY).write({
      op: 'putResource',
      type: 'post',
      value: { ...POLICY.resources.post, isolated: true },
    })
    const { entries } = finish(impactOf(engine.index, changes, NOW))
    expect(entries.find(({ permission }) => permission === 'post:read')).toMatchObject({
      effect: 'lose',
      conditional: true,
      subjects: 2,
    })
    finish(engine.index.apply(changes))
    const [nowhere, inAcme] = [undefined, 'acme'].map((tenant) => resolveActor(engine.index, sent, tenant))
    expect([outrightDenies(nowhere, NOW), outrightDenies(inAcme, NOW)]).toEqual([['issue:*', 'post:*'], []])
    expect([...effectivePermissions(nowhere, NOW).grants(0)][0]).toMatchObject({
      permission: 'post:read',
      denied: true,
    })
  })

  test('needs a tenant property', () => {
    expect(refusals(() => engineOf({ resources: { doc: { isolated: true } } }))).toEqual([
      expect.stringMatching(/^resources.doc.isolated: needs "tenant"/),
    ])
  })
})

test("a subject of another type does not own a user's rows, and the impact tells the two apart", () => {
  const subjects = ['user', 'bot'].map((type) => ({ type, id: '1' }))
  const engine = engineOf({ ...POLICY, subjects })
  const owns = (subject, type) => ask(engine, subject, 'acme', `${type}:update`, { orgId: 'acme', by: 1 }).allowed
  expect(subjects.map((subject) => [owns(subject, 'issue'), owns(subject, 'post')])).toEqual([
    [true, true],
    [false, true],
  ])
  const value = { ...POLICY.resources.post, ownerType: 'user' }
  const changes = engineOf({ ...POLICY, subjects }).write({ op: 'putResource', type: 'post', value })
  expect(finish(impactOf(engine.index, changes, NOW)).entries).toMatchObject([
    { effect: 'lose', subjects: 1, examples: [{ type: 'bot' }] },
  ])
})

describe('assignable', () => {
  const row = { type: 'issue', id: '1' }
  const narrow = (name, assignable, force?) => ({
    op: 'putRole',
    name,
    value: { ...POLICY.roles[name], assignable },
    force,
  })

  test.each([
    [{ role: 'admin' }, 'with no tenant and no row: it is assignable only in a tenant'],
    [{ role: 'admin', tenant: 'acme', resource: row }, 'on a row: it is assignable only in a tenant'],
    [{ role: 'staff', tenant: 'acme' }, 'in a tenant: it is assignable only globally'],
    [{ role: 'viewer' }, 'with no tenant and no row: it is assignable only in a tenant or on a row'],
  ])('refuses %j, however it is written', (assignment, why) => {
    const engine = engineOf(POLICY)
    for (const write of [
      () => engine.write({ op: 'assign', subject: ann, ...assignment }),
      () => engine.write({ op: 'putSubject', id: 'ann', value: { roles: [assignment] } }),
      () => engine.apply({ subjects: [{ id: 'ann', roles: [assignment] }] }, { force: true }),
    ])
      expect(refusals(write)).toEqual([expect.stringContaining(`role "${assignment.role}" cannot be assigned ${why}`)])
  })

  test('is judged as the write leaves it', () => {
    const engine = engineOf(POLICY)
    const assign = { op: 'assign', subject: { id: 'zed' }, role: 'admin' }
    expect(refusals(() => engine.write(narrow('admin', undefined), assign, narrow('admin', ['tenant'])))).toHaveLength(
      1,
    )
    expect(refusals(() => engine.write(assign, narrow('admin', ['tenant', 'global'])))).toEqual([])
    expect(refusals(() => engine.write(narrow('admin', ['tenant']), { ...assign, op: 'revoke' }))).toEqual([])
  })

  test.each([
    [
      { tenants: { acme: { roles: { boss: { inherits: ['staff'] } } } } },
      /boss.inherits\[0\]: a tenant's role cannot inherit "staff"/,
    ],
    [
      { tenants: { acme: { roles: { boss: { assignable: ['tenant'] } } } } },
      /boss.assignable: is only for global roles/,
    ],
    [{ roles: { everyone: { assignable: ['tenant'] } } }, /everyone.assignable: is only for global roles/],
    [{ roles: { boss: { assignable: ['tenants'] } } }, /assignable\[0\]: must be "global" or "tenant" or "resource"/],
  ])('refuses %j', (document, message) => {
    expect(refusals(() => engineOf(POLICY).apply(document))).toEqual([expect.stringMatching(message)])
  })

  test('is narrowed over assignments and heirs only by force, which removes just those', () => {
    const engine = engineOf({ ...POLICY, tenants: { acme: { roles: { heir: { inherits: ['plain', 'viewer'] } } } } })
    expect(() => engine.write(narrow('plain', ['global']))).toThrow(expect.objectContaining({ code: 'in_use' }))
    expect(() => engine.write(narrow('plain', ['global']), narrow('viewer', [], true))).toThrow(
      /inherited by role "heir".*user "ann"/,
    )
    engine.write(narrow('plain', ['global'], true))
    expect(engine.index.subjects.get('user', 'ann').roles).toEqual([
      { role: 'plain' },
      { role: 'admin', tenant: 'acme' },
    ])
    expect(engine.index.roles.get({ name: 'heir', tenant: 'acme' }).definition.inherits).toEqual(['viewer'])
  })
})

test.each([
  [{ role: 'admin', tenant: 'acme' }, 'acme', 'granted'],
  [{ role: 'admin', tenant: 'acme' }, 'globex', 'no_grant'],
  [{ role: 'admin', everywhere: true }, 'acme', 'no_grant'],
  [{ role: 'staff', everywhere: true }, 'acme', 'granted'],
  [{ role: 'staff', tenant: 'acme' }, 'acme', 'no_grant'],
  ['plain', 'acme', 'granted'],
  ['admin', 'acme', 'invalid'],
  ['admin', undefined, 'no_grant'],
  ['staff', undefined, 'granted'],
  [{ role: 'plain' }, 'acme', 'invalid'],
  [{ role: 'plain', everywhere: false }, 'acme', 'invalid'],
  [{ role: 'plain', tenant: 'acme', everywhere: true }, 'acme', 'invalid'],
])('the sent role %j, in %s, is %s', (sent, tenant, reason) => {
  const result = engineOf(POLICY).check({ subject: { id: 'x', roles: [sent] }, tenant, role: sent.role ?? sent })
  expect(result.reason).toBe(reason)
  if (reason === 'invalid') expect(result.error).toMatch(/subject.roles\[0\].*everywhere/)
})

test.each([
  ['deny', { permission: 'post:*' }, 'denies'],
  ['assign', { role: 'plain' }, 'roles'],
])('with keepLonger, a short %s leaves a longer one alone, and a longer one extends it', (op, entry, list) => {
  const engine = engineOf(POLICY)
  const [soon, later] = ['2030-01-01T00:05:00Z', '2031-01-01T00:00:00Z']
  function endAfter(expiresAt, keepLonger = true) {
    engine.write({ op, subject: { id: 'zed' }, ...entry, expiresAt, keepLonger })
    return engine.index.subjects
      .get('user', 'zed')
      [list].map((one) => one.expiresAt ?? 'never')
      .join()
  }
  expect([soon, later, soon, null, soon].map((time) => endAfter(time))).toEqual([soon, later, later, 'never', 'never'])
  expect(endAfter(soon, false)).toBe(soon)
})
