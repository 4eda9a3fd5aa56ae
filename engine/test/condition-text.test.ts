import { expect, test } from 'vitest'
import { conditionText } from '../conditions/text.js'
import { variable } from '../conditions/tree.js'

test('a has that also holds at a dead end says so', () => {
  const has = { kind: 'has', left: variable('resource', 'org', 'id') }
  expect(conditionText(has)).toBe('has(resource.org.id)')
  expect(conditionText({ ...has, orDeadEnd: true })).toMatch(/^\(has\(resource.org.id\), or its path runs into .*\)$/)
})
