import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { policy } from '../../engine/test/support/arbitraries.js'
import { SEED } from '../../engine/test/support/engine.js'
import { gatepost } from '../../service/test/support/process.js'
import { BLOG, newStore, STORES, scratchFolder, startProcess } from '../../service/test/support/service.js'
import { RELEASE } from './release.js'
import { startReleased, withoutWalls } from './support.js'

const ADDED_TO_EXPLANATIONS = ['nearMisses', 'wouldGrant', 'values']

test.each(STORES)('what the release stored on %s opens whole, and takes walls', async (kind) => {
  const store = kind === 'embedded' ? { GATEPOST_DATA_DIR: scratchFolder() } : await newStore()
  const old = await startReleased(store)
  await old.put('/v1/policy', withoutWalls(fc.sample(policy, { seed: SEED, numRuns: 5 })[4]))
  await old.put('/v1/policy', BLOG)
  await old.put('/v1/subjects/alice/denies/post:create?tenant=acme', { expiresAt: '2040-01-01T00:00:00Z' })
  const checks = BLOG.subjects.flatMap(({ id }) =>
    BLOG.records.flatMap((row) =>
      ['read', 'update', 'delete'].map((action) => ({
        subject: { id },
        tenant: row.properties.orgId,
        permission: `post:${action}`,
        resource: { id: row.id },
      })),
    ),
  )
  const stateOf = (service) =>
    Promise.all([
      service.get('/v1/policy'),
      service.all('/v1/audit', 1000),
      service.ok('POST', '/v1/check', { checks, explain: true }),
    ])
  const before = await stateOf(old)
  await old.kill('SIGTERM')

  const today = await startProcess(store)
  const withoutAdditions = (key, value) => (ADDED_TO_EXPLANATIONS.includes(key) ? undefined : value)
  expect(JSON.parse(JSON.stringify(await stateOf(today), withoutAdditions))).toEqual(before)
  await today.put('/v1/resources/post', { ...BLOG.resources.post, isolated: true })
  await today.kill('SIGTERM')
  expect(await (await startProcess(store)).allows('carol', 'post:read')).toBe(false)
})

test("the release's policy files pass their own tests", async () => {
  expect(await gatepost(['test', '--strict', join(RELEASE, 'policies')])).toMatchObject({ status: 0 })
})

test('no released migration has been edited', () => {
  const released = readdirSync(join(RELEASE, 'migrations')).filter((name) => /^\d/.test(name))
  expect(released).toHaveLength(2)
  for (const name of released)
    expect(readFileSync(new URL(`../../migrations/${name}`, import.meta.url), 'utf8')).toBe(
      readFileSync(join(RELEASE, 'migrations', name), 'utf8'),
    )
})
