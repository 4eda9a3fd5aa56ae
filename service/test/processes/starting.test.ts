import { execSync } from 'node:child_process'
import { statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, inject, onTestFinished, test } from 'vitest'
import { apiOf, SECRET } from '../support/api.js'
import { createDatabase, freePort, query } from '../support/postgres.js'
import { gatepost } from '../support/process.js'
import { BLOG, NOTHING, newStore, STORES, scratchFolder, startProcess } from '../support/service.js'

async function expectOneLine(args, settings, text) {
  const { status, stdout, stderr } = await gatepost(args, settings, scratchFolder())
  expect({ status, stdout, lines: stderr.trimEnd().split('\n') }).toEqual({
    status: 1,
    stdout: '',
    lines: [expect.stringContaining(text)],
  })
  return stderr
}

describe('a start that cannot work says why in one line', () => {
  test.each([
    [{ PORT: '80a' }, 'PORT must be a whole number from 0 to 65535'],
    [{ GATEPOST_JWT_SECRET: 'short' }, 'GATEPOST_JWT_SECRET must be at least 32 characters'],
    [{ GATEPOST_DECISION_LOG: 'yes' }, 'GATEPOST_DECISION_LOG must be one of off, denied, all'],
    [{ GATEPOST_MAX_STALENESS_MS: '-1' }, 'GATEPOST_MAX_STALENESS_MS'],
    [{ DATABASE_URL: 'mysql://127.0.0.1/x' }, 'DATABASE_URL must be a URL that starts with postgres://'],
    [{ DATABASE_URL: 'postgres://127.0.0.1/x' }, 'With DATABASE_URL, set GATEPOST_JWT_SECRET'],
    [{ GATEPOST_JWKS_URL: 'http://127.0.0.1/keys' }, 'GATEPOST_JWKS_URL needs GATEPOST_JWT_ISSUER'],
    [{ GATEPOST_JWKS_URL: 'http://127.0.0.1/keys', GATEPOST_JWT_SECRET: SECRET }, 'not both'],
    [{ GATEPOST_WORKERS: '2' }, 'GATEPOST_WORKERS above 1 needs DATABASE_URL'],
    [{ GATEPOST_TLS_CERT: 'none.pem', GATEPOST_TLS_KEY: 'none.pem' }, 'GATEPOST_TLS_CERT'],
  ])('%j', (settings, text) => expectOneLine(['serve'], settings, text))

  test.each(['1', '2'])(
    'a database that is not there, with %s workers, and without its password',
    async (GATEPOST_WORKERS) => {
      const DATABASE_URL = `postgres://u:hunter2@127.0.0.1:${await freePort()}/x`
      const settings = { DATABASE_URL, GATEPOST_WORKERS, GATEPOST_JWT_SECRET: SECRET }
      expect(await expectOneLine(['serve'], settings, 'DATABASE_URL: connect ECONNREFUSED')).not.toContain('hunter2')
    },
  )

  test('a port that is taken', async () => {
    const store = { ...(await newStore()), GATEPOST_JWT_SECRET: SECRET }
    const { port } = new URL((await startProcess(store)).url)
    await expectOneLine(['serve'], { ...store, PORT: port }, `PORT ${port} is in use`)
  })

  test('a data folder that is a file', async () => {
    const file = join(scratchFolder(), 'file')
    writeFileSync(file, '')
    await expectOneLine(['serve'], { GATEPOST_DATA_DIR: file }, 'GATEPOST_DATA_DIR')
  })

  test('a database that cannot store all text', async () => {
    const { url, drop } = await createDatabase(inject('postgresUrl'), "encoding 'LATIN1' locale 'C' template template0")
    onTestFinished(drop)
    await expectOneLine(['migrate'], { DATABASE_URL: url }, 'must be UTF8')
  })
})

test('migrate runs what is due, once, and refuses the schema of a newer release', async () => {
  const store = await newStore()
  expect((await gatepost(['migrate'], store)).stdout).toMatch(/^Migrated: 0001-policy/)
  expect(await gatepost(['migrate'], store)).toEqual({ status: 0, stdout: 'The schema is up to date.\n', stderr: '' })
  await query(store.DATABASE_URL, "insert into gatepost_migrations values ('9999-future', '2099-01-01')")
  await expectOneLine(['migrate'], store, 'newer release')
})

