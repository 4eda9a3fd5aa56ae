import fc from 'fast-check'
import { expect, test } from 'vitest'
import { parseCondition } from '../conditions/parse.js'
import { impactOf } from '../review/impact.js'
import { implies } from '../review/implication.js'
import { finish } from '../steps.js'
import { check, NOW, operation, policy, TENANTS } from './support/arbitraries.js'
import { engineOf, refusals, SEED } from './support/engine.js'

const ACTIONS = ['read', 'edit', 'edit:title']
const PERMISSIONS = ['doc', 'note'].flatMap((type) => ACTIONS.map((action) => `${type}:${action}`))
const DAY = 86_400_000
const writes = fc.array(operation, { minLength: 1, maxLength: 3 })

/** The engine before and after a write, with the write's impact. */
function run(document, operations) {
  const [before, after] = [engineOf(document), engineOf(document)]
  let changes
  fc.pre(refusals(() => (changes = after.write(...operations))).length === 0)
  const subjectsOf = ({ index }) => [...index.subjects].map(([ref]) => [ref.id, ref])
  const refs = Object.fromEntries([before, after].flatMap(subjectsOf))
  const ids = Object.keys(refs)
  return { before, after, ids, refs, impact: finish(impactOf(before.index, changes, NOW)) }
}

const declared = (document) => ({
  ...document,
  resources: {
    doc: { ...document.resources.doc, actions: ACTIONS },
    note: { ...document.resources.note, actions: ACTIONS },
  },
})
const onRules = (operations) => operations.filter(({ op }) => !/Resource|Record/.test(op))

test('with no conditions, the impact is just what asking about everyone before and after finds', () => {
  const plain = (value) =>
    JSON.parse(
      JSON.stringify(value, (key, inner) =>
        ['when', 'own', 'resource', 'assignable'].includes(key) ? undefined : inner,
      ),
    )
  let found = 0
  const property = fc.property(policy, writes, (document, operations) => {
    const { before, after, ids, refs, impact } = run(plain(declared(document)), plain(onRules(operations)))
    const expected = PERMISSIONS.flatMap((permission) =>
      [
        ['lose', before, after],
        ['gain', after, before],
      ].flatMap(([effect, has, lacks]) => {
        const allows = (engine, id, tenant) => engine.check({ subject: refs[id], tenant, permission }).allowed
        const who = ids.filter((id) =>
          ['elsewhere', ...TENANTS].some((tenant) => allows(has, id, tenant) && !allows(lacks, id, tenant)),
        )
        return who.length > 0 ? `${effect} ${permission} false ${who.length} ${who.length > 5 || who.sort()}` : []
      }),
    )
    const entries = impact.entries.filter(
      ({ permission, conditional }) => PERMISSIONS.includes(permission) && !conditional,
    )
    const told = entries.map(
      ({ effect, permission, conditional, subjects, examples }) =>
        `${effect} ${permission} ${conditional} ${subjects} ${subjects > 5 || examples.map(({ id }) => id).sort()}`,
    )
    expect(told.sort()).toEqual(expected.sort())
    found += expected.length
  })
  fc.assert(property, { seed: SEED, numRuns: 400 })
  expect(found).toBeGreaterThan(200)
})

test('with conditions, no answer changes that the impact does not name, in that direction or as a changed condition', () => {
  let found = 0
  const property = fc.property(
    policy,
    writes,
    fc.array(check, { minLength: 6, maxLength: 6 }),
    (document, operations, samples) => {
      const { before, after, ids, refs, impact } = run(
        declared(document),
        operations.filter(({ op }) => !/Resource/.test(op)),
      )
      const isStored = (id) =>
        [before, after].some(({ index }) => ['doc', 'note'].some((type) => index.records.get(type, String(id))))
      for (const id of ids)
        for (const tenant of [undefined, ...TENANTS])
          for (const permission of PERMISSIONS) {
            for (const [place, { resource, context, action }] of samples.entries()) {
              const now = NOW + (place % 2) * DAY
              const question = {
                subject: refs[id],
                tenant,
                permission,
                context,
                action,
                // Edits to a record are covered as far as they move it, and not as they bear on the checks of that record.
                resource: {
                  id: isStored(resource?.id) ? 'new' : resource?.id,
                  properties: { ...resource?.properties, org: tenant },
                },
              }
              const [was, is] = [before, after].map((engine) => engine.batch({ checks: [question] }, now)[0].allowed)
              if (was === is) continue
              const named = impact.entries.filter(
                (entry) =>
                  entry.permission === permission &&
                  (entry.subjects > 5 || entry.examples.some((example) => example.id === id)),
              )
              // What a tenant's properties do to the built-in roles is told of every subject at once.
              if (operations.some(({ op }) => /Tenant$/.test(op)))
                named.push(...impact.authenticated.filter((shift) => shift.permission === permission))
              if (!named.some(({ effect }) => effect === 'change' || effect === (is ? 'gain' : 'lose')))
                expect.fail(JSON.stringify({ question, was, named }))
              found++
            }
          }
    },
  )
  fc.assert(property, { seed: SEED, numRuns: 300 })
  expect(found).toBeGreaterThan(500)
})

