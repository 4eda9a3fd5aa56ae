import Decimal from 'decimal.js'
import { drizzle } from 'drizzle-orm/node-postgres'
import {
  bigint,
  boolean,
  customType,
  date,
  doublePrecision,
  integer,
  interval,
  jsonb,
  pgTable,
  text,
  timestamp,
  uuid,
} from 'drizzle-orm/pg-core'
import fc from 'fast-check'
import knexOf from 'knex'
import { Kysely, PostgresDialect } from 'kysely'
import pg from 'pg'
import { DataTypes, literal, Sequelize } from 'sequelize'
import { DataSource, EntitySchema } from 'typeorm'
import { afterAll, afterEach, beforeAll, describe, expect, inject, test, vi } from 'vitest'
import { conditionsOver, NOW, permissionCheck, policy, properties } from '../../engine/test/support/arbitraries.js'
import { SEED } from '../../engine/test/support/engine.js'
import { createDatabase } from '../../service/test/support/postgres.js'
import { BLOG, suiteService } from '../../service/test/support/service.js'
import { toDrizzle } from '../src/drizzle.js'
import { toKysely } from '../src/kysely.js'
import { toSql } from '../src/sql.js'
import { createTestClient } from '../src/testing.js'
import { clientOf } from './support/gate.js'
import { runSnippet, snippetOf } from './support/snippets.js'

const U1 = '00000000-0000-4000-8000-00000000000a'
const TIMES = ['2029-12-31T23:00:00Z', '2030-01-01T00:00:00Z', '2030-01-01T00:00:00.0005Z', '2030-01-01T01:00:00Z']
const TEXTS = [
  'ann',
  'ANN',
  '42',
  '042',
  '7',
  'a',
  '',
  'a_b',
  U1,
  '2030-01-01T02:00:00+01:00',
  '2030-02-30T00:00:00Z',
  '2030-01-01',
  '2029-12-31T23:59:59.9999Z',
]
const DECIMALS = ['42.00', '2.5', '3', '3.000000000000000001', '9007199254740993', '1e300', 'NaN']
const JSONS = [
  'ann',
  'a',
  42,
  7,
  2.5,
  true,
  false,
  1e300,
  ['ann', 42, null],
  ['7'],
  [],
  [null],
  { x: 'a' },
  { x: null },
  { x: 42 },
  { x: TIMES[1] },
  TIMES[1],
]

/** Each column: its Postgres type, its Drizzle builder, and the values that it takes beside NULL. */
const COLUMNS = {
  t: ['text', text, TEXTS],
  i: ['integer', integer, [42, 7, 3, 0, -1]],
  big: ['bigint', () => bigint({ mode: 'bigint' }), [42n, 3n, 9007199254740993n, -(2n ** 63n)]],
  f: ['double precision', doublePrecision, [2.5, 42, 3, 1e300, Number.NaN]],
  dec: ['numeric', customType({ dataType: () => 'numeric', fromDriver: (text) => new Decimal(text) }), DECIMALS],
  day: ['date', date, ['2029-12-31', '2030-01-01']],
  u: ['uuid', uuid, [U1]],
  b: ['boolean', boolean, [true, false]],
  tz: ['timestamptz', () => timestamp({ withTimezone: true }), TIMES],
  ts: ['timestamp', timestamp, TIMES],
  ta: ['text[]', () => text().array(), [[], ['ann'], ['42', 'a'], ['7', null], [null]]],
  ia: ['integer[]', () => integer().array(), [[], [42], [7, 3, null]]],
  ua: ['uuid[]', () => uuid().array(), [[], [U1]]],
  j: ['jsonb', jsonb, JSONS],
}
/** The rows are read by Drizzle. */
const FORMS = { big: 'bigint', dec: 'decimal', ts: 'utc', day: 'text' }
const NAMES = Object.keys(COLUMNS)
const table = pgTable('things', {
  n: integer(),
  ...Object.fromEntries(NAMES.map((name) => [name, COLUMNS[name][1]()])),
})

let pool
let kysely
let orm
let knex
let typeorm
let sequelize
let rows
let dropDatabase
afterEach(() => vi.useRealTimers())