test('with no settings, serve starts empty, with a private secret that token signs with', async () => {
  const cwd = scratchFolder()
  const service = await startProcess({ GATEPOST_JWT_SECRET: '' }, { cwd })
  expect(statSync(join(cwd, '.gatepost/jwt-secret')).mode & 0o777).toBe(0o600)
  const client = async (...args) => apiOf(service.url, (await gatepost(['token', ...args], {}, cwd)).stdout.trim())
  expect(await (await client()).get('/v1/policy')).toEqual(NOTHING)
  const confined = await client('--scope', 'check,admin:read', '--tenant', 'acme', '--expires-in', '5m')
  const statuses = [
    ['GET', '/v1/roles?tenant=acme'],
    ['GET', '/v1/roles'],
    ['DELETE', '/v1/roles/r?tenant=acme'],
  ]
  expect(await Promise.all(statuses.map(async (call) => (await confined.send(...call)).status))).toEqual([
    200, 403, 403,
  ])
  expect(service.output()).not.toContain('eyJ')
  await expectOneLine(['token', '--scope', 'admin:wrte'], {}, 'did you mean "admin:write"')
})

test('the example is loaded on the first run only, and the printed request works', async () => {
  const store = await newStore('embedded')
  const first = await startProcess(store, { args: ['--example'] })
  await expect.poll(first.output).toMatch(/^curl .*\n/m)
  expect(first.output()).toContain(`${first.url}/docs`)
  const { results } = JSON.parse(execSync(/^curl .*/m.exec(first.output())[0], { encoding: 'utf8' }))
  expect(results.map(({ allowed }) => allowed)).toEqual([true, false, true])
  await first.put('/v1/policy?prune=true', NOTHING)
  expect(await first.kill('SIGINT')).toBe(0)
  expect(await (await startProcess(store, { args: ['--example'] })).get('/v1/policy')).toEqual(NOTHING)
})

test('the example never goes into a Postgres database', async () => {
  const service = await startProcess(await newStore(), { args: ['--example'] })
  expect(await service.get('/v1/policy')).toEqual(NOTHING)
  expect(service.output()).not.toContain('eyJ')
})

test('a second process is refused the embedded folder', async () => {
  const store = await newStore('embedded')
  const first = await startProcess(store)
  for (const command of ['serve', 'migrate']) await expectOneLine([command], store, 'is in use by another process')
  expect((await first.put('/v1/roles/r', {})).revision).toBe(1)
})

test.each(STORES)('on the %s store, what was acknowledged survives kill -9', async (kind) => {
  const store = await newStore(kind)
  const acknowledged = []
  for (let round = 0; round < 3; round++) {
    const service = await startProcess(store)
    const writers = [1, 2, 3].map(async (writer) => {
      for (let n = 0; n < 1000; n++) {
        const id = `${round}-${writer}-${n}`
        await service.change({ op: 'putRole', name: id, value: {} }, { op: 'assign', subject: { id }, role: id })
        if (acknowledged.push(id) % 25 === 0) service.child.kill('SIGKILL')
      }
    })
    await Promise.allSettled(writers)
    expect((await service.exited)[1]).toBe('SIGKILL')
  }
  const service = await startProcess(store)
  const { subjects, roles } = await service.get('/v1/policy')
  expect(subjects.map(({ id }) => id)).toEqual(expect.arrayContaining(acknowledged))
  // No write is there in part: each has its role, its subject, its revision and its three audit entries.
  const counts = [
    Object.keys(roles).length,
    (await service.get('/readyz')).revision,
    (await service.all('/v1/audit', 1000)).length / 3,
  ]
  expect(counts).toEqual([subjects.length, subjects.length, subjects.length])
})

test('a policy moves from the embedded store to Postgres by export and apply', async () => {
  const [from, to] = await Promise.all(STORES.toReversed().map(async (kind) => startProcess(await newStore(kind))))
  await from.put('/v1/policy', BLOG)
  const { text } = await from.send('GET', '/v1/policy')
  await to.put('/v1/policy?prune=true', text)
  expect((await to.send('GET', '/v1/policy')).text).toBe(text)
  expect(await to.allows('carol', 'post:publish')).toBe(true)
})
