import Big from 'big.js'
import Decimal from 'decimal.js'
import mongoose from 'mongoose'
import { describe, expect, test } from 'vitest'
import { NOTHING, suiteService } from '../../service/test/support/service.js'
import { readCircumstances } from '../src/client/client.js'
import { createTestClient } from '../src/testing.js'
import { propertiesOf } from '../src/values.js'
import { clientOf, spiedClient } from './support/gate.js'
import { asOlderInstance, truthsOf } from './support/rows.js'

const api = suiteService()
const unknown = undefined
const ROOTS = ['resource', 'context', 'subject', 'action']
const fail = () => {
  throw new Error('not loaded')
}
const getting = (key, get) => Object.defineProperty({}, key, { get, enumerable: true })

class Private {
  #hold = true
  get hold() {
    return this.#hold
  }
  toJSON() {
    return 'private'
  }
}
const cycle = { hold: true }
cycle.self = cycle
const deep = Array.from({ length: 40 }).reduce((inner) => ({ hold: inner }), true)
const endless = { toJSON: () => ({ toJSON: endless.toJSON }) }

describe.each([
  ['a Map with the key', { meta: new Map([['hold', true]]) }, true],
  ['a Map without it', { meta: new Map() }, false],
  ['Headers', { meta: new Headers({ hold: '1' }) }, true],
  ['a promise', { meta: Promise.resolve({}) }, unknown],
  ['a promise within', { meta: { hold: Promise.resolve(null) } }, unknown],
  ['a toJSON that hides the key', { meta: { hold: true, toJSON: () => ({}) } }, true],
  ['a toJSON that gives text', { meta: new Private() }, true],
  ['a toJSON that gives the key', { meta: { toJSON: () => ({ hold: true }) } }, true],
  ['a toJSON with nothing to hide', { meta: { toJSON: () => ({}) } }, false],
  ['a toJSON that throws', { meta: { toJSON: fail } }, unknown],
  ['a toJSON without end', { meta: endless }, unknown],
  ['a getter that throws', getting('meta', fail), unknown],
  ['a getter within that throws', { meta: getting('hold', fail) }, unknown],
  ['a cycle', { meta: cycle.self }, true],
  ['too deep to send', { meta: deep }, true],
  ['NaN', { meta: { hold: Number.NaN } }, true],
  ['JSON that looks like a marker', { meta: { '\0': { hold: true }, is: 'unreadable' } }, false],
])('where meta is %s', (_, row, truth) => {
  const truths = { 'has(x.meta.hold)': truth, '!has(x.meta.hold)': truth === unknown ? unknown : !truth }
  const conditions = Object.keys(truths)

  test('has() is known only if it can be read', async () => {
    const gate = clientOf(api.url)
    for (const root of ROOTS) expect(await truthsOf(api, gate, root, row, conditions), root).toEqual(truths)
    expect(await truthsOf(api, gate, 'resource', propertiesOf(row, 'row'), conditions)).toEqual(truths)
  })

  test('an older instance allows no more', async () => {
    const { gate } = spiedClient(api.url, {}, asOlderInstance)
    for (const root of ROOTS) {
      const older = await truthsOf(api, gate, root, row, conditions, { only: 'check' })
      if (root !== 'subject') expect(older, root).toEqual(truths)
      else for (const condition of conditions) expect([truths[condition], unknown]).toContain(older[condition])
    }
  })
})

test('what cannot be read is not null, and is no item that a list lacks', async () => {
  const row = { a: Promise.resolve(null), list: ['a', Promise.resolve('b')] }
  const truths = { 'x.a != null': unknown, '"a" in x.list': true, '"b" in x.list': unknown }
  expect(await truthsOf(api, clientOf(api.url), 'resource', row, Object.keys(truths))).toEqual(truths)
})

test.each([
  ['decimal.js', (text) => new Decimal(text)],
  ['big.js', (text) => new Big(text)],
  ['Decimal128', (text) => mongoose.Types.Decimal128.fromString(text)],
])('a number of %s is compared exactly', async (_, decimal) => {
  const row = {
    over: decimal('100.000000000000000001'),
    even: decimal('100.00'),
    tenth: decimal('0.1'),
    debt: { owed: decimal('-1.00000000000000000001e-7') },
    all: [decimal('100.000000000000000001'), decimal('5')],
    posing: { decimal: '1', _bsontype: 'Decimal128' },
    text: '100',
  }
  const truths = {
    'x.over <= 100': false,
    'x.over < 100.00000000000001 && x.over > x.even && x.over in x.all': true,
    'x.even == 100 && x.tenth == 0.1 && 5 in x.all': true,
    'x.debt.owed < -0.0000001 && x.debt.owed > -1': true,
    'x.posing == 1': unknown,
    'x.text == x.even': unknown,
  }
  for (const root of ROOTS)
    expect(await truthsOf(api, clientOf(api.url), root, row, Object.keys(truths))).toEqual(truths)
})

test('a marker cannot be sent among the properties', async () => {
  const properties = { meta: { '\0': { '': 1 } } }
  const checks = [{ properties }, { withheld: { meta: null } }].map((resource) => ({ permission: 'a:b', resource }))
  const { results } = await api.ok('POST', '/v1/check', { checks })
  expect(results.map(({ reason }) => reason)).toEqual(['invalid', 'invalid'])
})