beforeAll(async () => {
  const { url, drop } = await createDatabase(inject('postgresUrl'))
  dropDatabase = drop
  // A zone that is not UTC, so that nothing can lean on the session's.
  pool = new pg.Pool({ connectionString: url, options: '-c timezone=Asia/Kolkata -c jit=off' })
  kysely = new Kysely({ dialect: new PostgresDialect({ pool }) })
  orm = drizzle(pool)
  const quick = { options: '-c jit=off' }
  knex = knexOf({ client: 'pg', connection: { connectionString: url, ...quick } })
  const entities = [
    new EntitySchema({ name: 'Article', tableName: 'articles', columns: { id: { type: Number, primary: true } } }),
  ]
  typeorm = await new DataSource({ type: 'postgres', url, extra: quick, entities }).initialize()
  sequelize = new Sequelize(url, {
    logging: false,
    dialectOptions: quick,
    define: { timestamps: false, freezeTableName: true },
  })
  sequelize.define('things', { n: { type: DataTypes.INTEGER, primaryKey: true } })
  await pool.query(`create table things (n integer, ${NAMES.map((name) => `${name} ${COLUMNS[name][0]}`).join(', ')})`)
  const row = fc.tuple(...NAMES.map((name) => fc.constantFrom(null, ...COLUMNS[name][2])))
  for (const [n, values] of fc.sample(row, { seed: SEED, numRuns: 150, unbiased: true }).entries()) {
    const sent = values.map((value, place) => (NAMES[place] === 'j' && value !== null ? JSON.stringify(value) : value))
    await pool.query(`insert into things values ($1, ${NAMES.map((_, place) => `$${place + 2}`).join(', ')})`, [
      n,
      ...sent,
    ])
  }
  rows = await orm.select().from(table).orderBy(table.n)
})

afterAll(async () => {
  await Promise.all([pool.end(), knex.destroy(), typeorm.destroy(), sequelize.close()])
  await dropDatabase()
})

let turn = 0
const BY_SQL = [
  async (filter, map) => {
    const { text, values } = toSql(filter, map, { firstParameter: 2 })
    return (await pool.query(`select n from things where n >= $1 and ${text} order by n`, [0, ...values])).rows
  },
  async (filter, map) => {
    const { text, values } = toSql(filter, map, { placeholders: '?' })
    return knex('things').select('n').where('n', '>=', 0).whereRaw(text, values).orderBy('n')
  },
  async (filter, map) => {
    const { text, values } = toSql(filter, map, { placeholders: ':name' })
    return typeorm
      .createQueryBuilder()
      .select('n')
      .from('things', 'things')
      .where('n >= :text', { text: 0 })
      .andWhere(text, values)
      .orderBy('n')
      .getRawMany()
  },
  async (filter, map) => {
    const { text, values } = toSql(filter, map)
    return sequelize.models.things.findAll({ where: literal(text), bind: values, order: ['n'] })
  },
]

/** The rows that each adapter lists, and those that checks allow, with each property in the given column. */
async function listings(view, permission, columnOf) {
  const filter = JSON.parse(JSON.stringify(view.filter(permission)))
  const mapped = (make) =>
    Object.fromEntries(Object.entries(columnOf).map(([property, name]) => [property, make(name)]))
  const typed = (name) => ({ column: name, type: COLUMNS[name]?.[0] ?? 'integer', as: FORMS[name] })
  const isScalar = (name) => !['ta', 'ia', 'ua', 'j', 'tz', 'ts', 'big', 'dec', 'day'].includes(name)
  const select = (map) => kysely.selectFrom('things').select('n').where(toKysely(filter, map)).orderBy('n').execute()
  const lists = await Promise.all([
    select(mapped(typed)),
    select(mapped((name) => (isScalar(name) ? name : typed(name)))),
    orm
      .select({ n: table.n })
      .from(table)
      .where(
        toDrizzle(
          filter,
          mapped((name) => table[name]),
        ),
      )
      .orderBy(table.n),
    // The others differ only in how they mark parameters, so they take turns.
    BY_SQL[turn++ % BY_SQL.length](filter, mapped(typed)),
  ])
  const allowed = rows.filter(
    (row) =>
      view.check(
        permission,
        mapped((name) => row[name]),
      ).allowed,
  )
  const [expected, ...listed] = [allowed, ...lists].map((list) => list.map(({ n }) => n))
  return { expected, listed }
}

