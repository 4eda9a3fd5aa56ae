import fc from 'fast-check'
import { expect, test } from 'vitest'
import { SEED } from '../../engine/test/support/engine.js'
import { quickJson } from '../http/bodies/quick-json.js'

const quick = (text) => quickJson(Buffer.from(text))
const inAscii = (text) =>
  text.replace(/[\u0080-\uffff]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)

function native(text) {
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}

/** Whether it read the text. If it did, then as JSON.parse does, down to the order of keys. */
function agreesOn(text) {
  const value = quick(text)
  if (value === undefined) return false
  expect(value, text).toEqual(native(text))
  expect(JSON.stringify(value), text).toBe(JSON.stringify(native(text)))
  return true
}

// "Aa" and "BB" have the same hash.
const word = fc.oneof(
  fc.constantFrom('permission', 'type', 'id', 'Aa', 'BB', 'constructor', 'toString', '0', ''),
  fc.string({ unit: 'binary', maxLength: 20 }),
  fc.string({ unit: 'binary-ascii', maxLength: 300 }),
)
const { json } = fc.letrec((tie) => ({
  json: fc.oneof(
    { maxDepth: 4 },
    fc.oneof(word, fc.maxSafeInteger(), fc.nat(), fc.double({ noNaN: true }), fc.constantFrom(true, false, null)),
    fc.array(tie('json'), { maxLength: 4 }),
    fc.array(fc.tuple(word, tie('json')), { maxLength: 4 }).map(Object.fromEntries),
  ),
}))
const text = fc
  .tuple(json, fc.constantFrom('', ' ', '\t', '\r\n'))
  .map(([value, indent]) => indent + inAscii(JSON.stringify(value, null, indent)) + indent)

test('reads well-formed ASCII as JSON.parse does', () => {
  fc.assert(fc.property(text, agreesOn), { seed: SEED, numRuns: 3000 })
})

test('after any damage to the text, it declines or still agrees', () => {
  const edit = fc.tuple(fc.nat(), fc.nat(2), fc.constantFrom('', ...'"\\,:{}[]-+.eE019tnu \n\0\x0b\x7fé'))
  const outcomes = { true: 0, false: 0 }
  const property = fc.property(text, fc.array(edit, { minLength: 1, maxLength: 3 }), (sound, edits) => {
    const damaged = edits.reduce((sofar, [place, removed, added]) => {
      const at = place % (sofar.length + 1)
      return sofar.slice(0, at) + added + sofar.slice(at + removed)
    }, sound)
    outcomes[agreesOn(damaged)]++
  })
  fc.assert(property, { seed: SEED, numRuns: 10_000 })
  expect(Math.min(outcomes.true, outcomes.false)).toBeGreaterThan(500)
})

test.each([
  '{"a":1,"b":2,"a":3}',
  '{"Aa":1,"BB":2,"permission":"Aa","type":"BB"}',
  '[0,-0,1E3,1e-7,1e999,999999999999999,9007199254740993,123456789012345678901234567890,0]',
  '{"per\\u006dission":"a\\/b\\"\\\\"}',
])('reads %s', (sound) => {
  expect(agreesOn(sound)).toBe(true)
})

test.each([
  '',
  '{"__proto__":{"admin":true}}',
  '{"__pro\\u0074o__":{"admin":true}}',
  '{"a":01}',
  '{"a":1,}',
  '[1,]',
  '[1.,2]',
  '{"a":"\n"}',
  '{"a":"\\',
  '{"a":"b',
  '{} {}',
  '{}\0',
  '\ufeff{}',
  '"é"',
  '['.repeat(100_000),
])('leaves case %# to JSON.parse', (other) => {
  expect(quick(other)).toBeUndefined()
})
