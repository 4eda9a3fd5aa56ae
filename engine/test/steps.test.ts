import { expect, test } from 'vitest'
import { randomOf, times } from '../../bench/workloads/random.js'
import { finish, sharedSteps, sortInSteps } from '../steps.js'
import { SEED } from './support/engine.js'

test.each([0, 1, 1000, 1001, 4321])('%i items are sorted in steps as they are in one go', (count) => {
  const random = randomOf(SEED)
  const items = times(count, (at) => ({ at, key: random.below(500) }))
  const byKey = (a, b) => a.key - b.key
  expect(finish(sortInSteps([...items], byKey))).toEqual(items.toSorted(byKey))
})

test('shared work is done once, goes on when its first caller leaves, and fails for all', () => {
  const done = []
  function* work(end) {
    for (const step of [1, 2, 3]) yield void done.push(step)
    return end()
  }
  const run = sharedSteps(work(() => 'result'))
  const leaving = run()
  leaving.next()
  leaving.return('')
  expect([finish(run()), finish(run()), done]).toEqual(['result', 'result', [1, 2, 3]])
  const failing = sharedSteps(work(() => JSON.parse('{')))
  for (const _ of [1, 2]) expect(() => finish(failing())).toThrow(SyntaxError)
})
