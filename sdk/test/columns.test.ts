import Decimal from 'decimal.js'
import { drizzle } from 'drizzle-orm/node-postgres'
import * as d from 'drizzle-orm/pg-core'
import { Kysely, PostgresDialect } from 'kysely'
import pg from 'pg'
import { afterAll, afterEach, beforeAll, describe, expect, inject, onTestFinished, test, vi } from 'vitest'
import { createDatabase } from '../../service/test/support/postgres.js'
import { toDrizzle } from '../src/drizzle.js'
import { toKysely } from '../src/kysely.js'
import { createTestClient } from '../src/testing.js'

// For each column type and each way of reading it: the list is what checks allow of the rows as they were read, or
// the mapping is refused with the column's name.

const twice = (value) => JSON.stringify(typeof value === 'string' ? value : JSON.stringify(value))
const NEAR_CHANGES = ['03-10 01:59', '03-10 02:30', '03-10 03:00', '03-10 03:31', '11-03 01:30', '11-03 02:00']

const VALUES = {
  numeric: ['100', '100.00', '100.000000000000000001', '99.999999999999999999', '0.1', '-7', '42', '1e30', 'NaN'],
  'numeric(20)': ['42', '3', '9007199254740993'],
  bigint: ['42', '3', '0', '9007199254740993'],
  real: ['0.1', '42', '16777217', 'NaN'],
  'char(4)': ['ann', 'anna', '42'],
  citext: ['ann', 'ANN', '42'],
  mood: ['ann', 'so so'],
  'mood[]': ['{ann}', '{"so so",NULL}', '{}'],
  'bigint[]': ['{42}', '{3,NULL}', '{}'],
  label: ['ann', '42'],
  price: ['100.00', '42'],
  pair: ['(ann,1)'],
  inet: ['127.0.0.1'],
  date: ['2030-03-09', '2030-03-10', '2030-03-11', 'infinity'],
  timestamp: NEAR_CHANGES.map((time) => `2030-${time}`),
  timestamptz: NEAR_CHANGES.map((time) => `2030-${time}Z`),
  jsonb: [
    ...[{ hold: true }, { hold: null }, {}, 'ann', 42].map((value) => JSON.stringify(value)),
    ...[{ hold: true }, { hold: [{ a: 's"]' }], b: -1.5e3 }, { a: 1 }, ['ann'], 42, null, ' true\n'].map(twice),
    ...['"ann"', '{"hold": true', '{hold: 1}', '[draft] x', '1 2', '042', 's', '"a\nb"', '{"hold":1,}', ''].map(twice),
    twice('{"hold": "\\ud83d\\ude00 \\\\u0000"}'),
  ],
}

const NUMBERS = ['x <= 100', 'x == 0.1', 'x > 41.5', 'x in [42, 100]', 'x < subject.limit', 'x == subject.huge']
const TEXTS = ['x == "ann"', 'x == "ann "', 'x == "42"', 'x.endsWith("0")']
const IDS = ['x == subject.id', 'has(x)', 'x == null']
const LISTS = ['"ann" in x', '"NULL" in x', '0 in x', 'subject.id in x']
const TIMES = ['03-10T00:00', '03-10T05:00', '03-10T07:15', '03-10T07:30', '11-03T05:30', '11-03T06:30'].flatMap(
  (time) => ['<', '=='].map((operator) => `timestamp(x) ${operator} timestamp("2030-${time}:00Z")`),
)
const MEMBERS = ['has(x.hold)', 'x.hold == true', 'x == true', 'x != resource.twin']

let url
let pool
let dropDatabase
const tableOf = (type) => `of_${type.replace(/\W/g, '_')}`
afterEach(() => vi.unstubAllEnvs())

beforeAll(async () => {
  ;({ url, drop: dropDatabase } = await createDatabase(inject('postgresUrl')))
  pool = new pg.Pool({ connectionString: url, options: '-c timezone=Asia/Kolkata' })
  await pool.query(`create extension citext; create type mood as enum ('ann', 'so so'); create domain label as text;
    create domain price as numeric; create type pair as (hold text, n int)`)
  for (const [type, values] of Object.entries(VALUES)) {
    await pool.query(`create table ${tableOf(type)} (n serial, stored ${type})`)
    for (const value of [null, ...values])
      await pool.query(`insert into ${tableOf(type)} (stored) values ($1)`, [value])
  }
})

afterAll(async () => {
  await pool.end()
  await dropDatabase()
})

