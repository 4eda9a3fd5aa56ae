import fc from 'fast-check'
import { afterAll, afterEach, beforeAll, expect, inject, test, vi } from 'vitest'
import { conditionsOver, NOW, permissionCheck, policy, properties } from '../../engine/test/support/arbitraries.js'
import { SEED } from '../../engine/test/support/engine.js'
import { createDatabase, query } from '../../service/test/support/postgres.js'
import { toPrisma } from '../src/prisma.js'
import { createTestClient } from '../src/testing.js'
import { prismaFor } from './support/prisma.js'
import { runSnippet, snippetOf } from './support/snippets.js'

const U1 = '00000000-0000-4000-8000-00000000000a'
const TIMES = ['2029-12-31T23:00:00Z', '2030-01-01T00:00:00Z', '2030-01-01T00:00:00.0005Z', '2030-01-01T01:00:00Z']
const TEXTS = ['ann', 'ANN', 'bob', '42', '042', '7', 'a', '', 'a_b', 'axb', 'a%', 'a\\', U1, 't1', 't2']

/** Each field: its Postgres type, its type in the schema, and the values that it takes beside NULL. */
const FIELDS = {
  t: ['text', 'String?', TEXTS],
  r: ['text', 'String', TEXTS],
  i: ['integer', 'Int?', [42, 7, 3, 2, 0, -1]],
  big: ['bigint', 'BigInt?', [42n, 3n, 9007199254740993n, -(2n ** 63n)]],
  f: ['double precision', 'Float?', [2.5, 42, 3, 1e300]],
  dec: ['numeric', 'Decimal? @db.Decimal', ['42.00', '2.5', '3', '3.000000000000000001', '9007199254740993']],
  day: ['date', 'DateTime? @db.Date', ['2029-12-31', '2030-01-01']],
  u: ['uuid', 'String? @db.Uuid', [U1]],
  b: ['boolean', 'Boolean?', [true, false]],
  tz: ['timestamptz', 'DateTime? @db.Timestamptz(6)', TIMES],
  ta: ['text[]', 'String[]', [[], ['ann'], ['42', 'a']]],
  ia: ['integer[]', 'Int[]', [[], [42], [7, 3]]],
  ua: ['uuid[]', 'String[] @db.Uuid', [[], [U1]]],
}
const NAMES = Object.keys(FIELDS)
const MODELS = `model thing {
  n Int @id
  ${NAMES.map((name) => `${name} ${FIELDS[name][1]}`).join('\n')}
  up Int?
  parent thing? @relation("tree", fields: [up], references: [n])
  children thing[] @relation("tree")
}
model post {
  id Int @id
  orgId String
  status String?
  projectId Int?
  project project? @relation(fields: [projectId], references: [id])
}
model project {
  id Int @id
  ownerId String
  posts post[]
}`

let prisma
let rows
const cleanUps = []
afterEach(() => vi.useRealTimers())
afterAll(async () => {
  for (const step of cleanUps) await step()
})
beforeAll(async () => {
  const { url, drop } = await createDatabase(inject('postgresUrl'))
  const generated = await prismaFor(MODELS, url)
  cleanUps.push(generated.remove, drop)
  prisma = generated.prisma
  await query(
    url,
    `create table thing (n integer primary key, up integer, ${NAMES.map((name) => `${name} ${FIELDS[name][0]}`)});
    create table project as select 1 as id, 'ann' as "ownerId";
    create table post as select * from (values (1, 'acme', 'draft', 1), (2, 'acme', null, null), (3, 'globex', 'draft', 1), (4, 'acme', 'archived', 1)) given (id, "orgId", status, "projectId")`,
  )
  const row = fc.tuple(...NAMES.map((name) => fc.constantFrom(...(name === 'r' ? [] : [null]), ...FIELDS[name][2])))
  const sample = fc
    .sample(row, { seed: SEED, numRuns: 70, unbiased: true })
    .map((values, n) => [n, n % 3 === 0 ? null : (n * 7) % 70, ...values])
  const places = sample.map((values, n) => `(${values.map((_, at) => `$${n * values.length + at + 1}`)})`)
  await query(url, `insert into thing values ${places}`, sample.flat())
  rows = await prisma.thing.findMany({ orderBy: { n: 'asc' }, include: { parent: { include: { parent: true } } } })
})