/** Returns whether the filter listed some rows and not all. A mapping may be refused only for comparing a timestamp as text. */
async function expectExact(view, permission, columnOf) {
  const result = await listings(view, permission, columnOf).catch((error) => {
    expect(error.message).toContain('is a timestamp column, and is compared as text')
  })
  if (result) expect(result.listed).toEqual(Array(4).fill(result.expected))
  return result !== undefined && result.expected.length > 0 && result.expected.length < rows.length
}

const column = fc.constantFrom(...NAMES)

test('for random policies, all adapters list exactly the rows that a check allows', async () => {
  vi.setSystemTime(NOW)
  let telling = 0
  const columns = fc.record({
    x: column,
    y: column,
    owner: fc.constantFrom('t', 'i', 'big', 'ta', 'ia', 'j', 'u'),
    org: fc.constantFrom('t', 'i', 'big', 'j'),
    up: fc.constantFrom('t', 'i', 'big', 'ta', 'ia', 'j', 'n'),
    in: fc.constantFrom('i', 'ia', 'u', 'dec', 'j'),
    hidden: fc.constantFrom('b', 'b', 'j', 'tz', 't'),
  })
  const property = fc.asyncProperty(
    policy,
    fc.array(permissionCheck, { minLength: 4, maxLength: 4 }),
    columns,
    async (document, checks, columnOf) => {
      const gate = createTestClient(document)
      for (const { subject, tenant, context, permission } of checks) {
        // A bare role name where the role must say its tenant: there is no view, and so no list.
        if ((await gate.check({ subject, tenant, permission })).reason === 'invalid') continue
        if (
          await expectExact(await gate.view({ subject, tenant, context }), permission, {
            ...columnOf,
            id: 'n',
            deep: 'j',
          })
        )
          telling++
      }
    },
  )
  await fc.assert(property, { seed: SEED, numRuns: 500 })
  expect(telling).toBeGreaterThan(40)
})

test('so they do for random conditions over every type of column, in a grant and in a deny', async () => {
  vi.setSystemTime(NOW)
  let telling = 0
  const condition = conditionsOver([
    'resource.x',
    'resource.x',
    'resource.y',
    'resource.y.x',
    'resource.id',
    'subject.id',
    'subject.x',
  ])
  const subject = fc.record({
    id: fc.constantFrom('ann', 42, '042', U1, U1.toUpperCase(), 9007199254740993n, 2 ** 40),
    properties,
  })
  const property = fc.asyncProperty(condition, subject, column, column, async (when, who, x, y) => {
    const roles = {
      everyone: { permissions: [{ permission: 't:grant', when }, 't:deny', { permission: 't:own', own: true }] },
    }
    const document = { resources: { t: { owner: ['x'] } }, roles, denies: { d: { permission: 't:deny', when } } }
    const view = await createTestClient(document).view({ subject: who })
    for (const permission of ['t:grant', 't:deny', 't:own'])
      if (await expectExact(view, permission, { id: 'n', x, y })) telling++
  })
  await fc.assert(property, { seed: SEED, numRuns: 1000 })
  expect(telling).toBeGreaterThan(400)
})