/** Kysely over pg as it comes, or with `parse` applied to the column's text as a type parser would be. */
function viaKysely(map, parse?) {
  return (type) => {
    const from = new Kysely({ dialect: new PostgresDialect({ pool }) }).selectFrom(tableOf(type)).orderBy('n')
    const entry = { column: 'stored', ...map }
    return {
      async rows() {
        const { rows } = await pool.query(`select n, stored${parse ? '::text' : ''} from ${tableOf(type)} order by n`)
        return rows.map(({ n, stored }) => ({ n, x: parse && stored !== null ? parse(stored) : stored }))
      },
      list: (filter) =>
        from
          .select('n')
          .where(toKysely(filter, { x: entry, twin: entry }))
          .execute(),
    }
  }
}

function viaDrizzle(column) {
  return (type) => {
    const table = d.pgTable(tableOf(type), { n: d.integer(), stored: column })
    const from = () => drizzle(pool).select({ n: table.n, x: table.stored }).from(table).orderBy(table.n)
    return { rows: from, list: (filter) => from().where(toDrizzle(filter, { x: table.stored, twin: table.stored })) }
  }
}

async function viewOf(condition) {
  const when = condition.replace(/\bx\b/, 'resource.x')
  const properties = { limit: new Decimal('100.0000000000000000005'), huge: new Decimal('1e30') }
  return createTestClient({
    roles: { everyone: { permissions: [{ permission: 'a:grant', when }, 'a:deny'] } },
    denies: { d: { permission: 'a:deny', when } },
  }).view({ subject: { id: 42, properties } })
}

async function expectExact(type, adapter, conditions) {
  const { rows: load, list } = adapter(type)
  const rows = await load()
  let listed = 0
  for (const condition of conditions) {
    const view = await viewOf(condition)
    for (const permission of ['a:grant', 'a:deny']) {
      const allowed = rows.filter(({ x }) => view.can(permission, { x, twin: x })).map(({ n }) => n)
      const filter = JSON.parse(JSON.stringify(view.filter(permission)))
      expect(
        (await list(filter)).map(({ n }) => n),
        `${permission} ${condition}`,
      ).toEqual(allowed)
      listed += allowed.length
    }
  }
  expect(listed).toBeGreaterThan(0)
}

async function expectRefused(type, adapter, condition) {
  const view = await viewOf(condition)
  for (const permission of ['a:grant', 'a:deny']) {
    const error = await (async () => adapter(type).list(view.filter(permission)))().catch((thrown) => thrown)
    expect((error.cause ?? error).message).toContain('resource.x (column stored)')
  }
}

const decimal = (text) => new Decimal(text)
const custom = (type, fromDriver?) => d.customType({ dataType: () => type, fromDriver })()
const mood = d.pgEnum('mood', ['ann', 'so so'])
const ALL = [...NUMBERS, ...TEXTS, ...IDS, ...LISTS]

test.each([
  [
    'numeric',
    'Decimals in Kysely',
    viaKysely({ type: 'numeric', as: 'decimal' }, decimal),
    [...ALL, 'x <= resource.twin'],
  ],
  ['numeric', 'numbers in Kysely', viaKysely({ type: 'numeric', as: 'number' }, Number), ALL],
  ['numeric', 'text in Kysely', viaKysely({ type: 'numeric', as: 'text' }), [...TEXTS, ...IDS]],
  ['numeric', "Drizzle's text", viaDrizzle(d.numeric()), [...TEXTS, ...IDS]],
  ['numeric', "Drizzle's numbers", viaDrizzle(d.numeric({ mode: 'number' })), ALL],
  ['numeric', "Drizzle's custom Decimals", viaDrizzle(custom('numeric(40, 20)', decimal)), ALL],
  ['price', 'Decimals in Kysely', viaKysely({ type: 'numeric', as: 'decimal' }, decimal), ALL],
  ['numeric', 'Kysely, not said how', viaKysely({ type: 'numeric' }), ['has(x)', 'x == null']],
  ['numeric(20)', 'an id in Kysely', viaKysely({ type: 'numeric' }), IDS],
  ['numeric(20)', "an id that a pool's own parser makes a Decimal", viaKysely({ type: 'numeric' }, decimal), IDS],
  ['bigint', 'an id in Kysely', viaKysely({ type: 'bigint' }), IDS],
  ['bigint', 'an id with no type', viaKysely({}), IDS],
  ['bigint', 'text in Kysely', viaKysely({ type: 'bigint', as: 'text' }), ALL],
  ['bigint', 'numbers in Kysely', viaKysely({ type: 'bigint', as: 'number' }, Number), ALL],
  ['bigint', 'bigints in Kysely', viaKysely({ type: 'bigint', as: 'bigint' }, BigInt), ALL],
  ['bigint', "Drizzle's numbers", viaDrizzle(d.bigint({ mode: 'number' })), [...ALL, 'x == "9007199254740993"']],
  ['bigint[]', 'text in Kysely', viaKysely({ type: 'bigint[]', as: 'text' }), ALL],
  ['bigint[]', "Drizzle's numbers", viaDrizzle(d.bigint({ mode: 'number' }).array()), ALL],
  ['real', 'Kysely', viaKysely({ type: 'real' }), ALL],
  ['real', 'Kysely with no type', viaKysely({}), ALL],
  ['real', 'Drizzle', viaDrizzle(d.real()), ALL],
  ['char(4)', 'Kysely', viaKysely({ type: 'char' }), ALL],
  ['char(4)', 'Drizzle', viaDrizzle(d.char({ length: 4 })), ALL],
  ['citext', 'Kysely', viaKysely({ type: 'citext' }), ALL],
  ['citext', 'Kysely with no type', viaKysely({}), ALL],
  ['citext', "Drizzle's custom type", viaDrizzle(custom('citext')), ALL],
  ['label', 'Kysely with no type', viaKysely({}), ALL],
  ['mood', 'Kysely with no type', viaKysely({}), ALL],
  ['mood[]', 'Drizzle', viaDrizzle(mood().array()), ALL],
  ['jsonb', 'Kysely', viaKysely({ type: 'jsonb' }), [...ALL, ...MEMBERS]],
  ['jsonb', 'Drizzle, which parses text again', viaDrizzle(d.jsonb()), [...ALL, ...MEMBERS]],
])('%s, read as %s, lists what checks allow', (type, _, adapter, conditions) => expectExact(type, adapter, conditions))

