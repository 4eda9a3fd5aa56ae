import { expect, test } from 'vitest'
import { roleCatalogue } from '../../bench/workloads/catalogue.js'
import { newStore, STORES, startProcess } from './support/service.js'

const catalogue = roleCatalogue()
const roles = Object.entries(catalogue.roles)
const sizes = roles.map(([, { permissions }]) => new Set(permissions).size)
const permissions = [...new Set(roles.flatMap(([, role]) => role.permissions))]

test("the generated catalogue has a cloud provider's shape", () => {
  const shape = [roles.length, permissions.length, sizes.reduce((a, b) => a + b), Math.max(...sizes)]
  expect(shape).toEqual([2400, 14_000, 164_000, 13_600])
})

test.each(STORES)('on the %s store it loads and answers, also after a restart', async (kind) => {
  const store = await newStore(kind)
  const samples = Array.from({ length: 1000 }, (_, n) => {
    const [name, role] = roles[n % 10 === 0 ? 0 : (n * 7) % roles.length]
    const permission =
      n % 3 === 0 ? role.permissions[n % role.permissions.length] : permissions[(n * 131) % permissions.length]
    return {
      check: { subject: { id: 'u', roles: [name] }, permission },
      allowed: role.permissions.includes(permission),
    }
  })
  const answers = async (service) =>
    (await service.ok('POST', '/v1/check', { checks: samples.map(({ check }) => check) })).results.map(
      ({ allowed }) => allowed,
    )

  const first = await startProcess(store)
  expect((await first.put('/v1/policy', catalogue)).summary.role.created).toBe(2400)
  expect(await answers(first)).toEqual(samples.map(({ allowed }) => allowed))
  await first.kill('SIGTERM')
  const second = await startProcess(store)
  expect(await answers(second)).toEqual(samples.map(({ allowed }) => allowed))
  expect((await second.get('/v1/policy')).roles).toEqual(catalogue.roles)
})
