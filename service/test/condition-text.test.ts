import { expect, test } from 'vitest'
import { variable } from '../../engine/conditions/tree.js'
import { conditionText } from '../console/app/condition-text.js'

test('a has that also holds at a dead end says so', () => {
  const has = { kind: 'has', left: variable('resource', 'org', 'id') }
  expect(conditionText(has)).toBe('has(resource.org.id)')
  expect(conditionText({ ...has, orDeadEnd: true })).toMatch(/^\(has\(resource.org.id\), or its path runs into .*\)$/)
})
