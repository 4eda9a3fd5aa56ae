import fc from 'fast-check'
import { expect, test } from 'vitest'
import { readBatch, runBatch } from '../decisions/batch.js'
import { hashOf, RowTable } from '../index/row-table.js'
import { assignmentsOn, shareIndexOf } from '../index/share-index.js'
import { NOW } from './support/arbitraries.js'
import { engineOf, SEED } from './support/engine.js'

test('a table of rows holds what a set would, however their hashes crowd', () => {
  const hashes = fc.array(fc.integer({ min: 1, max: 70 }), { minLength: 40, maxLength: 40 })
  const toggles = fc.array(fc.nat(39), { maxLength: 200, size: 'max' })
  fc.assert(
    fc.property(hashes, toggles, (given, places) => {
      const rows = given.map((hash, n) => ({ type: n % 2 ? 'a' : 'b', id: String(n >> 1), hash }))
      const [table, held] = [new RowTable(), new Set()]
      for (const row of places.map((place) => rows[place])) {
        if (held.delete(row)) table.delete(row)
        else table.add(held.add(row) && row)
        const wrong = rows.filter((one) => table.get(one.type, one.id, one.hash) !== (held.has(one) ? one : undefined))
        expect([wrong, table.size]).toEqual([[], held.size])
      }
    }),
    { seed: SEED, numRuns: 50 },
  )
})

test("a row that shares only its hash with a shared one does not take that row's assignments", () => {
  const assignment = { role: 'viewer', resource: { type: 'folder', id: 'a' } }
  const index = shareIndexOf([assignment])
  const found = (type, id) => assignmentsOn({ type, id, hash: hashOf('a'), isLinked: true }, index)
  expect([found('folder', 'a'), found('folder', 'b'), found('doc', 'a')]).toEqual([[assignment], [], []])
})

test('a batch among thousands of folders is answered as its checks are alone', () => {
  const { index } = engineOf({
    resources: { folder: { parents: { parentId: 'folder' } } },
    roles: { viewer: { permissions: ['folder:read'] } },
    subjects: [{ id: 'ann', roles: [{ role: 'viewer', resource: { type: 'folder', id: '2' } }] }],
    records: Array.from({ length: 3000 }, (_, n) => ({
      type: 'folder',
      id: n + 2,
      properties: { parentId: (n + 2) >> 1 },
    })),
  })
  const checks = ['2048', '1600', 2048, ['3', '5'], 'unknown', null, {}].map((parentId) => ({
    permission: 'folder:read',
    resource: { properties: { parentId } },
  }))
  const batch = readBatch({ subject: { id: 'ann' }, checks: [...checks, { permission: 7 }, { role: 'viewer' }] })
  const allowed = runBatch(index, batch, NOW).flatMap((result, place) => (result.allowed ? [place] : []))
  expect(allowed).toEqual([0, 2, 3])
})
