import Decimal from 'decimal.js'
import { drizzle } from 'drizzle-orm/node-postgres'
import * as d from 'drizzle-orm/pg-core'
import { Kysely, PostgresDialect } from 'kysely'
import pg from 'pg'
import { beforeAll, expect, inject, onTestFinished, test } from 'vitest'
import { tokenOf } from '../../service/test/support/api.js'
import { createDatabase } from '../../service/test/support/postgres.js'
import { suiteService } from '../../service/test/support/service.js'
import { toDrizzle } from '../src/drizzle.js'
import { toKysely } from '../src/kysely.js'
import { viewFromJSON } from '../src/view.js'
import { FRAMEWORKS, sentRow } from './support/frameworks.js'
import { clientOf } from './support/gate.js'
import { SAFE_WIRING } from './support/tenants.js'

// A row whose tenant is at a path, and whose relation may not have been loaded.

const api = suiteService()
beforeAll(() =>
  api.put('/v1/policy', {
    resources: { post: { tenant: 'org.id' }, note: { tenant: 'post.org.id' } },
    roles: { authenticated: { permissions: ['*:read'] }, admin: {} },
    subjects: [
      { id: 'banned', denies: [{ permission: '*', tenant: '2' }] },
      { id: 'ann', roles: [{ role: 'admin', tenant: '1' }] },
    ],
  }),
)

/** Values of `org` with which a row is tenant 1's or nobody's, and those with which it may be tenant 2's. */
const OPEN = [{ id: 1 }, { id: null }, { name: 'x' }, {}, null]
const SHUT = [{ id: 2 }, 2, 1, 'two', '', 0, false, [], [{ id: 2 }]]

const ASKERS = [
  ['a subject who is banned in tenant 2', 'banned', {}],
  ['a token that is confined to tenant 1', 'ann', { tenant: '1' }],
]

/** A getter is withheld, and so reaches the service only path by path. */
class Lazy {
  readonly #org
  constructor(org) {
    this.#org = org
  }
  get org() {
    return this.#org
  }
}

test.each(ASKERS)(
  '%s is refused a row whose path runs into a key, by check and by view',
  async (_, subject, claims) => {
    const token = tokenOf(claims)
    const view = await clientOf(api.url, { token }).view({ subject, tenant: '1' })
    const revived = viewFromJSON(JSON.stringify(view))
    const open = [...OPEN, undefined, new Map([['name', 'x']])]
    for (const org of [...open, ...SHUT, 2n, new Decimal('2.000000000000000000001'), new Date(0)]) {
      // A client that has not yet learned which paths to send.
      const gate = clientOf(api.url, { token })
      for (const [permission, resource] of [
        ['post:read', { org }],
        ['post:read', new Lazy(org)],
        ['note:read', { post: { org } }],
        ['note:read', { post: new Lazy(org) }],
      ]) {
        const decision = await gate.check({ subject, tenant: '1', permission, resource })
        expect({ org, reason: decision.reason }).toEqual({ org, reason: open.includes(org) ? 'granted' : 'denied' })
        for (const local of [view, revived]) expect(local.check(permission, resource)).toEqual(decision)
      }
    }
    expect([7, null].map((post) => view.can('note:read', { post }))).toEqual([false, true])
  },
)

test.each(ASKERS)('%s is not listed such a row', async (_, subject, claims) => {
  const { url, drop } = await createDatabase(inject('postgresUrl'))
  const pool = new pg.Pool({ connectionString: url })
  onTestFinished(() => pool.end().then(drop))
  await pool.query('create table posts (n serial, org jsonb, post jsonb, key integer)')
  for (const org of [...OPEN, ...SHUT]) {
    const values = [JSON.stringify(org), JSON.stringify({ org }), OPEN.includes(org) ? null : 2]
    await pool.query('insert into posts (org, post, key) values ($1, $2, $3)', values)
  }
  const posts = d.pgTable('posts', { n: d.integer(), org: d.jsonb(), post: d.jsonb(), key: d.integer() })
  const view = await clientOf(api.url, { token: tokenOf(claims) }).view({ subject, tenant: '1' })
  const from = new Kysely({ dialect: new PostgresDialect({ pool }) }).selectFrom('posts').select('n').orderBy('n')
  for (const [permission, property, column, type] of [
    ['post:read', 'org', 'org', 'jsonb'],
    ['post:read', 'org', 'key', 'integer'],
    ['note:read', 'post', 'post', 'jsonb'],
  ]) {
    const { condition, kind } = await api
      .as(claims)
      .ok('POST', '/v1/filter', { subject: { id: subject }, tenant: '1', permission })
    const filter = view.filter(permission)
    expect({ kind, condition }).toEqual(filter)
    const where = toDrizzle(filter, { [property]: posts[column] })
    for (const listed of [
      await from.where(toKysely(filter, { [property]: { column, type } })).execute(),
      await drizzle(pool).select({ n: posts.n }).from(posts).where(where).orderBy(posts.n),
      ...(type === 'integer' ? [await from.where(toKysely(filter, { [property]: column })).execute()] : []),
    ])
      expect(listed.map(({ n }) => n)).toEqual(OPEN.map((_, at) => at + 1))
  }
})

test("a tenant's role does not hold beside such a row", async () => {
  const guards = (guard) => [guard.all(guard.role('admin'), 'post:read', { resource: sentRow })]
  const call = await FRAMEWORKS['Express 5'](clientOf(api.url), SAFE_WIRING, guards, () => 1)
  const statusOf = async (org) => (await call({ id: 'ann' }, { tenant: '1', row: { id: 1, org } })).status
  expect(await Promise.all(OPEN.map(statusOf))).toEqual(OPEN.map(() => 200))
  expect(await Promise.all(SHUT.map(statusOf))).toEqual(SHUT.map(() => 403))
})
