import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { SEED } from '../../../engine/test/support/engine.js'
import { violationsOf } from '../faults/history.js'
import { runFaults } from '../faults/run.js'
import { scratchFolder } from '../support/service.js'

const promisesBroken = (violations) => [...new Set(violations.map((text) => text.split(':')[0]))].sort()

/** A copy of the build with some of its code replaced. The product itself has no switch that turns a protection off. */
function sabotagedBuild(...edits) {
  const root = fileURLToPath(new URL('../../..', import.meta.url))
  const copy = scratchFolder()
  for (const name of ['dist', 'package.json']) cpSync(join(root, name), join(copy, name), { recursive: true })
  symlinkSync(join(root, 'node_modules'), join(copy, 'node_modules'))
  for (const [file, from, to] of edits) {
    const path = join(copy, 'dist/service', file)
    const code = readFileSync(path, 'utf8')
    expect(code).toContain(from)
    writeFileSync(path, code.replace(from, to))
  }
  return join(copy, 'dist/service/cli/main.js')
}

/** A sabotaged build breaks a promise only if a revoke meets a fault, so it gets a few runs to break them all. */
async function brokenBy(main, fault, count, nameOf) {
  const broken = new Set()
  for (let run = 0; run < 4 && broken.size < count; run++) {
    const { violations } = await runFaults({ seed: SEED + run, rounds: 2, faults: [fault], main })
    for (const text of violations) broken.add(nameOf(text))
  }
  return [...broken].sort()
}

test('every promise holds while instances are killed and frozen, links are cut, and Postgres crashes', async () => {
  const { violations, writes, shared, waits, answers } = await runFaults({ seed: SEED, rounds: 1 })
  expect(violations).toEqual([])
  expect([writes > 50, shared > 10, waits > 10, answers > 5000]).toEqual([true, true, true, true])
}, 300_000)

test('the checker catches a build whose lease never runs out, and that ignores atLeast', async () => {
  const main = sabotagedBuild(
    ['sync/lease.js', 'isHeld(now) {', 'isHeld(now) { return true;'],
    ['sync/freshness.js', 'return new Promise(', 'return Promise.resolve() ?? new Promise('],
  )
  expect(await brokenBy(main, 'refuse', 2, (text) => text.split(':')[0])).toEqual(['atLeast', 'wait=all'])
}, 300_000)

test('the checker catches a build that does not wait for caches', async () => {
  const main = sabotagedBuild(['sync/caches.js', 'owe(before) {', 'owe(before) { return 0;'])
  expect(await brokenBy(main, 'cut cache', 1, (text) => text.slice(0, 15))).toEqual(['wait=all: cache'])
}, 300_000)

test('the checker catches a lost write, a refused one that was made, a shared revision, and an instance that ends apart', () => {
  const lives = [
    { id: 'kept', grantedBy: 1 },
    { id: 'gone', grantedBy: 2, revokedBy: 3, isRevokeSent: true },
    { id: 'refused', isRefused: true },
  ]
  const writes = [1, 2, 3].map((revision) => ({ revision, requestId: `r${revision}` }))
  const judge = (fresh, other = fresh, audit = writes) =>
    promisesBroken(
      violationsOf(
        { lives, observations: [], writes, misjudged: [] },
        { revision: 3, allowed: fresh },
        [{ revision: 3, allowed: other }],
        audit,
      ),
    ).join()
  expect(judge(['kept'])).toBe('')
  expect([judge([]), judge(['kept', 'gone'])]).toEqual(['durability', 'durability'])
  expect(judge(['kept', 'refused'])).toBe('isolation')
  expect(judge(['kept'], [])).toBe('convergence')
  for (const audit of [writes.slice(1), [...writes, { revision: 1, requestId: 'r2' }]])
    expect(judge(['kept'], ['kept'], audit)).toBe('audit')
})
