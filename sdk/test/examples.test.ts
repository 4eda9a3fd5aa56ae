import { spawn } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { beforeAll, expect, onTestFinished, test } from 'vitest'
import { tokenOf } from '../../service/test/support/api.js'
import { freePort } from '../../service/test/support/postgres.js'
import { BLOG, suiteService } from '../../service/test/support/service.js'

const api = suiteService()
beforeAll(() => api.put('/v1/policy', BLOG))

/** Runs an example as its reader would, and returns what calls it. */
async function run(name, settings = {}) {
  const PORT = String(await freePort())
  const env = {
    PATH: process.env.PATH,
    PORT,
    GATEPOST_URL: api.url,
    GATEPOST_TOKEN: tokenOf({ scope: 'check' }),
    ...settings,
  }
  const file = fileURLToPath(new URL(`../examples/${name}.ts`, import.meta.url))
  const child = spawn(process.execPath, ['--import', 'tsx', file], { env, stdio: ['ignore', 'pipe', 'inherit'] })
  onTestFinished(() => void child.kill('SIGKILL'))
  await new Promise((listening, failed) => {
    child.stdout.once('data', listening)
    child.once('exit', () => failed(new Error(`The ${name} example ended`)))
  })
  return async (method, path, user?, body?) => {
    const headers = {
      'x-tenant': 'acme',
      ...(user && { 'x-user': user }),
      ...(body && { 'content-type': 'application/json' }),
    }
    const response = await fetch(`http://127.0.0.1:${PORT}${path}`, { method, headers, body: JSON.stringify(body) })
    return response.ok ? response.json() : response.status
  }
}

test.each(['express', 'fastify'])('the %s example', async (name) => {
  const call = await run(name)
  expect(await call('GET', '/acme/posts')).toEqual(['News from Bob'])
  expect(await call('GET', '/acme/posts', 'alice')).toEqual(['A draft by Alice', 'News from Bob'])
  const saves = [[1, 'alice'], [2, 'alice'], [9, 'alice'], [1]].map(([id, user]) =>
    call('PUT', `/acme/posts/${id}`, user),
  )
  expect(await Promise.all(saves)).toEqual([{ saved: 'A draft by Alice' }, 403, 404, 401])
  const byToken = ['/acme/posts/1', '/acme/posts/3', '/globex/posts/3'].map((path) => call('PUT', path, 'frank'))
  expect(await Promise.all(byToken)).toEqual([{ saved: 'A draft by Alice' }, 403, 403])
})

test('the tRPC example', async () => {
  const call = await run('trpc')
  const list = async (user, input) =>
    (await call('GET', `/posts.list?input=${JSON.stringify(input)}`, user)).result.data.map(({ id }) => id)
  expect([await list('alice', { limit: 1 }), await list('alice', { after: 1 }), await list(undefined, {})]).toEqual([
    [1],
    [2],
    [2],
  ])
  const saves = [[1, 'alice'], [2, 'alice'], [9, 'alice'], [1]].map(([id, user]) =>
    call('POST', '/posts.save', user, { id }),
  )
  expect(await Promise.all(saves)).toEqual([
    { result: { data: { saved: 'A draft by Alice', by: 'alice' } } },
    403,
    404,
    401,
  ])
})

test('the federated example', async () => {
  const call = await run('federation', { APOLLO_TELEMETRY_DISABLED: 'true' })
  const { data, errors } = await call('POST', '/', 'alice', { query: '{ posts { shareText views } }' })
  expect(data.posts).toEqual([
    { shareText: 'Read "A draft by Alice"', views: 100 },
    { shareText: 'Read "News from Bob"', views: null },
  ])
  expect(errors.map(({ extensions }) => extensions.code)).toEqual(['FORBIDDEN'])
})
