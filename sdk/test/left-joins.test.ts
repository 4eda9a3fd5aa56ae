import { eq } from 'drizzle-orm'
import { drizzle } from 'drizzle-orm/node-postgres'
import * as d from 'drizzle-orm/pg-core'
import { Kysely, PostgresDialect } from 'kysely'
import pg from 'pg'
import { beforeAll, expect, inject, test } from 'vitest'
import { createDatabase } from '../../service/test/support/postgres.js'
import { toDrizzle } from '../src/drizzle.js'
import { toKysely } from '../src/kysely.js'
import { createTestClient } from '../src/testing.js'

// A comment may have an issue, which may have a project.

const comments = d.pgTable('comments', { id: d.integer(), issueId: d.integer('issue_id') })
const issues = d.pgTable('issues', {
  id: d.integer(),
  folder: d.integer(),
  meta: d.jsonb(),
  projectId: d.integer('project_id'),
})
const projects = d.pgTable('projects', { id: d.integer(), status: d.text() })

const ROWS = [
  null,
  { folder: null, meta: null, project: null },
  { folder: 42, meta: { level: 1 }, project: { status: null } },
  { folder: 7, meta: {}, project: { status: 'open' } },
  { folder: 7, meta: { level: 2 }, project: { status: 'shut' } },
].map((issue, id) => ({ id, issue }))

let pool
beforeAll(async () => {
  const { url, drop } = await createDatabase(inject('postgresUrl'))
  pool = new pg.Pool({ connectionString: url })
  await pool.query(`create table comments (id integer, issue_id integer);
    create table issues (id integer, folder integer, meta jsonb, project_id integer);
    create table projects (id integer, status text)`)
  for (const { id, issue } of ROWS) {
    await pool.query('insert into comments values ($1, $2)', [id, issue && id])
    if (issue)
      await pool.query('insert into issues values ($1, $2, $3, $4)', [
        id,
        issue.folder,
        issue.meta,
        issue.project && id,
      ])
    if (issue?.project) await pool.query('insert into projects values ($1, $2)', [id, issue.project.status])
  }
  return () => pool.end().then(drop)
})

const FIELDS = {
  'issue.folder': 'issues.folder',
  'issue.meta': { column: 'issues.meta', type: 'jsonb' },
  'issue.project.status': 'projects.status',
}
const RELATIONS = {
  issue: { column: 'issues.id', as: 'relation' },
  'issue.project': { column: 'projects.id', as: 'relation' },
}
const idsOf = (rows) => rows.map(({ id }) => id)

function byKysely(filter, columns) {
  return new Kysely({ dialect: new PostgresDialect({ pool }) })
    .selectFrom('comments')
    .leftJoin('issues', 'issues.id', 'comments.issue_id')
    .leftJoin('projects', 'projects.id', 'issues.project_id')
    .select('comments.id')
    .where(toKysely(filter, columns))
    .orderBy('comments.id')
    .execute()
    .then(idsOf)
}

function byDrizzle(filter) {
  const columns = {
    issue: { column: issues.id, as: 'relation' },
    'issue.folder': issues.folder,
    'issue.meta': issues.meta,
    'issue.project': { column: projects.id, as: 'relation' },
    'issue.project.status': projects.status,
  }
  return drizzle(pool)
    .select({ id: comments.id })
    .from(comments)
    .leftJoin(issues, eq(issues.id, comments.issueId))
    .leftJoin(projects, eq(projects.id, issues.projectId))
    .where(toDrizzle(filter, columns))
    .orderBy(comments.id)
    .then(idsOf)
}

async function compare(document) {
  const view = await createTestClient(document).view({ subject: 'ann' })
  const filter = view.filter('comment:read')
  const allowed = idsOf(ROWS.filter((row) => view.can('comment:read', row)))
  expect(await byKysely(filter, { ...FIELDS, ...RELATIONS })).toEqual(allowed)
  expect(await byDrizzle(filter)).toEqual(allowed)
  return { filter, allowed }
}

const READERS = { everyone: { permissions: ['comment:read'] } }

test('a deny that comes from a parent keeps out a row with no relation, if the relation is mapped', async () => {
  const { filter, allowed } = await compare({
    resources: { comment: { parents: { 'issue.folder': 'folder' } } },
    roles: { ...READERS, blocked: {} },
    denies: { blocked: { permission: 'comment:read', roles: ['blocked'] } },
    subjects: [{ id: 'ann', roles: [{ role: 'blocked', resource: { type: 'folder', id: 42 } }] }],
  })
  expect(allowed).toEqual([1, 3, 4])
  expect(await byKysely(filter, FIELDS)).toEqual([0, 1, 3, 4])
})

test.each([
  'resource.issue.folder == 42',
  'resource.issue.folder == null',
  'resource.issue.folder in [7, 8]',
  'resource.issue.folder > 7',
  'resource.issue.meta.level == 1',
  'resource.issue.project.status != "shut"',
  'resource.issue.project.status == resource.issue.folder',
  'has(resource.issue.project.status)',
  'has(resource.issue)',
  'resource.issue == null',
  'resource.issue.project == null',
  'resource.issue != null && resource.issue.folder == 42',
])('the list equals the checks for %s, in a grant and in a deny', async (when) => {
  await compare({ roles: { everyone: { permissions: [{ permission: 'comment:read', when }] } } })
  await compare({ roles: READERS, denies: { one: { permission: 'comment:read', when } } })
})

test("a relation does not stand in for a field's column", async () => {
  const denies = { one: { permission: 'comment:read', when: 'has(resource.issue.hold)' } }
  const filter = await createTestClient({ roles: READERS, denies }).filter({ permission: 'comment:read' })
  expect(() => toKysely(filter, RELATIONS)).toThrow('resource.issue.hold, which is mapped to no column')
})