describe('faults that other products have shipped', () => {
  const granting = (when) => ({ roles: { everyone: { permissions: [{ permission: 'a:b', when }] } } })
  const owning = {
    resources: { a: { owner: ['x'] } },
    roles: { everyone: { permissions: [{ permission: 'a:b', own: true }] } },
  }
  const archived = { d: { permission: 'a:b', when: 'resource.x == "ann"' } }
  const none = () => false

  test.each([
    ['a personal deny', { ...granting(), subjects: [{ id: 'abc', denies: ['a:*'] }] }, 't', none],
    ['no rule', {}, 't', none],
    ['only a conditional deny', { denies: archived }, 't', none],
    ['!= with NULL', granting('resource.x != "ann"'), 't', (x) => x !== 'ann'],
    ['a deny on == with NULL', { ...granting(), denies: archived }, 't', (x) => x !== 'ann'],
    ['in an empty list', granting('resource.x in subject.teams'), 't', none],
    ['a literal on the left', granting('5 < resource.x'), 'i', (x) => x > 5],
    ['the same under !', granting('!(5 < resource.x)'), 'i', (x) => x !== null && x <= 5],
    ['an underscore', granting('resource.x.startsWith("a_")'), 't', (x) => x === 'a_b'],
    ['a percent sign and a quote', granting(`resource.x.contains("%") || resource.x.endsWith("'; --")`), 't', none],
    ['abc as an integer owner', owning, 'i', none],
    ['abc as a uuid owner', owning, 'u', none],
    ['abc among uuid owners', owning, 'ua', none],
  ])('%s lists the right rows', async (_, document, x, isListed) => {
    const view = await createTestClient(document).view({ subject: { id: 'abc', properties: { teams: [] } } })
    const { listed } = await listings(view, 'a:b', { x })
    expect(listed).toEqual(Array(4).fill(rows.filter((row) => isListed(row[x])).map(({ n }) => n)))
  })

  test('what cannot be translated exactly is an error, and never a dropped condition', async () => {
    const filter = (await createTestClient(owning).view({ subject: 'ann' })).filter('a:b')
    expect(() => toKysely(filter, { y: 't' })).toThrow('resource.x, which is mapped to no column')
    expect(() => toDrizzle(filter, table)).toThrow('resource.x, which is mapped to no column')
    expect(() => toKysely(Promise.resolve(filter), {})).toThrow('Expected a filter')
    for (const x of [interval(), timestamp({ mode: 'string' })])
      expect(() => toDrizzle(filter, pgTable('other', { x }))).toThrow('cannot be compared')
    for (const x of ['ta', 'j'])
      await expect(kysely.selectFrom('things').selectAll().where(toKysely(filter, { x })).execute()).rejects.toThrow()
  })

  test("the app's column names are not captured by the SQL's own", async () => {
    const filter = (await createTestClient(granting('resource.item in resource.ok')).view()).filter('a:b')
    await pool.query("create table named as select 'a' as item, array['b'] as ok")
    const where = toKysely(filter, { item: 'item', ok: { column: 'ok', type: 'text[]' } })
    expect(await kysely.selectFrom('named').selectAll().where(where).execute()).toEqual([])
  })

  test('a timestamp column with no type given is still read as a time', async () => {
    const view = await createTestClient(granting('timestamp(resource.x) <= timestamp("2030-01-01T00:00:00Z")')).view()
    for (const x of ['tz', 'ts']) {
      const listed = await kysely
        .selectFrom('things')
        .select('n')
        .where(toKysely(view.filter('a:b'), { x }))
        .orderBy('n')
        .execute()
      expect(listed).toEqual(rows.filter((row) => row[x] !== null && row[x] <= NOW).map(({ n }) => ({ n })))
    }
  })
})

test("the manual's snippet for pg, Knex, TypeORM and Sequelize runs", async () => {
  await pool.query(
    `create table articles as select * from (values (1, 'acme', 'draft'), (2, 'globex', 'draft'), (3, 'globex', 'published')) given (id, org_id, status)`,
  )
  const access = await createTestClient(BLOG).view({ subject: 'alice', tenant: 'acme' })
  const given = {
    access,
    pool,
    knex,
    repository: typeorm.getRepository('Article'),
    Post: sequelize.define('articles', {}),
  }
  const lists = await runSnippet(snippetOf('lists.md', 'import { toSql').replaceAll('posts', 'articles'), given, [
    'byPg',
    'byKnex',
    'byTypeOrm',
    'bySequelize',
  ])
  expect(Object.values(lists).map((list) => list.map(({ id }) => id))).toEqual(Array(4).fill([1, 3]))
})