test.each([
  ['numeric', 'Kysely with no type', viaKysely({}), 'x <= 100'],
  ['numeric', "Drizzle's text", viaDrizzle(d.numeric()), 'x <= 100'],
  ['numeric', 'Kysely, not said how', viaKysely({ type: 'numeric' }), 'x <= 100'],
  ['numeric', 'Kysely, not said how', viaKysely({ type: 'numeric' }), 'x == "42"'],
  ['numeric', 'an id with a fraction', viaKysely({ type: 'numeric' }), 'x == subject.id'],
  ['numeric', 'a custom type that rounds', viaDrizzle(custom('numeric', Number)), 'x <= 100'],
  ['numeric', 'a double', viaKysely({ type: 'double precision' }), 'x <= 100'],
  ['price', 'Kysely with no type', viaKysely({}), 'x <= 100'],
  ['price', "Drizzle's custom type", viaDrizzle(custom('price')), 'x <= 100'],
  ['bigint', 'Kysely, not said how', viaKysely({ type: 'bigint' }), 'x > 3'],
  ['bigint', 'Kysely, not said how', viaKysely({ type: 'bigint' }), 'x == "42"'],
  ['bigint', 'Kysely with no type', viaKysely({}), 'x > 3'],
  ['bigint', 'an integer', viaKysely({ type: 'integer' }), 'x > 3'],
  ['char(4)', 'Kysely with no type', viaKysely({}), 'x == "ann "'],
  ['char(4)', 'text', viaKysely({ type: 'text' }), 'x == "ann"'],
  ['mood[]', 'Kysely', viaKysely({ type: 'enum[]' }), '"ann" in x'],
  ['mood[]', 'an array of text', viaKysely({ type: 'text[]' }), '"ann" in x'],
  ['mood[]', 'Kysely with no type', viaKysely({}), '"ann" in x'],
  ['pair', 'Kysely with no type', viaKysely({}), 'has(x.hold)'],
  ['inet', 'Kysely with no type', viaKysely({}), 'x == "127.0.0.1"'],
  ['date', 'Kysely with no type', viaKysely({}), 'x == "2030-03-10T00:00:00.000Z"'],
  ['date', 'a Date', viaKysely({ type: 'date' }), 'x == "2030-03-10"'],
  ['timestamptz', 'Kysely with no type', viaKysely({}), 'x != "2030-03-10T03:00:00.000Z"'],
  ['timestamptz', "Drizzle's text", viaDrizzle(d.timestamp({ mode: 'string' })), TIMES[0]],
  ['timestamptz', "Drizzle's custom type", viaDrizzle(custom('timestamptz')), TIMES[0]],
  ['jsonb', 'a form that it has not', viaKysely({ type: 'jsonb', as: 'text' }), 'has(x.hold)'],
])('%s, read as %s, is refused by name: %#', (type, _, adapter, condition) => expectRefused(type, adapter, condition))

