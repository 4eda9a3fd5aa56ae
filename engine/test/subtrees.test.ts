import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { times } from '../../bench/workloads/random.js'
import { climb } from '../index/row-graph.js'
import { finish } from '../steps.js'
import { hierarchyOf } from '../views/forest.js'
import { engineOf, SEED } from './support/engine.js'

const resources = { folder: { parents: { parentIds: 'folder' } } }
const row = (id) => ({ type: 'folder', id })
const folder = (id, ...parentIds) => ({ ...row(id), properties: { parentIds } })
const move = (id) => ({ op: 'putRecord', ...row(id), value: { properties: { parentIds: ['elsewhere'] } } })
const idsBelow = (hierarchy, id) => hierarchy.idsAtOrBelow([row(id)], 'folder')

describe.each([
  ['in one folder', () => 0],
  ['in a bushy tree', (at) => at >> 2],
  ['in a chain', (at) => at],
])('a walk of 10,000 rows %s', (_, parentOf) => {
  const records = times(10_000, (at) => folder(`f${at + 1}`, `f${parentOf(at)}`))
  const countSteps = (steps) => [...steps].length
  /** One asker has paused, three steps before the end. */
  function nearlyWalked() {
    const engine = engineOf({ resources, records })
    const { hierarchy } = engine.index
    const all = countSteps(idsBelow(hierarchy, 'f0'))
    hierarchy.forget()
    const paused = idsBelow(hierarchy, 'f0')
    for (let step = 0; step < all - 3; step++) paused.next()
    return { engine, hierarchy, all, paused }
  }

  test('pauses, and is carried on by the next to ask, even after a write elsewhere', () => {
    const { engine, hierarchy, all, paused } = nearlyWalked()
    engine.write(move('apart'))
    expect(all).toBeGreaterThan(20)
    expect(countSteps(idsBelow(hierarchy, 'f0'))).toBeLessThan(6)
    expect(finish(paused)).toHaveLength(10_001)
  })

  test.each([1, 300])('is never used or kept once a write has moved %i of its rows', (count) => {
    for (const isResumed of [false, true]) {
      const { engine, hierarchy, paused } = nearlyWalked()
      engine.write(...times(count, (at) => move(`f${at + 1}`)))
      if (isResumed) finish(paused)
      const after = finish(idsBelow(hierarchy, 'f0'))
      hierarchy.forget()
      expect(after).not.toContain('f1')
      expect(after).toEqual(finish(idsBelow(hierarchy, 'f0')))
    }
  })
})

test("walks for a confined token and for another run side by side, and neither gives the other's rows", () => {
  const { hierarchy } = engineOf({
    resources: { folder: { ...resources.folder, tenant: 'org' } },
    records: times(4000, (at) => ({
      ...row(`f${at}`),
      properties: { parentIds: ['top'], org: at % 2 ? 'acme' : 'globex' },
    })),
  }).index
  const walk = (within) => hierarchy.subtreesOf([row('top')], within)
  const askers = [undefined, 'acme'].map(walk)
  for (const asker of askers) times(4, () => expect(asker.next().done).toBe(false))
  const [[all], [own]] = askers.map(finish)
  expect([all.size, own.size]).toEqual([4001, 2001])
  expect(finish(walk(undefined))[0]).toBe(all)
  expect(finish(walk('acme'))[0]).toBe(own)
})

test('a view tells apart rows of two types that have one id', () => {
  const { hierarchy } = engineOf({
    resources: { ...resources, page: { parents: { folderId: 'folder' } } },
    records: [{ type: 'page', id: '1', properties: { folderId: 'top' } }, folder('2', 'top')],
  }).index
  const { find } = hierarchyOf(finish(hierarchy.subtreesOf([row('top')])).map(({ data }) => data))
  const found = []
  for (const type of ['folder', 'page']) for (const id of ['1', '2']) find(type, id, found)
  expect(found.map(({ type, id }) => `${type}:${id}`)).toEqual(['folder:2', 'page:1'])
})

test('a damaged subtree fails each time, and never gives a row without what is above it', () => {
  const { find } = hierarchyOf([{ types: ['folder'], ids: ['top', 'low'], kinds: [0, 0], parents: [[], [0, 7]] }])
  for (const _ of [1, 2]) expect(() => find('folder', 'low', [])).toThrow(TypeError)
})

test("a view's subtrees, large and small, say what the whole graph says of their rows", () => {
  const SIZE = 600
  const place = fc.nat(SIZE - 1)
  const links = fc.array(fc.tuple(place, place), { maxLength: 20 })
  const property = fc.property(links, fc.uniqueArray(fc.nat(40), { minLength: 1 }), place, (extra, shared, asked) => {
    const parents = times(SIZE, (at) => (at > 1 ? [at >> 1] : []))
    for (const [child, parent] of extra) parents[child].push(parent)
    const records = parents.map((above, at) => folder(`f${at}`, ...above.map((parent) => `f${parent}`)))
    const { hierarchy } = engineOf({ resources, records }).index
    const shares = shared.map((at) => row(`f${at}`))
    const inView = hierarchyOf(finish(hierarchy.subtreesOf(shares)).map(({ data }) => data))
    const sharesAbove = ({ find }) => {
      const [starts, reached] = [[], new Set([`f${asked}`])]
      find('folder', `f${asked}`, starts)
      climb(starts, ({ id }) => reached.add(id))
      return shares.filter(({ id }) => reached.has(id))
    }
    expect(sharesAbove(inView)).toEqual(sharesAbove(hierarchy))
    for (const { id } of shares) expect(finish(idsBelow(inView, id))).toEqual(finish(idsBelow(hierarchy, id)))
  })
  fc.assert(property, { seed: SEED, numRuns: 60 })
})
