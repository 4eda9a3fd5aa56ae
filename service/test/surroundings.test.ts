import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { SECRET } from './support/api.js'
import { privateCertificate } from './support/keys.js'
import { createDatabase, freePort, query, startPostgres } from './support/postgres.js'
import { gatepost } from './support/process.js'
import { BLOG, newStore, scratchFolder, startProcess, startService, suiteService } from './support/service.js'

describe('Postgres as others run it', () => {
  let postgres
  let users = 0
  const caFile = join(scratchFolder(afterAll), 'ca.pem')
  beforeAll(async () => {
    const { ca, cert, key } = await privateCertificate()
    writeFileSync(caFile, ca)
    const settings = {
      ssl: 'on',
      jit: 'on',
      DateStyle: 'SQL, DMY',
      timezone: 'Asia/Kolkata',
      shared_preload_libraries: 'pg_stat_statements',
    }
    postgres = await startPostgres(settings, { 'server.crt': `${cert}\n${ca}`, 'server.key': key })
  })
  afterAll(() => postgres.remove())

  /** A database, and a role that has no rights in it. */
  async function withUser() {
    const { url: asOwner } = await createDatabase(postgres.url)
    const user = `app${++users}`
    await query(asOwner, `create role ${user} login; revoke create on schema public from public`)
    return { user, DATABASE_URL: asOwner.replace('postgres@', `${user}@`), run: (sql) => query(asOwner, sql) }
  }

  async function refusalOf(DATABASE_URL) {
    const { status, stderr } = await gatepost(['serve'], { DATABASE_URL, GATEPOST_JWT_SECRET: SECRET })
    expect([status, stderr.trim().split('\n').length], stderr).toEqual([1, 1])
    return stderr
  }

  test('a role that cannot create is told so, and the cure works', async () => {
    const { DATABASE_URL, run } = await withUser()
    const message = await refusalOf(DATABASE_URL)
    expect(message).toContain('may not create tables in the schema "public"')
    await run(/run: (.*?), or/.exec(message)[1])
    expect((await (await startService({ DATABASE_URL })).put('/v1/policy', BLOG)).revision).toBe(1)
  })

  test('a private CA is named as the cause, and works once it is given', async () => {
    const { url } = await createDatabase(postgres.url)
    expect(await refusalOf(`${url}?sslmode=require`)).toMatch(/certificate.*add sslrootcert=/)
    expect(await refusalOf(`${url}?sslmode=require&sslrootcert=${caFile}.gone`)).toContain('must name files')
    const api = await startService({ DATABASE_URL: `${url}?sslmode=require&sslrootcert=${caFile}` })
    await api.put('/v1/policy?wait=all', BLOG)
    const sessions = await query(
      url,
      "select distinct ssl from pg_stat_ssl join pg_stat_activity using (pid) where application_name = 'gatepost' and datname = current_database()",
    )
    expect(sessions).toEqual([{ ssl: true }])
  })

  test('other faults name their cure too', async () => {
    expect(await refusalOf(postgres.url.replace(/postgres$/, 'missing'))).toContain('create the database')
    expect(await refusalOf(postgres.url.replace('postgres@', 'nobody@'))).toContain('check the user')
    expect(await refusalOf(`postgres://a@127.0.0.1:${await freePort()}/a`)).toContain('the host and the port')
  })

  test('a search_path that changes gives the same policy, or a refusal, and never an empty one', async () => {
    const { user, DATABASE_URL, run } = await withUser()
    await run(`grant create on schema public to ${user}`)
    const first = await startService({ DATABASE_URL })
    await first.put('/v1/policy', BLOG)
    await first.stop()
    // As a database of the release before would be.
    await run(
      `alter table gatepost_resource_types drop column protected_fields; delete from gatepost_migrations where name like '0006%'`,
    )
    await run(`create schema authorization ${user}`)
    const second = await startService({ DATABASE_URL })
    expect(await second.allows('alice', 'post:create', { tenant: 'acme' })).toBe(true)
    await second.stop()
    await run(`alter role ${user} set search_path = ${user}`)
    expect(await refusalOf(DATABASE_URL)).toContain('the policy is in the schema "public"')
    expect(await run(`select from pg_tables where schemaname = '${user}'`)).toEqual([])
    const apart = await startService({ DATABASE_URL: `${DATABASE_URL}?options=-csearch_path%3D${user}` })
    expect((await apart.get('/readyz')).revision).toBe(0)
  })

  test('under another DateStyle and zone times are the same, and no query is compiled', async () => {
    const { url } = await createDatabase(postgres.url)
    await query(url, 'create extension pg_stat_statements')
    const [api] = [await startService({ DATABASE_URL: url }), await startService({ DATABASE_URL: url })]
    const startedAt = new Date(Date.now() - 60_000).toISOString()
    await api.put('/v1/policy', BLOG)
    await api.put('/v1/subjects/zed/roles/author?wait=all', { expiresAt: '2040-03-04T05:06:07Z' })
    expect((await api.get('/v1/subjects/zed')).roles).toEqual([{ role: 'author', expiresAt: '2040-03-04T05:06:07Z' }])
    const {
      items: [entry],
    } = await api.get(`/v1/audit?since=${startedAt}`)
    const {
      items: [instance],
    } = await api.get('/v1/instances')
    for (const time of [entry.at, instance.startedAt])
      expect(time > startedAt && time <= new Date().toISOString(), time).toBe(true)
    for (const path of ['/v1/policy', '/v1/subjects?role=reader', '/v1/tenants', '/v1/shares?resource=post:1'])
      await api.get(path)
    // Long enough for the heartbeats and the polls.
    await sleep(1500)
    const compiled = () => query(url, 'select query from pg_stat_statements where jit_functions > 0')
    expect(await compiled()).toEqual([])
    await query(`${url}?options=-cjit_above_cost%3D0`, 'select sum(n + 1) from generate_series(1, 9) n')
    expect((await compiled()).length > 0).toBe((await query(url, 'select pg_jit_available() as can'))[0].can)
  })
})