const typed = (name, column = name) => ({
  column,
  type: FIELDS[name]?.[0] ?? 'integer',
  required: name === 'r' || name === 'n',
})

/** Whether the filter listed some rows and not all. Undefined if it was refused, as it may be for what Prisma cannot say. */
async function expectExact(view, permission, fields, resourceOf) {
  let where
  try {
    where = toPrisma(JSON.parse(JSON.stringify(view.filter(permission))), fields)
  } catch (error) {
    return void expect(error.message).toContain('which Prisma cannot state')
  }
  // Within other conditions, where Prisma drops what is empty.
  const listed = await prisma.thing.findMany({
    where: { AND: [{ OR: [where] }, { n: { gte: 0 } }] },
    select: { n: true },
    orderBy: { n: 'asc' },
  })
  const allowed = rows.filter((row) => view.check(permission, resourceOf(row)).allowed)
  expect(
    listed.map(({ n }) => n),
    JSON.stringify(where, (_, value) => (typeof value === 'bigint' ? `${value}n` : value)),
  ).toEqual(allowed.map(({ n }) => n))
  return allowed.length > 0 && allowed.length < rows.length
}

const field = fc.constantFrom(...NAMES)
const mapped = (names, make) =>
  Object.fromEntries(Object.entries(names).map(([property, name]) => [property, make(name)]))

test('for random policies, it lists exactly the rows that a check allows', async () => {
  vi.setSystemTime(NOW)
  let telling = 0
  const names = fc.record({
    x: field,
    y: field,
    owner: fc.constantFrom('t', 'r', 'i', 'big', 'ta', 'ia', 'u'),
    org: fc.constantFrom('t', 'r', 'i', 'big'),
    up: fc.constantFrom('t', 'i', 'big', 'ta', 'ia', 'n'),
    in: fc.constantFrom('i', 'ia', 'u'),
    hidden: fc.constantFrom('b', 'b', 'tz', 't'),
  })
  const property = fc.asyncProperty(
    policy,
    fc.array(permissionCheck, { minLength: 4, maxLength: 4 }),
    names,
    async (document, checks, given) => {
      // A column has no members.
      fc.pre(!JSON.stringify(document).includes('deep.x.id'))
      const gate = createTestClient(document)
      const fields = {
        ...mapped({ ...given, id: 'n' }, (name) => typed(name)),
        'deep.x': typed(given.y, `parent.${given.y}`),
        'deep.up': typed(given.up, `parent.${given.up}`),
        deep: { column: 'parent', as: 'relation' },
      }
      const resourceOf = (row) => ({
        ...mapped({ ...given, id: 'n' }, (name) => row[name]),
        deep: row.parent && { x: row.parent[given.y], up: row.parent[given.up] },
      })
      for (const { subject, tenant, context, permission } of checks) {
        if ((await gate.check({ subject, tenant, permission })).reason === 'invalid') continue
        if (await expectExact(await gate.view({ subject, tenant, context }), permission, fields, resourceOf)) telling++
      }
    },
  )
  await fc.assert(property, { seed: SEED, numRuns: 400 })
  expect(telling).toBeGreaterThan(20)
})

