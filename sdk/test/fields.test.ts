import Decimal from 'decimal.js'
import mongoose from 'mongoose'
import { DataTypes, Sequelize } from 'sequelize'
import { describe, expect, test } from 'vitest'
import { newStore, STORES, startService } from '../../service/test/support/service.js'
import { ForbiddenError } from '../src/index.js'
import { createTestClient } from '../src/testing.js'
import { viewFromJSON } from '../src/view.js'
import { clientOf } from './support/gate.js'

const own = (permission) => ({ permission, own: true })
const POLICY = {
  resources: {
    employee: {
      actions: ['read', 'update'],
      tenant: 'orgId',
      owner: ['userId'],
      protectedFields: ['salary', 'bank.iban', 'userId'],
    },
  },
  roles: {
    authenticated: { permissions: [own('employee:update'), own('employee:read:salary')] },
    colleague: { permissions: ['employee:read', 'employee:read:userId'] },
    manager: {
      inherits: ['colleague'],
      permissions: [
        { permission: 'employee:update', when: 'resource.level < 5' },
        { permission: 'employee:update:salary', when: 'resource.salary <= 100' },
      ],
    },
    payroll: { permissions: ['employee:*'] },
  },
  subjects: [
    { id: 'ann', roles: [{ role: 'colleague', tenant: 'acme' }] },
    { id: 'bob', roles: [{ role: 'colleague', tenant: 'acme' }] },
    { id: 'mia', roles: [{ role: 'manager', tenant: 'acme' }] },
    { id: 'pat', roles: [{ role: 'payroll', tenant: 'acme' }] },
    { id: 'staff', roles: ['payroll'] },
    { id: 'guest', roles: [{ role: 'payroll', resource: { type: 'employee', id: '1' } }] },
  ],
}
const ROW = { id: 1, orgId: 'acme', userId: 'ann', level: 1, salary: 90, bank: { name: 'First', iban: 'DE1' } }
const viewOf = (subject) => createTestClient(POLICY).view({ subject, tenant: 'acme' })

describe('a mask', () => {
  const { salary: _, ...SEEN } = { ...ROW, bank: { name: 'First' } }

  test('leaves out the fields that are not allowed, and throws if the row is not', async () => {
    const [ann, bob, pat, stranger] = await Promise.all(['ann', 'bob', 'pat', 'stranger'].map(viewOf))
    expect([ann, bob, pat].map((view) => view.mask('employee:read', ROW))).toEqual([{ ...SEEN, salary: 90 }, SEEN, ROW])
    expect([ann, bob, stranger].map((view) => view.fields('employee:read', ROW))).toEqual([
      ['salary', 'userId'],
      ['userId'],
      [],
    ])
    expect(stranger.fields('employee:read', { ...ROW, userId: 'stranger' })).toEqual([])
    for (const row of [ROW, undefined, Promise.resolve(ROW)])
      expect(() => stranger.mask('employee:read', row)).toThrow(ForbiddenError)
    expect(() => pat.mask('employee:read', undefined)).toThrow(ForbiddenError)
    expect(ROW.bank.iban).toBe('DE1')
  })

  class Employee {
    #salary = 90
    constructor() {
      Object.assign(this, { ...SEEN, bank: new Map(Object.entries(ROW.bank)) })
    }
    get salary() {
      return this.#salary
    }
  }
  const { INTEGER, TEXT, JSONB } = DataTypes
  const Model = new Sequelize({ dialect: 'postgres', password: 'hunter2' }).define(
    'employee',
    { orgId: TEXT, userId: TEXT, level: INTEGER, salary: INTEGER, bank: JSONB },
    { timestamps: false },
  )
  const schema = new mongoose.Schema(
    { id: Number, orgId: String, userId: String, level: Number, salary: Number, bank: { name: String, iban: String } },
    { _id: false },
  )

  test.each([
    ['a class with a getter', new Employee()],
    ['a row of Sequelize', Model.build(ROW)],
    ['a document of Mongoose', new (mongoose.model('Employee', schema))(ROW)],
    ['a row whose toJSON hides a field', { ...ROW, password: 'x', toJSON: () => ROW }],
  ])('of %s is a plain object with nothing else in it', async (_, row) => {
    expect((await viewOf('bob')).mask('employee:read', row)).toStrictEqual(SEEN)
  })

  test("knows a raw row's dotted keys", async () => {
    const raw = { ...SEEN, 'bank.iban': 'DE1', 'salary.amount': 90 }
    expect((await viewOf('bob')).mask('employee:read', raw)).toStrictEqual(SEEN)
  })

  test('reaches into lists, and keeps dates as they are', async () => {
    const hired = new Date()
    const masked = (await viewOf('bob')).mask('employee:read', { ...ROW, hired, bank: [ROW.bank, null] })
    expect(masked).toStrictEqual({ ...SEEN, hired, bank: [{ name: 'First' }, null] })
  })
})

