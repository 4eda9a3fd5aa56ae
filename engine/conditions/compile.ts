import { parseTimeOrDay } from '../time.js'
import { Decimal } from './decimal.js'
import { type Facts, presenceOf, presenceOrDeadEndOf, type Reader, readerOf } from './facts.js'
import {
  type Condition,
  holdersOf,
  isId,
  isNullLiteral,
  nameOf,
  type Operand,
  type Time,
  type Truth,
  variablesOf,
} from './tree.js'
import {
  equal,
  equalIds,
  equalNulls,
  Instant,
  idsIn,
  isAmong,
  isMarked,
  isWhole,
  not,
  order,
  owns,
  testText,
} from './values.js'

type Test = (facts: Facts) => Truth

/** A condition in both its forms. */
export interface Predicate {
  readonly tree: Condition
  readonly test: Test
  /** Adds the names of the absent or unreadable values that leave the condition unknown. */
  listAbsent(facts: Facts, into: Set<string>): void
}

const compiled = new WeakMap<Condition, Predicate>()

/** Turns a tree into closures. No code is ever built from policy text. */
export function compile(tree: Condition): Predicate {
  let predicate = compiled.get(tree)
  if (!predicate) {
    const test = toTest(tree)
    let listWithin: Predicate['listAbsent'] | undefined
    predicate = {
      tree,
      test,
      listAbsent(facts, into) {
        if (test(facts) !== undefined) return
        listWithin ??= absenceFinder(tree)
        listWithin(facts, into)
      },
    }
    compiled.set(tree, predicate)
  }
  return predicate
}

function absenceFinder(tree: Condition): Predicate['listAbsent'] {
  if ('of' in tree) {
    const parts = [tree.of].flat().map(compile)
    return (facts, into) => {
      for (const part of parts) part.listAbsent(facts, into)
    }
  }
  if (tree.kind === 'has' && tree.orDeadEnd) {
    // A caller who has withheld the property is asked for a holder only once the path's end has turned out absent.
    const steps = [tree.left, ...holdersOf(tree.left)].map((step) => ({ name: nameOf(step), has: presenceOf(step) }))
    return (facts, into) => {
      const unreadable = steps.find(({ has }) => has(facts) === undefined)
      if (unreadable) into.add(unreadable.name)
    }
  }
  const variables = variablesOf(tree).map((variable) => ({ name: nameOf(variable), read: readerOf(variable) }))
  return (facts, into) => {
    for (const { name, read } of variables) if (read(facts) === undefined) into.add(name)
  }
}

function toTest(tree: Condition): Test {
  switch (tree.kind) {
    case 'and':
    case 'or':
      return junction(
        tree.of.map((part) => compile(part).test),
        tree.kind === 'or',
      )
    case 'not': {
      const { test } = compile(tree.of)
      return (facts) => not(test(facts))
    }
    case 'equal':
      return binary(tree.left, tree.right, equalityOf(tree.left, tree.right))
    case 'order':
      return binary(tree.left, tree.right, (a, b) => order(tree.operator, a, b))
    case 'text':
      return binary(tree.left, tree.right, (a, b) => testText(tree.operator, a, b))
    case 'owns':
      return binary(tree.left, tree.right, owns)
    case 'in': {
      const { left, right } = tree
      if (right.kind === 'list') return listTest(left, right.items)
      const same = equalityOf(left)
      return binary(left, right, (item, list) => isAmong(item, list, same))
    }
    case 'has':
      return tree.orDeadEnd ? presenceOrDeadEndOf(tree.left) : presenceOf(tree.left)
    case 'isList':
      return unary(
        tree.left,
        (value) => Array.isArray(value) && !(tree.onlyNulls && value.some((item) => item !== null)),
      )
    case 'names': {
      const ids = new Set(tree.ids)
      return unary(tree.left, (value) => idsIn(value).some((id) => ids.has(id)) || (isWhole(value) ? false : undefined))
    }
    case 'marked':
      return unary(tree.left, isMarked)
    case 'flag':
      return unary(tree.left, (value) => (typeof value === 'boolean' ? value : undefined))
  }
}

/** `decisive` is the value that settles it: true for "or", false for "and". */
function junction(tests: readonly Test[], decisive: boolean): Test {
  if (tests.length === 1 && tests[0]) return tests[0]
  return (facts) => {
    let result: Truth = !decisive
    for (const test of tests) {
      const truth = test(facts)
      if (truth === decisive) return decisive
      if (truth === undefined) result = undefined
    }
    return result
  }
}

function listTest(item: Operand, members: readonly Operand[]): Test {
  if (members.length === 0) return unary(item, (value) => (value === undefined ? undefined : false))
  const texts = members.flatMap((member) =>
    member.kind === 'literal' && typeof member.value === 'string' ? member.value : [],
  )
  if (isId(item) && texts.length === members.length) {
    // A subject's shared rows make such a list, and there may be 100,000 of them.
    const ids = new Set(texts)
    return unary(item, (value) => (value === undefined ? undefined : ids.has(value as string)))
  }
  return junction(
    members.map((member) => binary(item, member, equalityOf(item, member))),
    true,
  )
}

function equalityOf(...operands: Operand[]): (a: unknown, b: unknown) => Truth {
  if (operands.some(isNullLiteral)) return equalNulls
  return operands.some(isId) ? equalIds : equal
}

function unary(operand: Operand, judge: (value: unknown) => Truth): Test {
  const read = toReader(operand)
  return (facts) => judge(read(facts))
}

function binary(left: Operand, right: Operand, judge: (a: unknown, b: unknown) => Truth): Test {
  const readLeft = toReader(left)
  const readRight = toReader(right)
  return (facts) => judge(readLeft(facts), readRight(facts))
}

export function toReader(operand: Operand): Reader {
  if (operand.kind === 'variable') return readerOf(operand)
  if (operand.kind === 'time') return timeReader(operand)
  const value = operand.kind === 'decimal' ? new Decimal(operand.text) : operand.value
  return () => value
}

function timeReader({ from, ms }: Time): Reader {
  if (from === 'now') return (facts) => new Instant(facts.now + ms)
  if (from === 'epoch') return () => new Instant(ms)
  const read = readerOf(from)
  return (facts) => {
    const text = read(facts)
    const base = typeof text === 'string' ? parseTimeOrDay(text) : undefined
    return base === undefined ? undefined : new Instant(base + ms)
  }
}
