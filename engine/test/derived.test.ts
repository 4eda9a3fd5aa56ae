import fc from 'fast-check'
import { expect, test } from 'vitest'
import { compile } from '../conditions/compile.js'
import { variablesOf } from '../conditions/tree.js'
import { resolveActor } from '../decisions/actor.js'
import { filterRequestSchema } from '../decisions/request.js'
import { filterOf } from '../filters/filter.js'
import { condition, NOW, permissionCheck, policy, withoutRecord } from './support/arbitraries.js'
import { engineOf, SEED } from './support/engine.js'

const many = (arbitrary, count) => fc.array(arbitrary, { minLength: count, maxLength: count })
const asJson = (value) => JSON.parse(JSON.stringify(value))

function filterFor(engine, { subject, tenant, context, permission }) {
  const asked = filterRequestSchema.parse({ subject, tenant, context, permission })
  return asJson(filterOf(resolveActor(engine.index, asked.subject, asked.tenant), permission, asked.context, NOW))
}

/** Returns how many rows a filter of the kind "some" let through. */
function expectFilterToEqualChecks(engine, checks, permissionOf = ({ permission }) => permission) {
  let listed = 0
  for (const { resource: _, action: __, ...question } of checks.slice(0, 6)) {
    const asked = { ...question, permission: permissionOf(question) }
    if (engine.check(asked).reason === 'invalid') {
      expect(() => filterFor(engine, asked)).toThrow('say where it holds')
      continue
    }
    const filter = filterFor(engine, asked)
    if (filter.condition) expect(variablesOf(filter.condition).every(({ root }) => root === 'resource')).toBe(true)
    for (const { resource = {} } of checks) {
      const facts = { resourceId: resource.id?.toString(), resource: resource.properties ?? {} }
      const isListed = filter.kind === 'some' ? compile(filter.condition).test(facts) === true : filter.kind === 'all'
      if (isListed !== engine.check({ ...asked, resource }).allowed)
        expect.fail(JSON.stringify({ asked, resource, filter, isListed }))
      if (isListed && filter.kind === 'some') listed++
    }
  }
  return listed
}

test('a filter is true of just the rows that a check allows', () => {
  let listed = 0
  const property = fc.property(policy, many(permissionCheck, 20), (document, checks) => {
    listed += expectFilterToEqualChecks(
      engineOf(document),
      asJson(checks).map((one) => withoutRecord(document, one)),
    )
  })
  fc.assert(property, { seed: SEED, numRuns: 400 })
  expect(listed).toBeGreaterThan(200)
})

test('so it is for every condition, in a grant and in a deny', () => {
  const property = fc.property(condition, many(permissionCheck, 12), (when, checks) => {
    const roles = { everyone: { permissions: [{ permission: 't:grant', when }, 't:deny'] } }
    const engine = engineOf({ roles, denies: { d: { permission: 't:deny', when } } })
    for (const permission of ['t:grant', 't:deny']) expectFilterToEqualChecks(engine, asJson(checks), () => permission)
  })
  fc.assert(property, { seed: SEED, numRuns: 1500 })
})

test('a filter is simplified', () => {
  const locked = 'resource.locked == true'
  const engine = engineOf({
    resources: { doc: { owner: ['by'] } },
    roles: {
      authenticated: {
        permissions: [
          { permission: 'doc:read', own: true },
          { permission: 'doc:read', own: true, when: 'resource.draft' },
          { permission: 'doc:edit', when: locked },
          { permission: 'doc:list', when: 'context.open || resource.open' },
        ],
      },
    },
    denies: { d: { permission: 'doc:edit', when: locked } },
  })
  const filter = (permission, context?) => filterFor(engine, { subject: { id: 7 }, permission, context })
  expect(filter('doc:read').condition).toEqual({
    kind: 'owns',
    left: { kind: 'literal', value: '7', isId: true },
    right: { kind: 'variable', root: 'resource', path: ['by'] },
  })
  expect([filter('doc:edit'), filter('doc:list', { open: true })]).toEqual([{ kind: 'none' }, { kind: 'all' }])
})

test('many grants that several held roles share give the same answers, and a filter that names each once', () => {
  const levels = (from) =>
    Array.from({ length: 40 }, (_, n) => ({ permission: 'doc:read', when: `resource.level == ${from + n}` }))
  const engine = engineOf({
    resources: { doc: { tenant: 'org' } },
    roles: {
      base: { permissions: levels(0) },
      a: { inherits: ['base'] },
      b: { inherits: ['base'], permissions: levels(40) },
    },
    subjects: [
      {
        id: 'ann',
        roles: [
          { role: 'a', resource: { type: 'doc', id: 1 } },
          { role: 'b', tenant: 'acme' },
        ],
      },
    ],
  })
  const asked = { subject: { id: 'ann' }, tenant: 'acme', permission: 'doc:read' }
  const check = (id, properties) => engine.check({ ...asked, resource: { id, properties } })
  expect([
    check(1, { level: 3 }),
    check(2, { level: 43, org: 'acme' }),
    check(1, { level: 43 }),
    check(1, {}),
    check(1, { level: 99 }),
  ]).toEqual([
    { allowed: true, reason: 'granted' },
    { allowed: true, reason: 'granted' },
    { allowed: false, reason: 'no_grant', missing: ['resource.org'] },
    { allowed: false, reason: 'no_grant', missing: ['resource.level', 'resource.org'] },
    { allowed: false, reason: 'no_grant' },
  ])
  const rows = [1, 2].flatMap((id) =>
    [3, 43, 99].flatMap((level) => ['acme', 'globex'].map((org) => ({ id, properties: { level, org } }))),
  )
  expect(
    expectFilterToEqualChecks(
      engine,
      rows.map((resource) => ({ ...asked, resource })),
    ),
  ).toBeGreaterThan(0)
  expect(JSON.stringify(filterFor(engine, asked)).match(/"level"/g)).toHaveLength(80)
})