test('so it does for random conditions over every type of field and through relations, in a grant and in a deny', async () => {
  vi.setSystemTime(NOW)
  let telling = 0
  const subject = fc.record({
    id: fc.constantFrom('ann', 42, '042', U1, U1.toUpperCase(), 9007199254740993n, 2 ** 40),
    properties,
  })
  const paths = fc.constantFrom('x', 'x', 'y.x', 'y.y.x', 'id')
  const condition = paths.chain((path) =>
    conditionsOver([`resource.${path}`, `resource.${path}`, 'subject.id', 'subject.x']),
  )
  const property = fc.asyncProperty(condition, subject, field, async (when, who, x) => {
    const roles = {
      everyone: { permissions: [{ permission: 't:grant', when }, 't:deny', { permission: 't:own', own: true }] },
    }
    const document = { resources: { t: { owner: ['x', 'y.x'] } }, roles, denies: { d: { permission: 't:deny', when } } }
    const view = await createTestClient(document).view({ subject: who })
    const fields = {
      id: typed('n'),
      x: typed(x),
      'y.x': typed(x, `parent.${x}`),
      'y.y.x': typed(x, `parent.parent.${x}`),
    }
    const resourceOf = (row) => row && { id: row.n, x: row[x], y: resourceOf(row.parent) }
    for (const permission of ['t:grant', 't:deny', 't:own'])
      if (await expectExact(view, permission, fields, resourceOf)) telling++
  })
  await fc.assert(property, { seed: SEED, numRuns: 700 })
  expect(telling).toBeGreaterThan(150)
})

const granting = (when, id = 'ann') =>
  createTestClient({ roles: { everyone: { permissions: [{ permission: 'a:b', when }] } } }).view({ subject: id })

test.each([
  'resource.t != "ann"',
  'resource.t.startsWith("a_") || resource.t.endsWith("%") || resource.t.contains("\\\\")',
  'resource.t in ["042", "42", "ann"]',
  'resource.i > 2 && resource.i != 42',
  'resource.b',
  'resource.b != true',
  'timestamp(resource.tz) <= timestamp("2030-01-01T00:00:00Z")',
  'resource.parent.t in ["ann", "bob", "a"]',
  'resource.parent.t != "ann"',
  '!has(resource.parent.t)',
])('with bare names, %s lists the right rows', async (when) => {
  const fields = { t: 't', i: 'i', b: 'b', tz: 'tz', 'parent.t': 't' }
  expect(await expectExact(await granting(when), 'a:b', fields, (row) => row)).toBe(true)
})

test('what cannot be stated exactly is an error, here or in Prisma, and never a wrong list', async () => {
  const whereOf = async (when, fields, id?) => toPrisma((await granting(when, id)).filter('a:b'), fields)
  await expect(whereOf('resource.x == 1', {})).rejects.toThrow('resource.x, which is mapped to no field')
  await expect(whereOf('resource.x == resource.y', { x: 't', y: 'r' })).rejects.toThrow('is compared with resource.y')
  await expect(whereOf('resource.x == 2.5', { x: 'i' })).rejects.toThrow('must give its type')
  await expect(whereOf('resource.x == 1', { x: { column: 'j', type: 'jsonb' } })).rejects.toThrow(
    'is of the type jsonb',
  )
  await expect(whereOf('"a" in resource.x', { x: 'ta' })).rejects.toThrow('is read as a list')
  expect(() => toPrisma(Promise.resolve({ kind: 'all' }), {})).toThrow('Expected a filter')
  for (const [x, id] of [
    ['big', '042'],
    ['u', U1.toUpperCase()],
    ['i', 'ann'],
  ])
    await expect(
      prisma.thing.findMany({ where: await whereOf('resource.x == subject.id', { x }, id) }),
    ).rejects.toThrow()
})

test('every row and no row stay so within other conditions', async () => {
  const counts = ['all', 'none'].flatMap((kind) => {
    const where = toPrisma({ kind }, { id: 'n' })
    return [where, { OR: [where, { n: 1 }] }, { NOT: where }].map((one) => prisma.thing.count({ where: one }))
  })
  expect(await Promise.all(counts)).toEqual([70, 70, 0, 0, 1, 70])
})

test("the manual's snippet runs", async () => {
  const when = 'resource.status != "archived" && resource.project.ownerId == subject.id'
  const gate = createTestClient({
    resources: { post: { tenant: 'orgId', isolated: true } },
    roles: { everyone: { permissions: [{ permission: 'post:read', when }] } },
  })
  const access = await gate.view({ subject: 'ann', tenant: 'acme' })
  const { page } = await runSnippet(snippetOf('lists.md', 'import { toPrisma'), { access, prisma }, ['page'])
  expect(page.map(({ id }) => id)).toEqual([1])
})
