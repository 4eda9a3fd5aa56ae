import fc from 'fast-check'
import { expect, test } from 'vitest'
import { readBatch, runBatch } from '../decisions/batch.js'
import { finish } from '../steps.js'
import { readOperations } from '../writes/operation.js'
import { planOperations } from '../writes/plan-operations.js'
import {
  check,
  condition,
  NOW,
  operation,
  permissionCheck,
  policy,
  relatedPolicy,
  withoutRecord,
} from './support/arbitraries.js'
import { documentOf, engineOf, refusals, SEED } from './support/engine.js'
import { referenceVerdict } from './support/reference.js'

const many = (arbitrary, count) => fc.array(arbitrary, { minLength: count, maxLength: count })

test('the engine decides as the naive reference does', () => {
  const seen = { granted: 0, denied: 0, no_grant: 0, unknown_permission: 0, invalid: 0 }
  const property = fc.property(policy, many(check, 40), (document, checks) => {
    const results = engineOf(document).batch({ checks })
    const expected = checks.map((one) => referenceVerdict(document, one, NOW))
    expect(results.map(({ reason }) => reason)).toEqual(expected)
    expect(results.map(({ allowed }) => allowed)).toEqual(expected.map((reason) => reason === 'granted'))
    for (const reason of expected) seen[reason]++
  })
  fc.assert(property, { seed: SEED, numRuns: 500 })
  const { invalid, ...verdicts } = seen
  for (const count of Object.values(verdicts)) expect(count).toBeGreaterThan(500)
  expect(invalid).toBeGreaterThan(50)
})

test('so it does through groups and parents', () => {
  const seen = { nestedGroup: 0, grandparent: 0, groupDeny: 0, unknownParent: 0, unknownPrivacy: 0 }
  const property = fc.property(relatedPolicy, many(check, 40), (document, all) => {
    const checks = all.map((one, at) => (at % 2 ? one : withoutRecord(document, one)))
    const results = engineOf(document).batch({ checks, explain: true })
    expect(results.map(({ reason }) => reason)).toEqual(checks.map((one) => referenceVerdict(document, one, NOW)))
    for (const { explain, missing = [] } of results) {
      if (explain?.groups?.length > 1) seen.nestedGroup++
      if (explain?.parents?.length > 1) seen.grandparent++
      if (explain?.groups && explain.rule.kind === 'subjectDeny') seen.groupDeny++
      if (missing.includes('resource.up')) seen.unknownParent++
      if (missing.includes('resource.hidden')) seen.unknownPrivacy++
    }
  })
  fc.assert(property, { seed: SEED, numRuns: 500 })
  expect(Object.entries(seen).filter(([, count]) => count < 30)).toEqual([])
})

test('so it does for a confined token', () => {
  let walled = 0
  const property = fc.property(policy, many(check, 40), (document, all) => {
    const checks = all.map((one) => ({ tenant: 'a', ...one }))
    const results = runBatch(
      engineOf(document).index,
      { ...readBatch({ checks, explain: true }), isConfined: true },
      NOW,
    )
    expect(results.map(({ reason }) => reason)).toEqual(checks.map((one) => referenceVerdict(document, one, NOW, true)))
    walled += results.filter(({ explain }) => explain?.rule?.name === 'confined').length
  })
  fc.assert(property, { seed: SEED, numRuns: 150 })
  expect(walled).toBeGreaterThan(100)
})

test('every condition is true, false or unknown just when the reference says so', () => {
  const property = fc.property(condition, many(permissionCheck, 10), (when, samples) => {
    const checks = JSON.parse(JSON.stringify(samples)).flatMap((one) =>
      ['t:grant', 't:deny'].map((permission) => ({ ...one, permission })),
    )
    const document = {
      ...{ resources: {}, tenants: {}, subjects: [], records: [] },
      roles: { everyone: { permissions: [{ permission: 't:grant', when }, 't:deny'] } },
      denies: { d: { permission: 't:deny', when } },
    }
    const results = engineOf(document).batch({ checks })
    expect(results.map(({ reason }) => reason)).toEqual(checks.map((one) => referenceVerdict(document, one, NOW)))
  })
  fc.assert(property, { seed: SEED, numRuns: 1500 })
})

test('an index that is updated write by write, with warm caches, equals one that is built afresh', () => {
  const outcomes = { applied: 0, refused: 0 }
  const writes = many(fc.array(operation, { minLength: 1, maxLength: 3 }), 12)
  const property = fc.property(policy, writes, many(check, 25), (document, batches, checks) => {
    const engine = engineOf(document)
    const request = { checks, explain: true }
    engine.batch(request)
    for (const operations of batches) {
      const before = documentOf(engine.index)
      const isRefused = refusals(() => engine.write(...operations)).length > 0
      const after = documentOf(engine.index)
      if (isRefused) expect(after).toEqual(before)
      outcomes[isRefused ? 'refused' : 'applied']++
      const results = engine.batch(request)
      expect(results).toEqual(engineOf(after, { force: true }).batch(request))
      expect(results.map(({ reason }) => reason)).toEqual(checks.map((one) => referenceVerdict(after, one, NOW)))
    }
  })
  fc.assert(property, { seed: SEED, numRuns: 120 })
  expect(Math.min(outcomes.applied, outcomes.refused)).toBeGreaterThan(200)
})

test('applying a document with prune gives that document, whatever was there', () => {
  const property = fc.property(policy, policy, (first, drawn) => {
    const engine = engineOf(first)
    // A section that is left out is not pruned.
    const second = { tenantCeiling: first.tenantCeiling && ['*'], ...drawn }
    engine.apply(second, { prune: true })
    expect(documentOf(engine.index)).toEqual(documentOf(engineOf(second).index))
    expect(engine.apply(second, { prune: true })).toEqual([])
  })
  fc.assert(property, { seed: SEED, numRuns: 100 })
})

test('between any two steps of a write, the index holds all of it or none', () => {
  const property = fc.property(policy, many(operation, 4), many(check, 15), (document, operations, checks) => {
    const engine = engineOf(document)
    const plan = () => finish(planOperations(engine.index, finish(readOperations(operations, []))))
    fc.pre(refusals(plan).length === 0)
    const twin = engineOf(document)
    const before = twin.batch({ checks })
    twin.write(...operations)
    const after = twin.batch({ checks })
    let hasTakenEffect = false
    const steps = engine.index.apply(plan().changes, () => {
      hasTakenEffect = true
    })
    for (const _ of steps) expect(engine.batch({ checks })).toEqual(hasTakenEffect ? after : before)
    expect(hasTakenEffect).toBe(true)
  })
  fc.assert(property, { seed: SEED, numRuns: 100 })
})