test('a Node that cannot require ES modules is told which to use', async () => {
  const settings = {
    ...(await newStore()),
    GATEPOST_JWT_SECRET: SECRET,
    NODE_OPTIONS: '--no-experimental-require-module',
  }
  expect(await gatepost(['serve'], settings)).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^gatepost: this is Node .*22\.12 or later\n$/),
  })
})

describe('preconditions', () => {
  const api = suiteService()
  const statusOf = async (method, path, body, name) => (await api.send(method, path, body, { [name]: '*' })).status

  test.each([
    ['/v1/roles/new', {}],
    ['/v1/roles/own?tenant=acme', {}],
    ['/v1/resources/doc', {}],
    ['/v1/denies/d', { permission: 'a:b' }],
    ['/v1/subjects/ann', {}],
    ['/v1/records/doc/1', {}],
    ['/v1/tenants/initech', {}],
    ['/v1/tenant-ceiling', { permissions: ['*'] }],
    ['/v1/subjects/bob/roles/new?tenant=acme', undefined],
    ['/v1/subjects/bob/denies/a:b', undefined],
    ['/v1/subjects/bob/groups/team', undefined],
  ])('%s is replaced only if it exists, and created only if it does not', async (path, body) => {
    const { revision } = await api.get('/readyz')
    expect(await statusOf('PUT', path, body, 'if-match')).toBe(412)
    const racing = await Promise.all([1, 2, 3].map(() => statusOf('PUT', path, body, 'if-none-match')))
    expect(racing.sort()).toEqual([200, 412, 412])
    expect(await statusOf('PUT', path, body, 'if-match')).toBe(200)
    expect(await statusOf('DELETE', path, undefined, 'if-none-match')).toBe(412)
    expect((await api.get('/readyz')).revision).toBe(revision + 1)
  })

  test('the policy as a whole always exists', async () => {
    expect([
      await statusOf('PUT', '/v1/policy', {}, 'if-match'),
      await statusOf('PUT', '/v1/policy', {}, 'if-none-match'),
    ]).toEqual([200, 412])
  })
})

test("a search's later pages keep the first one's limit", async () => {
  const api = await startService(await newStore())
  await api.put('/v1/policy', {
    roles: { everyone: { permissions: ['a:b'] } },
    subjects: [...'abcde'].map((id) => ({ id })),
  })
  const search = { subject: { type: 'user' }, action: { name: 'b' }, resource: { type: 'a', id: '1' } }
  const pages = []
  for (let page = { limit: 2 }; page.token !== ''; ) {
    const answer = await api.ok('POST', '/access/v1/search/subject', { ...search, page })
    pages.push(answer.results.map(({ id }) => id).join(''))
    page = { token: answer.page.next_token }
  }
  expect(pages).toEqual(['ab', 'cd', 'e'])
})

test.each([
  [{}, true],
  [{ OTEL_SDK_DISABLED: 'TRUE' }, false],
  [{ OTEL_TRACES_EXPORTER: 'none' }, false],
])('with %j, whether spans are exported is %s', async (settings, isExported) => {
  let exports = 0
  const collector = createServer((request, response) =>
    request.resume().on('end', () => response.end(String(++exports && '{}'))),
  ).listen(0, '127.0.0.1')
  await once(collector, 'listening')
  onTestFinished(() => void collector.close())
  const service = await startProcess({
    ...(await newStore()),
    ...settings,
    OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${collector.address().port}`,
  })
  await service.allows('ann', 'a:b')
  await service.kill('SIGTERM')
  expect(exports > 0).toBe(isExported)
})
