import { compile, toReader } from '../conditions/compile.js'
import { Decimal } from '../conditions/decimal.js'
import type { Facts } from '../conditions/facts.js'
import {
  type Condition,
  isId,
  isNullLiteral,
  type Leaf,
  type Literal,
  type Operand,
  operandsOf,
  readsClock,
  type Variable,
  variableIn,
  variablesOf,
} from '../conditions/tree.js'
import { Instant, idIn } from '../conditions/values.js'
import { allOf, anyOf, type Residual } from './logic.js'

const NULL: Literal = { kind: 'literal', value: null }

/** The condition on a row under which `condition` comes out as `wanted`. All that does not read the row is filled in. */
export function whenIt(condition: Condition, wanted: boolean, facts: Facts): Residual {
  if (condition.kind === 'not') return whenIt(condition.of, !wanted, facts)
  if ('of' in condition) {
    const parts = condition.of.map((part) => whenIt(part, wanted, facts))
    return (condition.kind === 'and') === wanted ? allOf(parts) : anyOf(parts)
  }
  if (facts.isOpenEnded && isOpen(condition, facts)) return signed(condition, wanted)
  if (!operandsOf(condition).some(readsRow)) return compile(condition).test(facts) === wanted
  return fillIn(condition, wanted, facts)
}

function isOpen(leaf: Leaf, facts: Facts): boolean {
  // The subject's id is not among them: a caller without one is anonymous.
  const couldBeSent = (read: Variable) =>
    read.root === 'tenant'
      ? facts.tenant === undefined
      : read.root !== 'resource' && !isId(read) && toReader(read)(facts) === undefined
  return readsClock(leaf) || variablesOf(leaf).some(couldBeSent)
}

function readsRow(operand: Operand): boolean {
  return variableIn(operand)?.root === 'resource'
}

export function signed(leaf: Condition, wanted: boolean): Condition {
  return wanted ? leaf : { kind: 'not', of: leaf }
}

function fillIn(leaf: Leaf, wanted: boolean, facts: Facts): Residual {
  if (!('right' in leaf)) return signed(leaf, wanted)
  if (leaf.kind === 'in') return fillMembership(leaf, wanted, facts)
  const left = fill(leaf.left, facts)
  const right = fill(leaf.right, facts)
  if (left === ABSENT || right === ABSENT) return false
  if (leaf.kind === 'equal') return equality(left, right, wanted)
  if (typeof left === 'symbol' || typeof right === 'symbol') return false
  if (leaf.kind === 'owns') {
    const identity = !readsRow(left) && idIn(toReader(left)(facts))
    return identity ? signed({ ...leaf, left: { kind: 'literal', value: identity, isId: true } }, wanted) : false
  }
  const fits = (operand: Operand) =>
    leaf.kind === 'text'
      ? operand.kind === 'variable' || (operand.kind === 'literal' && typeof operand.value === 'string')
      : !isId(operand) && (operand.kind !== 'literal' || typeof operand.value === 'number')
  const timesMatch = (left.kind === 'time') === (right.kind === 'time')
  return fits(left) && fits(right) && timesMatch && signed({ ...leaf, left, right }, wanted)
}

// Known values that no literal can stand for.
const ABSENT = Symbol('absent')
/** Unlike the literal, it equals nothing. */
const NULL_VALUE = Symbol('a property that is null')
const COMPOUND = Symbol('a list or an object')
type Filled = Operand | typeof ABSENT | typeof NULL_VALUE | typeof COMPOUND

function fill(operand: Operand, facts: Facts): Filled {
  if (operand.kind === 'literal' || readsRow(operand)) return operand
  return constantOf(toReader(operand)(facts), isId(operand))
}

function constantOf(value: unknown, asId = false): Filled {
  if (value === undefined) return ABSENT
  if (value === null) return NULL_VALUE
  if (value instanceof Instant) return { kind: 'time', from: 'epoch', ms: value.ms }
  if (value instanceof Decimal) return { kind: 'decimal', text: value.text }
  if (typeof value === 'object') return COMPOUND
  if (asId) return { kind: 'literal', value: String(value), isId: true }
  // JSON has no infinity, which is what it reads 1e999 as.
  const finite = typeof value === 'number' ? Math.max(-Number.MAX_VALUE, Math.min(value, Number.MAX_VALUE)) : value
  return { kind: 'literal', value: finite as Literal['value'] }
}

function equality(left: Filled, right: Filled, wanted: boolean): Residual {
  if (typeof left !== 'symbol' && typeof right !== 'symbol') {
    return signed(readsRow(left) ? { kind: 'equal', left, right } : { kind: 'equal', left: right, right: left }, wanted)
  }
  const [odd, row] = typeof left === 'symbol' ? [left, right as Operand] : [right, left]
  if (wanted || odd === ABSENT) return false
  // A null differs from all that is there. A list differs only from null, and is unknown beside anything else.
  return odd === NULL_VALUE ? isPresent(row) : { kind: 'equal', left: row, right: NULL }
}

function isPresent(operand: Operand): Residual {
  const isNull: Leaf = { kind: 'equal', left: operand, right: NULL }
  return anyOf([isNull, { kind: 'not', of: isNull }])
}

function fillMembership(leaf: Leaf & { kind: 'in' }, wanted: boolean, facts: Facts): Residual {
  const { left: item, right: list } = leaf
  if (list.kind !== 'list' && readsRow(list)) {
    const left = fill(item, facts)
    if (list.kind !== 'variable' || left === ABSENT) return false
    if (typeof left === 'symbol') return !wanted && { kind: 'isList', left: list, onlyNulls: left === COMPOUND }
    return signed({ kind: 'in', left, right: list }, wanted)
  }
  if (!readsRow(item)) {
    // The row is among the members, so this is the "or" of their comparisons.
    const members = list.kind === 'list' ? list.items : []
    return whenIt({ kind: 'or', of: members.map((right) => ({ kind: 'equal', left: item, right })) }, wanted, facts)
  }
  const known = list.kind === 'list' ? undefined : toReader(list)(facts)
  if (list.kind !== 'list' && !Array.isArray(known)) return false
  const members =
    list.kind === 'list'
      ? list.items.map((member) => fill(member, facts))
      : (known as unknown[]).map((value) => constantOf(value))
  if (members.length === 0) return !wanted && isPresent(item)
  const isPlain = (member: Filled): member is Literal =>
    typeof member !== 'symbol' && member.kind === 'literal' && !isNullLiteral(member)
  const plain = members.filter(isPlain)
  const parts = (plain.length > 1 ? members.filter((member) => !isPlain(member)) : members).map((member) =>
    equality(item, member, wanted),
  )
  if (plain.length > 1) parts.push(signed({ kind: 'in', left: item, right: { kind: 'list', items: plain } }, wanted))
  return wanted ? anyOf(parts) : allOf(parts)
}