test.each([
  ['ann', { level: 2 }, true],
  ['ann', { ...ROW, level: 2, bank: { ...ROW.bank, name: 'Other' } }, true],
  ['ann', { salary: undefined, orgId: undefined }, true],
  ['ann', { salary: 90n }, true],
  ['ann', { salary: new Decimal(90) }, true],
  ['ann', { salary: 91 }, 'salary'],
  ['ann', { salary: null }, 'salary'],
  ['ann', { salary: '90' }, 'salary'],
  ['ann', { salary: { increment: 1 } }, 'salary'],
  ['ann', { salary: () => 'salary + 1' }, 'salary'],
  ['ann', new Map([['salary', 91]]), 'salary'],
  ['ann', { bank: null }, 'bank.iban'],
  ['ann', { bank: { name: 'Other' } }, 'bank.iban'],
  ['ann', { 'bank.iban': 'DE2' }, 'bank.iban'],
  ['ann', { 'bank.name': 'Other' }, true],
  ['ann', { 'bank.0.iban': 'DE2' }, true],
  ['ann', { bank: { iban: 'DE2' }, 'bank.iban': 'DE1' }, false],
  ['ann', { bank: { update: { iban: 'DE2' } } }, 'bank.iban'],
  ['ann', { $__: {}, _doc: {}, $set: { salary: 91 } }, false],
  ['ann', new Request('http://127.0.0.1/'), false],
  ['ann', Buffer.from('{}'), false],
  ['ann', { id: '1' }, true],
  ['staff', { id: 2 }, 'id'],
  ['staff', { _id: 2 }, '_id'],
  ['ann', { userId: 'bob' }, false],
  ['ann', { orgId: 'globex' }, 'orgId'],
  ['ann', { orgId: { set: 'globex' } }, 'orgId'],
  ['ann', { $set: { salary: 91 } }, false],
  ['ann', Promise.resolve({}), false],
  ['ann', undefined, false],
  ['bob', { userId: 'bob' }, false],
  ['mia', { salary: 100 }, true],
  ['mia', { salary: 101 }, 'salary'],
  ['mia', { level: 5 }, false],
  ['mia', { userId: 'mia' }, 'userId'],
  ['pat', { userId: 'pat', salary: 500 }, true],
  ['pat', { orgId: 'globex' }, false],
  ['guest', { orgId: 'globex' }, 'orgId'],
  ['staff', { orgId: 'globex' }, true],
])("%s's patch %o comes to %s", async (subject, patch, expected) => {
  const view = await viewOf(subject)
  const { allowed, field } = view.checkUpdate('employee:update', ROW, patch)
  expect(field ?? allowed).toBe(expected)
  const assert = expect(() => view.assertUpdate('employee:update', ROW, patch))
  if (allowed) assert.not.toThrow()
  else assert.toThrow(ForbiddenError)
})

test('a field that cannot be compared, or was not loaded, counts as changed only if the patch names it', async () => {
  const ann = await viewOf('ann')
  const fieldOf = (row, patch) => ann.checkUpdate('employee:update', { ...ROW, ...row }, patch).field
  expect([
    fieldOf({ salary: Buffer.from('a') }, { salary: Buffer.from('b') }),
    fieldOf({ salary: undefined }, { salary: 90 }),
    fieldOf({ bank: undefined }, { bank: { name: 'Other' } }),
    fieldOf({ bank: [ROW.bank] }, { 'bank.0.iban': 'DE2' }),
    fieldOf({ salary: Buffer.from('a'), bank: undefined }, { level: 2 }),
  ]).toEqual(['salary', 'salary', 'bank.iban', 'bank.iban', undefined])
})

test('what the database would work out, or a new key would bring, is not known', async () => {
  const when = 'resource.reviewerId != null && !has(resource.meta.approved)'
  const view = await createTestClient({
    resources: { task: { tenant: 'project.orgId', isolated: true } },
    roles: { everyone: { permissions: [{ permission: 'task:update', when }] } },
  }).view({ tenant: 'acme' })
  const project = { id: 1, orgId: 'acme' }
  const row = { id: 1, projectId: 1, project, reviewerId: 'ann', meta: { update: 1 } }
  const allows = (patch) => view.checkUpdate('task:update', row, patch).allowed
  const refused = [
    { projectId: 2 },
    { projectId: 2, project },
    { projectId: null },
    { reviewerId: { set: null } },
    { reviewerId: Sequelize.literal('null') },
    { meta: { set: { approved: true } } },
    { meta: { approved: () => 'true' } },
  ]
  const allowed = [{ projectId: '1' }, { projectId: 2, project: { ...project, id: 2 } }, { meta: { update: 2 } }]
  expect([refused.filter(allows), allowed.filter(allows)]).toEqual([[], allowed])
})

test.each(STORES)('on %s, protected fields are stored, declared, searched and planned', async (kind) => {
  const store = await newStore(kind)
  const first = await startService(store)
  await first.put('/v1/policy', POLICY)
  await first.stop()
  const api = await startService(store)
  expect((await api.get('/v1/policy')).resources).toEqual(POLICY.resources)
  const gate = clientOf(api.url)
  const pat = { subject: 'pat', tenant: 'acme' }
  const reasons = ['employee:read:salary', 'employee:read:level'].map(
    async (permission) => (await gate.check({ ...pat, permission, resource: ROW })).reason,
  )
  expect(await Promise.all(reasons)).toEqual(['granted', 'unknown_permission'])
  expect(
    viewFromJSON(JSON.stringify(await gate.view({ subject: 'bob', tenant: 'acme' }))).mask('employee:read', ROW),
  ).not.toHaveProperty('salary')
  const { results } = await api.ok('POST', '/access/v1/search/action', {
    subject: { type: 'user', id: 'bob' },
    resource: { type: 'employee', id: '1', properties: ROW },
    context: { tenant: 'acme' },
  })
  expect(results).toEqual([{ name: 'read' }, { name: 'read:userId' }])
  const withFields = (protectedFields) => [
    { op: 'putResource', type: 'employee', value: { ...POLICY.resources.employee, protectedFields } },
  ]
  const { impact } = await gate.admin.changes(withFields(['salary', 'userId']), { dryRun: true })
  expect(impact.entries).toContainEqual(
    expect.objectContaining({ effect: 'lose', permission: 'employee:read:bank.iban' }),
  )
  await expect(gate.admin.changes(withFields([]))).rejects.toMatchObject({ code: 'in_use' })
})
