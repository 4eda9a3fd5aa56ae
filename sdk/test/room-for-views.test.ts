import { expect, test } from 'vitest'
import { times } from '../../bench/workloads/random.js'
import { KeptViews } from '../src/client/kept-views.js'

const MB = 2 ** 20
const FIRST = { revision: 1, mark: 'first' }

function keeper() {
  const kept = new KeptViews(1000)
  const keep = (id, weights, point = FIRST) =>
    kept.keep(id, 'reach', { data: { ...point, rules: { subject: { type: 'user', id } } }, weights })
  const users = times(100, (n) => `user${n}`)
  for (const id of users) keep(id, [{ bytes: MB }])
  return { kept, keep, countKept: (ids = users) => ids.filter((id) => kept.find(id, 'reach')).length }
}

test('rows that outweigh all the room push out no other view, and the rest stays bounded', () => {
  const { keep, countKept } = keeper()
  const rows = times(10, () => ({ bytes: 30 * MB }))
  for (const id of ['ann', 'bob']) keep(id, [...rows, { bytes: MB }])
  expect([countKept(), countKept(['ann', 'bob'])]).toEqual([100, 2])
  keep('cy', [{ bytes: 150 * MB }])
  expect([countKept(), countKept(['ann', 'bob', 'cy'])]).toEqual([49, 3])
  keep('di', [{ bytes: 400 * MB }])
  expect([countKept(['ann', 'bob']), countKept(['di'])]).toEqual([0, 1])
})

test('views that have changed make room before those that have not', () => {
  const { kept, keep, countKept } = keeper()
  const before = { bytes: 150 * MB }
  for (const id of ['ann', 'bob']) keep(id, [before])
  const subjects = ['ann', 'bob'].map((id) => ({ type: 'user', id }))
  kept.follow('reach', FIRST, [{ mark: 'second', touched: { all: false, tenants: [], subjects, records: false } }])
  keep('ann', [{ bytes: 150 * MB }], { revision: 2, mark: 'second' })
  expect([countKept(), countKept(['ann'])]).toEqual([100, 1])
})