test('a withheld property is known only at the paths that are given', async () => {
  const permissions = [{ permission: 'a:b', when: 'resource.bill.total > 100' }]
  await api.put('/v1/policy?prune=true', { ...NOTHING, roles: { everyone: { permissions } } })
  const bills = [
    { total: { decimal: '100.000000000000000001' } },
    { total: 100 },
    {},
    { total: { decimal: '1e99999' } },
  ]
  const checks = bills.map((bill) => ({ permission: 'a:b', resource: { withheld: { bill } } }))
  const { results } = await api.ok('POST', '/v1/check', { checks })
  const missed = { allowed: false, reason: 'no_grant', missing: ['resource.bill.total'] }
  expect(results).toEqual([
    { allowed: true, reason: 'granted' },
    { allowed: false, reason: 'no_grant' },
    missed,
    missed,
  ])
})

test("a class's getters give a row's owner and tenant, and a stored property stands in for one that gives nothing", async () => {
  await api.put('/v1/policy?prune=true', {
    ...NOTHING,
    resources: { doc: { owner: ['by'], ownerIs: 'email', tenant: 'org' } },
    roles: { authenticated: { permissions: [{ permission: 'doc:edit', own: true, when: 'resource.open' }] } },
    subjects: [{ id: 'ann', denies: [{ permission: '*', tenant: 'globex' }] }],
    records: [{ type: 'doc', id: '1', properties: { open: true } }],
  })
  const instanceWith = (fields) => {
    const getters = Object.entries(fields).map(([key, value]) => [key, { get: () => value }])
    return Object.create(Object.create(Object.prototype, Object.fromEntries(getters)))
  }
  const subject = { id: 'ann', properties: instanceWith({ email: 'ann@example.com' }) }
  const docIn = (org, open?) => instanceWith({ id: 1, by: 'ann@example.com', org, open })
  for (const gate of [clientOf(api.url), spiedClient(api.url, {}, asOlderInstance).gate]) {
    const check = async (org) => (await gate.check({ subject, permission: 'doc:edit', resource: docIn(org) })).reason
    expect([await check('acme'), await check('globex')]).toEqual(['granted', 'denied'])
    expect((await gate.view({ subject })).can('doc:edit', docIn('acme', true))).toBe(true)
  }
})

test('a check that takes a second request is finished by close', async () => {
  await api.put('/v1/policy?prune=true', {
    ...NOTHING,
    roles: { everyone: { permissions: [{ permission: 'a:b', when: 'resource.meta.hold' }] } },
  })
  const gate = clientOf(api.url)
  const decision = gate.check({ permission: 'a:b', resource: { meta: new Private() } })
  await gate.close()
  expect((await decision).allowed).toBe(true)
})

test("a view's JSON holds only the paths of its context that rules read, and its key follows them", async () => {
  const gate = createTestClient({
    roles: { everyone: { permissions: [{ permission: 'a:b', when: 'context.app.on' }] } },
  })
  const contextOf = (on) => ({ app: new Map(Object.entries({ on, key: 'kept' })) })
  const views = await Promise.all([true, true, false].map((on) => gate.view({ context: contextOf(on) })))
  expect(JSON.stringify(views)).not.toContain('kept')
  expect(views.map(({ cacheKey }) => cacheKey === views[0].cacheKey)).toEqual([true, true, false])
  // Guards hand the circumstances that they have read to the client again.
  const [on, off] = [true, false].map((value) => readCircumstances({ context: contextOf(value) }))
  expect([(await gate.view(on)).can('a:b'), (await gate.view(off)).can('a:b')]).toEqual([true, false])
})

test('a write keeps a Map, a Set and a Decimal, and refuses a promise', async () => {
  const { records } = clientOf(api.url).admin
  const properties = { meta: new Map([['hold', true]]), tags: new Set(['a']), total: new Decimal('12.50') }
  await records.put('doc', 2, { properties })
  expect((await records.get('doc', 2)).properties).toEqual({ meta: { hold: true }, tags: ['a'], total: 12.5 })
  await expect(records.put('doc', 2, { properties: { meta: Promise.resolve() } })).rejects.toThrow(
    '"meta" is a promise',
  )
})

test("a view's JSON is of a version that older readers refuse, if rules read what it withholds", async () => {
  const gate = createTestClient({
    denies: { held: { permission: '*', when: 'has(context.meta.hold) || subject.meta.team == resource.team' } },
  })
  const meta = new Map([['hold', true]])
  const asked = [{ context: { meta } }, { subject: { id: 1, properties: { meta } } }, { context: { unread: meta } }]
  const views = await Promise.all(asked.map((circumstances) => gate.view(circumstances)))
  expect(views.map((view) => view.toJSON().version)).toEqual([2, 2, 1])
})

test.each(['resource', 'subject'])(
  'secrets in the plain data of a %s go only to a rule that reads them',
  async (root) => {
    const row = {
      passwordHash: 'kept',
      author: { team: 'red', api_key: 'kept' },
      settings: { host: 'db', password: 'kept' },
      links: ['postgres://app:kept@db/app'],
      shareToken: 'abc',
      tokenType: 'bearer',
    }
    const truths = { 'x.author.team == "red"': true, 'x.shareToken == "abc"': true, 'has(x.settings.port)': false }
    const { gate, requests } = spiedClient(api.url)
    expect(await truthsOf(api, gate, root, row, Object.keys(truths))).toEqual(truths)
    expect(JSON.stringify(requests)).not.toContain('kept')
    expect(JSON.stringify(requests)).toContain('"tokenType":"bearer"')
    const older = spiedClient(api.url, {}, asOlderInstance).gate
    const { settings: _, links: __, ...unconnected } = row
    expect(await truthsOf(api, older, root, unconnected, Object.keys(truths))).toEqual(truths)
  },
)