test('a wildcard over undeclared types, a condition, and callers that are not stored all show', () => {
  const value = { permissions: ['wiki:*', { permission: 'doc:read', when: 'context.open' }] }
  const { impact } = run({ subjects: [{ id: 'a' }, { id: 'b', denies: ['doc:*'] }] }, [
    { op: 'putRole', name: 'everyone', value },
  ])
  const shifts = [
    { permission: 'doc:read', effect: 'gain', conditional: true },
    { permission: 'wiki:*', effect: 'gain', conditional: false },
  ]
  expect(impact).toMatchObject({
    subjects: 2,
    anonymous: shifts,
    authenticated: shifts,
    entries: [{ subjects: 1 }, { subjects: 2 }],
  })
})

test('a grant on the name of a tenant shows for those who hold the role everywhere', () => {
  const value = { permissions: [{ permission: 'doc:read', when: 'tenant == "acme"' }] }
  const { impact } = run({ roles: { reader: {} }, subjects: [{ id: 'a', roles: ['reader'] }] }, [
    { op: 'putRole', name: 'reader', value },
  ])
  expect(impact.entries).toMatchObject([{ permission: 'doc:read', effect: 'gain', conditional: true, subjects: 1 }])
})

test('subjects with the same roles are told apart by the properties that rules read', () => {
  const subjects = [
    { id: 'a', roles: ['staff'], properties: { level: 1, name: 'A', email: 'a@example.com' } },
    { id: 'b', roles: ['staff'], properties: { level: 2, name: 'B', email: null } },
    { id: 'c', roles: ['staff'], properties: { level: 2, name: 'C', email: 'c@example.com' } },
  ]
  const permissions = [
    { permission: 'doc:read', when: 'subject.level > 1' },
    { permission: 'doc:edit', own: true },
  ]
  const resources = { doc: { owner: ['author'], ownerIs: 'email' } }
  const { impact } = run({ resources, roles: { staff: {} }, subjects }, [
    { op: 'putRole', name: 'staff', value: { permissions } },
  ])
  expect(impact.entries.map(({ permission, examples }) => `${permission} ${examples.map(({ id }) => id)}`)).toEqual([
    'doc:edit a,c',
    'doc:read b,c',
  ])
})

test('over undeclared types, a change to wildcards that alters any answer is never shown as none', () => {
  const segments = (names) => fc.array(fc.constantFrom(...names), { minLength: 2, maxLength: 3 })
  const pattern = segments(['a', 'b', '*']).map((parts) => parts.join(':'))
  const names = ['a', 'b', 'c']
  const longer = (heads) => heads.flatMap((head) => names.map((name) => `${head}:${name}`))
  const checks = [...longer(names), ...longer(longer(names)), ...longer(longer(longer(names)))].map((permission) => ({
    subject: { id: 'ann' },
    permission,
  }))
  let found = 0
  const property = fc.property(fc.array(pattern, { maxLength: 3 }), pattern, pattern, (permissions, kept, lifted) => {
    const document = {
      roles: { r: { permissions } },
      denies: { kept: { permission: kept }, lifted: { permission: lifted } },
      subjects: [{ id: 'ann', roles: ['r'] }],
    }
    const { before, after, impact } = run(document, [{ op: 'deleteDeny', id: 'lifted' }])
    const [was, is] = [before, after].map((engine) => engine.batch({ checks }).filter(({ allowed }) => allowed).length)
    expect(impact.entries.some(({ effect }) => effect === 'gain')).toBe(is > was)
    found += Number(is > was)
  })
  fc.assert(property, { seed: SEED, numRuns: 500 })
  expect(found).toBeGreaterThan(50)
})

test.each([
  ['2040-01-01T00:00:00Z', undefined, 'gain'],
  ['2040-01-01T00:00:00Z', '2041-01-01T00:00:00Z', 'gain'],
  [undefined, '2040-01-01T00:00:00Z', 'lose'],
])('moving an expiry from %s to %s is a conditional %s', (old, expiresAt, effect) => {
  const subjects = [{ id: 'a', roles: [{ role: 'r', expiresAt: old }] }]
  const { impact } = run({ roles: { r: { permissions: ['doc:read'] } }, subjects }, [
    { op: 'assign', subject: { id: 'a' }, role: 'r', expiresAt },
  ])
  expect(impact.entries).toMatchObject([{ permission: 'doc:read', effect, conditional: true }])
})

test('a moved row shows only for the types that can be at or below it', () => {
  const page = (projectId) => ({ type: 'page', id: 'p', properties: { projectId } })
  const document = {
    resources: {
      issue: { parents: { projectId: 'project' } },
      page: { parents: { projectId: 'project', up: 'page' } },
    },
    roles: { viewer: { permissions: ['issue:read', 'page:read'] } },
    subjects: [{ id: 'ann', roles: [{ role: 'viewer', resource: { type: 'project', id: 'a' } }] }],
    records: [page('a')],
  }
  const changes = engineOf(document).write({
    op: 'putRecord',
    type: 'page',
    id: 'p',
    value: { properties: page('b').properties },
  })
  const impact = finish(impactOf(engineOf(document).index, changes, NOW))
  expect(JSON.stringify(impact).match(/\w+:read/g)).toEqual(['page:read'])
})

test('a condition that is narrowed around a choice is plainly the narrower', () => {
  const [narrow, wide] = ['resource.a && (resource.b || resource.c)', 'resource.a && resource.b || resource.c'].map(
    parseCondition,
  )
  expect([implies(narrow, wide), implies(wide, narrow)]).toEqual([true, false])
})