test('toSql quotes a column, so that its name stays a name', async () => {
  await pool.query('create table odd as select \'ann\' as "by""?"')
  const filter = (
    await createTestClient({
      roles: { everyone: { permissions: [{ permission: 'a:b', when: 'resource.by == subject.id' }] } },
    }).view({ subject: 'ann' })
  ).filter('a:b')
  const { text, values } = toSql(filter, { by: 'odd.by"?' }, { placeholders: '?' })
  expect(await knex('odd').whereRaw(text, values)).toHaveLength(1)
  expect(() => toSql(filter, { by: 'by' }, { firstParameter: 0 })).toThrow('firstParameter')
})

describe('on a million rows', () => {
  const posts = pgTable('posts', {
    id: integer(),
    org: text(),
    by: bigint({ mode: 'number' }),
    editors: text().array(),
  })
  const typed = {
    id: { column: 'id', type: 'integer' },
    org: 'org',
    by: { column: 'by', type: 'bigint' },
    editors: { column: 'editors', type: 'text[]' },
  }
  const gateOf = (roles) =>
    createTestClient({
      resources: { post: { owner: ['by', 'editors'], tenant: 'org' } },
      roles: {
        owner: { permissions: [{ permission: 'post:read', own: true }] },
        reader: { permissions: ['post:read'] },
      },
      subjects: [{ id: '77', roles }],
    })
  beforeAll(() =>
    pool.query(`create unlogged table posts as
        select id, 'org' || id % 1000 as org, (id % 10000)::bigint as by, array[(id % 9973)::text] as editors from generate_series(1, 1000000) id;
      create index on posts (id); create index on posts (org); create index on posts (by); create index on posts using gin (editors); analyze posts`),
  )

  test.each([
    ['an owner', ['owner'], 200],
    ['a tenant', [{ role: 'reader', tenant: 'org5' }], 1000],
    [
      '100,000 shared rows',
      Array.from({ length: 100_000 }, (_, n) => ({ role: 'reader', resource: { type: 'post', id: n * 3 + 1 } })),
      100_000,
    ],
  ])('the filter for %s uses an index, and a few parameters', async (_, roles, count) => {
    const filter = (await gateOf(roles).view({ subject: '77', tenant: 'org5' })).filter('post:read')
    const viaKysely = kysely.selectFrom('posts').select('id').where(toKysely(filter, typed)).compile()
    const viaDrizzle = orm.select({ id: posts.id }).from(posts).where(toDrizzle(filter, posts)).toSQL()
    for (const [query, values] of [
      [viaKysely.sql, viaKysely.parameters],
      [viaDrizzle.sql, viaDrizzle.params],
    ]) {
      expect(values.length).toBeLessThan(20)
      expect(query).not.toMatch(/org5|'77'/)
      expect((await pool.query(query, values)).rowCount).toBe(count)
      const plan = JSON.stringify((await pool.query(`explain ${query}`, values)).rows)
      if (count < 100_000) expect([plan.includes('Index'), plan.includes('Seq Scan')]).toEqual([true, false])
    }
  })
})

describe('the service', () => {
  const api = suiteService()

  test('gives the same filter as a view does', async () => {
    await api.put('/v1/policy', BLOG)
    const kinds = new Set()
    for (const id of ['alice', 'bob', 'carol', 'dave']) {
      const view = await clientOf(api.url).view({ subject: id, tenant: 'acme', context: { mfa: true } })
      for (const permission of ['post:read', 'post:update', 'post:delete', 'post:export']) {
        const answer = await api.ok('POST', '/v1/filter', {
          subject: { id },
          tenant: 'acme',
          context: { mfa: true },
          permission,
        })
        expect(answer).toEqual({ revision: 1, ...view.filter(permission) })
        kinds.add(answer.kind)
      }
    }
    expect(kinds.size).toBe(3)
  })
})

test('two filters in one query share no named parameter', async () => {
  const gate = createTestClient({
    roles: { everyone: { permissions: [{ permission: 'a:b', when: 'resource.x == "y"' }] } },
  })
  const filter = (await gate.view({})).filter('a:b')
  const names = [1, 2].flatMap(() => Object.keys(toSql(filter, { x: 'x' }, { placeholders: ':name' }).values))
  expect([names.length > 1, new Set(names).size]).toEqual([true, names.length])
})