describe.each(['UTC', 'America/New_York'])('in a process whose zone is %s', (zone) => {
  const utc = (text) => new Date(`${text.replace(' ', 'T')}Z`)
  test.each([
    ['date', "pg's Dates", viaKysely({ type: 'date' }), TIMES],
    ['date', 'text in Kysely', viaKysely({ type: 'date', as: 'text' }, String), [...TIMES, 'x == "2030-03-10"']],
    ['date', "Drizzle's text", viaDrizzle(d.date()), [...TIMES, 'x == "2030-03-10"']],
    ['date', "Drizzle's Dates", viaDrizzle(d.date({ mode: 'date' })), TIMES],
    ['timestamp', "pg's Dates", viaKysely({ type: 'timestamp', as: 'local' }), TIMES],
    ['timestamp', 'Dates in UTC', viaKysely({ type: 'timestamp', as: 'utc' }, utc), TIMES],
    ['timestamp', 'Drizzle', viaDrizzle(d.timestamp()), TIMES],
    ['timestamptz', 'Kysely with no type', viaKysely({}), TIMES],
  ])('%s, read as %s, lists what checks allow', (type, _, adapter, conditions) => {
    vi.stubEnv('TZ', zone)
    expect(new Date(0).getTimezoneOffset()).toBe(zone === 'UTC' ? 0 : 300)
    return expectExact(type, adapter, [...conditions, 'has(x)', 'timestamp(x) != null'])
  })
})

test('outside UTC, a timestamp with no zone is refused until the map says how it is read', async () => {
  vi.stubEnv('TZ', 'Europe/London')
  for (const map of [{}, { type: 'timestamp' }, { type: 'timestamptz' }])
    await expectRefused('timestamp', viaKysely(map), TIMES[0])
})

describe("a parser that is set in pg's own registry needs no `as`", () => {
  function parseWith(oid, parse) {
    const original = pg.types.getTypeParser(oid)
    pg.types.setTypeParser(oid, parse)
    onTestFinished(() => pg.types.setTypeParser(oid, original))
  }

  test.each([
    [BigInt, { type: 'bigint' }],
    [BigInt, {}],
    [Number, { type: 'bigint' }],
    [Number, {}],
    [(text) => (Number.isSafeInteger(Number(text)) ? Number(text) : text), { type: 'bigint' }],
  ])('a bigint through %o, mapped as %j', (parse, map) => {
    parseWith(pg.types.builtins.INT8, parse)
    return expectExact('bigint', viaKysely(map), [...NUMBERS, ...TEXTS, ...IDS, 'x == "9007199254740993"'])
  })

  test.each([
    ['Decimals', decimal],
    ['numbers', Number.parseFloat],
  ])('a numeric as %s', async (_, parse) => {
    parseWith(pg.types.builtins.NUMERIC, parse)
    for (const adapter of [viaKysely({ type: 'numeric' }), viaDrizzle(custom('numeric', decimal))])
      await expectExact('numeric', adapter, ['x <= 100', 'x == 0.1', 'x < subject.limit', 'x == "42"', ...IDS])
    // Drizzle's own text is then "100" for 100.00.
    await expectRefused('numeric', viaDrizzle(d.numeric()), 'x == "100"')
  })

  test('a numeric whose fraction is cut off is refused', () => {
    parseWith(pg.types.builtins.NUMERIC, Number.parseInt)
    return expectRefused('numeric', viaKysely({ type: 'numeric' }), 'x <= 100')
  })

  test('a timestamp in UTC', () => {
    vi.stubEnv('TZ', 'America/New_York')
    parseWith(pg.types.builtins.TIMESTAMP, (text) => new Date(`${text.replace(' ', 'T')}Z`))
    return expectExact('timestamp', viaKysely({ type: 'timestamp' }), TIMES)
  })
})

test('money is compared exactly', async () => {
  const listed = await viaKysely({ type: 'numeric', as: 'decimal' })('numeric').list(
    (await viewOf('x <= 100')).filter('a:grant'),
  )
  const values = listed.map(({ n }) => VALUES.numeric[n - 2])
  expect(values).toEqual(['100', '100.00', '99.999999999999999999', '0.1', '-7', '42'])
})

test('JSON in text that jsonb cannot hold leaves its row out, and does not fail the query', async () => {
  const odd = ['{"a": "\\u0000"}', '{"a": "\\ud800"}', '{"a": 1e999999}', `${'['.repeat(40)}${']'.repeat(40)}`, '{}']
  await pool.query(
    'create table of_odd as select n::int, stored from unnest($1::jsonb[]) with ordinality t(stored, n)',
    [odd.map(twice)],
  )
  const listed = await viaDrizzle(d.jsonb())('odd').list((await viewOf('has(x.hold)')).filter('a:deny'))
  expect(listed.map(({ n }) => n)).toEqual([5])
})
