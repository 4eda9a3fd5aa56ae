import type { ASTNode } from '@marcbachmann/cel-js'
import { suggest } from '../problems.js'
import { isStorable, quote, UNSTORABLE } from '../text.js'
import { parseDuration, parseTime, TIME_FORMAT } from '../time.js'
import { isId, type Literal, nameOf, type Operand, type Root, type Time, type Variable, variable } from './tree.js'

export class ConditionError extends Error {
  override readonly name = 'ConditionError'
}

const ROOTS: readonly string[] = ['subject', 'resource', 'action', 'context', 'tenant'] satisfies Root[]

export function refuse(node: ASTNode, reason: string): never {
  throw new ConditionError(
    `${reason}, at character ${node.start + 1}: ${quote(node.input.slice(node.start, node.end))}`,
  )
}

/** Reads one side of a comparison. */
export function parseOperand(node: ASTNode): Operand {
  switch (node.op) {
    case 'value':
      return toLiteral(node, node.args)
    case '-_': {
      const number = node.args.op === 'value' ? toLiteral(node, node.args.args).value : undefined
      if (typeof number !== 'number') refuse(node, 'only a number may be negated')
      return { kind: 'literal', value: 0 - number }
    }
    case 'id':
      return node.args === 'now' ? { kind: 'time', from: 'now', ms: 0 } : parseVariable(node)
    case '.':
      return parseVariable(node)
    case 'call':
      return toTimestamp(node, node.args)
    case '+':
    case '-':
      return toShiftedTime(node, node.op, node.args)
    case 'list':
      return refuse(node, 'a list may only follow "in"')
    case 'rcall':
      return refuse(node, `${node.args[0]}() is not supported here`)
    default:
      return refuse(node, `the operator ${quote(node.op.replace('_', ''))} is not supported here`)
  }
}

export function parseVariable(node: ASTNode): Variable {
  const path: string[] = []
  let head = node
  for (; head.op === '.'; head = head.args[0]) path.unshift(head.args[1])
  if (head.op !== 'id' || head.args === 'now') refuse(node, 'expected a property, such as resource.status')
  if (!ROOTS.includes(head.args)) {
    refuse(node, `unknown variable ${quote(head.args)}${suggest(head.args, [...ROOTS, 'now'])}`)
  }
  const root = head.args as Root
  if (root !== 'tenant' && path.length === 0) refuse(node, `name a property, such as ${root}.status`)
  const first = variable(root, ...path.slice(0, 1))
  if (isId(first) && path.length > first.path.length) refuse(node, `${nameOf(first)} is text and has no properties`)
  return variable(root, ...path)
}

function toLiteral(node: ASTNode, value: unknown): Literal {
  if (typeof value === 'bigint' || typeof value === 'number') {
    if (Math.abs(Number(value)) > Number.MAX_SAFE_INTEGER) {
      refuse(node, 'this number is too large to compare exactly; write it as text')
    }
    return { kind: 'literal', value: Number(value) }
  }
  if (typeof value === 'string' && !isStorable(value)) refuse(node, `text ${UNSTORABLE}`)
  if (typeof value === 'string' || typeof value === 'boolean' || value === null) return { kind: 'literal', value }
  return refuse(node, 'bytes and unsigned integers are not supported')
}

function toTimestamp(node: ASTNode, [name, [argument, ...extra]]: [string, ASTNode[]]): Time {
  if (name === 'duration') refuse(node, 'a duration may only be added to a time or subtracted from one')
  if (name === 'has') refuse(node, 'has() may only be compared with true or false')
  if (name !== 'timestamp')
    refuse(node, `unknown function ${quote(name)}${suggest(name, ['has', 'timestamp', 'duration'])}`)
  if (!argument || extra.length > 0) refuse(node, 'timestamp() takes one argument')
  const source = parseOperand(argument)
  if (source.kind === 'time') return source
  if (source.kind === 'variable') return { kind: 'time', from: source, ms: 0 }
  const ms = source.kind === 'literal' && typeof source.value === 'string' ? parseTime(source.value) : undefined
  return ms === undefined ? refuse(node, `expected ${TIME_FORMAT}`) : { kind: 'time', from: 'epoch', ms }
}

function toShiftedTime(node: ASTNode, operator: '+' | '-', [left, right]: [ASTNode, ASTNode]): Time {
  const [base, shift] = operator === '+' && isDuration(left) ? [right, left] : [left, right]
  if (!isDuration(shift)) refuse(node, 'the only arithmetic is a time plus or minus a duration()')
  const time = parseOperand(base)
  if (time.kind !== 'time') refuse(base, 'expected a time; wrap a property in timestamp()')
  const [text, ...extra] = shift.args[1]
  const ms = text?.op === 'value' && typeof text.args === 'string' ? parseDuration(text.args) : undefined
  if (ms === undefined || extra.length > 0) {
    refuse(shift, 'duration() takes literal text in hours, minutes and seconds, such as "72h" or "1h30m"')
  }
  return { ...time, ms: operator === '+' ? time.ms + ms : time.ms - ms }
}

function isDuration(node: ASTNode): node is ASTNode & { op: 'call' } {
  return node.op === 'call' && node.args[0] === 'duration'
}
