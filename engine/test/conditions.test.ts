import fc from 'fast-check'
import { expect, test } from 'vitest'
import { compile } from '../conditions/compile.js'
import { exactNumber } from '../conditions/decimal.js'
import { parseCondition } from '../conditions/parse.js'
import { equal, order } from '../conditions/values.js'
import { loadPolicy } from '../load.js'
import { NOW } from './support/arbitraries.js'
import { SEED } from './support/engine.js'

const resource = {
  n: 5,
  s: 'a_b',
  yes: true,
  nil: null,
  nil2: null,
  list: ['x', 42, null],
  at: '2029-12-31T12:00:00Z',
  day: '2030-01-01',
  o: { p: 1 },
}
const facts = { now: NOW, subjectId: '42', resourceId: '7', resource, storedResource: { n: 9, kept: 1, nil: 1 } }
const unknown = undefined

test.each([
  ['resource.n == 5 && resource.kept == 1 && resource.nil == null', true],
  ['resource.n == "5"', unknown],
  ['resource.n != "5"', unknown],
  ['resource.gone == 1', unknown],
  ['!(resource.gone == 1)', unknown],
  ['resource.gone == null', unknown],
  ['resource.nil == resource.nil2', false],
  ['resource.nil != "archived"', true],
  ['resource.nil < 1', unknown],
  ['resource.s < "b"', unknown],
  ['4 < resource.n && -1.5 < resource.n', true],
  ['has(resource.nil) || has(resource.gone) || has(tenant)', false],
  ['has(resource.o.p) == true', true],
  ['has(resource.list.length)', false],
  ['false && resource.gone', false],
  ['resource.gone || true', true],
  ['resource.gone && true', unknown],
  ['resource.nil', unknown],
  ['resource.n in [1, 5]', true],
  ['resource.n in [1, "5"]', unknown],
  ['resource.nil in [null]', true],
  ['resource.nil in resource.list', false],
  ['subject.id in resource.list && resource.id == 7', true],
  ['resource.id == "07"', false],
  ['"a" in resource.s', unknown],
  ['resource.list == resource.list', unknown],
  ['resource.s.startsWith("a_") && resource.s.endsWith("b") && !resource.s.contains("%")', true],
  ['timestamp(resource.at) + duration("11h60m") == now', true],
  ['now - duration("1h") > timestamp(resource.at)', true],
  ['now > timestamp("2030-01-01T00:30:00+01:00")', true],
  ['timestamp(resource.day) == now', true],
  ['resource.at < now', unknown],
  ['timestamp(resource.s) < now', unknown],
])('%s is %s', (text, truth) => {
  const tree = JSON.parse(JSON.stringify(parseCondition(text)))
  expect(compile(tree).test(facts)).toBe(truth)
})

test.each([
  ['resource.a ==', 'is not valid CEL'],
  ['resorce.a == 1', 'unknown variable "resorce" (did you mean "resource"?), at character 1'],
  ['resource == 1', 'name a property'],
  ['subject.id.x == 1', 'has no properties'],
  ['resource.a + 1 == 2', 'the only arithmetic'],
  ['resource.a[0] == 1', 'not supported'],
  ['resource.a ? true : false', 'not supported'],
  ['size(resource.a) > 1', 'unknown function "size"'],
  ['resource.a.matches("x")', 'unknown method "matches"'],
  ['resource.a.exists(x, x)', 'unknown method "exists"'],
  ['resource.a == [1]', 'a list may only follow "in"'],
  ['resource.a == b"x"', 'not supported'],
  ['resource.a == 9007199254740993', 'too large'],
  ['resource.a == "\\u0000"', 'NUL'],
  ['now > timestamp("2030-02-30T00:00:00Z")', 'RFC 3339'],
  ['now - duration("3d") > now', 'hours, minutes and seconds'],
  ['resource.at + duration("1h") > now', 'wrap a property in timestamp()'],
  ['resource.a == resource.b < 1', 'not supported'],
  ['"yes"', 'not true or false'],
  [`${'('.repeat(40)}true${')'.repeat(40)}`, 'more than 32 levels'],
  [`${'!'.repeat(33)}true`, 'more than 32 levels'],
  [`${'!'.repeat(4000)}true`, 'more than 32 levels'],
])('%s is refused', (text, message) => {
  expect(() => parseCondition(text)).toThrow(message)
})

test('32 levels, and a long flat chain, are within the limit', () => {
  const nested = `${'!('.repeat(32)}resource.n == 5${')'.repeat(32)}`
  const chain = Array.from({ length: 200 }, (_, at) => `resource.n == ${at}`).join(' || ')
  for (const text of [nested, chain]) expect(compile(parseCondition(text)).test(facts)).toBe(true)
})

const writing = (when) => () => loadPolicy({ denies: { d: { permission: 'a:b', when } } })

test.each([
  'true == resource.n < 9',
  'false != resource.n in [5]',
  'true == (resource.n) >= (9)',
  'resource.yes && (true == 1 <= resource.n)',
])('%s, which CEL groups from the left, is refused when written, and still loads if it is stored', (text) => {
  expect(writing(text)).toThrow('put brackets')
  expect(compile(parseCondition(text)).test(facts)).toBe(!text.includes('>='))
})

test.each([
  'resource.n < 9 == true',
  'true == (resource.n < 9)',
  'resource.n == 5 && resource.n < 9',
  'resource.s != "a \\" < in" // in < ',
  "resource.s != '''it's < 1'''",
  'resource.n == resource.inner',
])('%s can be read in only one way', (text) => {
  expect(writing(text)).not.toThrow()
})

test('a number and a decimal are ordered as their numerals are', () => {
  const numeral = fc.tuple(fc.bigInt({ min: -(10n ** 20n), max: 10n ** 20n }), fc.integer({ min: 0, max: 25 }))
  const property = fc.property(numeral, numeral, fc.boolean(), ([a, aScale], [b, bScale], isNear) => {
    const [other, scale] = isNear ? [a * 1000n + (b % 2n), aScale + 3] : [b, bScale]
    const difference = a * 10n ** BigInt(scale) - other * 10n ** BigInt(aScale)
    const [left, right] = [exactNumber(`${a}e-${aScale}`), exactNumber(`${other}e-${scale}`)]
    expect([order('<', left, right), equal(left, right)]).toEqual([difference < 0n, difference === 0n])
  })
  fc.assert(property, { seed: SEED, numRuns: 2000 })
  expect([equal(2 ** 53, exactNumber('9007199254740993')), order('>', 1e300, exactNumber('1e-400'))]).toEqual([
    unknown,
    true,
  ])
})
