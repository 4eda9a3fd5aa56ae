import { type ASTNode, Environment, ParseError } from '@marcbachmann/cel-js'
import { LRUCache } from 'lru-cache'
import { TOO_DEEP } from '../json.js'
import { limits } from '../limits.js'
import { suggest } from '../problems.js'
import { quote } from '../text.js'
import { ConditionError, parseOperand, parseVariable, refuse } from './operands.js'
import type { Condition, List, Operand, TextOperator } from './tree.js'

// The parser counts the expression itself, and a property access within it, as levels too.
const cel = new Environment({ limits: { maxDepth: limits.nesting + 2, maxListElements: limits.conditionLength } })
const parsed = new LRUCache<string, Condition>({ max: 2000 })
const TEXT_OPERATORS: readonly string[] = ['startsWith', 'endsWith', 'contains'] satisfies TextOperator[]

/** Reads the supported subset of CEL into a tree. Throws a ConditionError for anything else. */
export function parseCondition(text: string): Condition {
  let condition = parsed.get(text)
  if (!condition) {
    condition = toCondition(parseCel(text), 0)
    parsed.set(text, condition)
  }
  return condition
}

function parseCel(text: string): ASTNode {
  try {
    return cel.parse(text).ast
  } catch (error) {
    if (error instanceof RangeError) throw new ConditionError(TOO_DEEP)
    if (!(error instanceof ParseError)) throw error
    if (error.code === 'limit_exceeded' && error.summary.includes('maxDepth')) throw new ConditionError(TOO_DEEP)
    throw new ConditionError(`is not valid CEL: ${error.summary}, at character ${(error.range?.start ?? 0) + 1}`)
  }
}

function toCondition(node: ASTNode, depth: number): Condition {
  if (depth > limits.nesting) throw new ConditionError(TOO_DEEP)
  switch (node.op) {
    case '&&':
    case '||':
      return {
        kind: node.op === '&&' ? 'and' : 'or',
        of: chainOf(node, node.op).map((link) => toCondition(link, depth + 1)),
      }
    case '!_':
      return { kind: 'not', of: toCondition(node.args, depth + 1) }
    case '==':
      return toEquality(node.args, depth)
    case '!=':
      return { kind: 'not', of: toEquality(node.args, depth) }
    case '<':
    case '<=':
    case '>':
    case '>=':
      return { kind: 'order', operator: node.op, left: parseOperand(node.args[0]), right: parseOperand(node.args[1]) }
    case 'in':
      return { kind: 'in', left: parseOperand(node.args[0]), right: toList(node.args[1]) }
    case 'rcall':
      return toTextTest(node)
    default:
      return node.op === 'call' && node.args[0] === 'has' ? toHas(node, node.args[1]) : toFlag(node)
  }
}

/** `a || b || c` is one level, though the parser nests it. */
function chainOf(node: ASTNode, operator: '&&' | '||'): ASTNode[] {
  if ((node.op !== '&&' && node.op !== '||') || node.op !== operator) return [node]
  return node.args.flatMap((side) => chainOf(side, operator))
}

function toEquality([left, right]: [ASTNode, ASTNode], depth: number): Condition {
  for (const [test, expected] of [
    [left, right],
    [right, left],
  ] as const) {
    if (isTest(test) && expected.op === 'value' && typeof expected.args === 'boolean') {
      const condition = toCondition(test, depth + 1)
      return expected.args ? condition : { kind: 'not', of: condition }
    }
  }
  return { kind: 'equal', left: parseOperand(left), right: parseOperand(right) }
}

function isTest(node: ASTNode): boolean {
  if (node.op === 'call') return node.args[0] === 'has'
  return ['&&', '||', '!_', '==', '!=', '<', '<=', '>', '>=', 'in', 'rcall'].includes(node.op)
}

function toList(node: ASTNode): Operand | List {
  return node.op === 'list' ? { kind: 'list', items: node.args.map(parseOperand) } : parseOperand(node)
}

function toTextTest(node: ASTNode & { op: 'rcall' }): Condition {
  const [method, receiver, [argument, ...extra]] = node.args
  if (!TEXT_OPERATORS.includes(method))
    refuse(node, `unknown method ${quote(method)}${suggest(method, TEXT_OPERATORS)}`)
  if (!argument || extra.length > 0) refuse(node, `${method}() takes one argument`)
  return { kind: 'text', operator: method as TextOperator, left: parseOperand(receiver), right: parseOperand(argument) }
}

function toHas(node: ASTNode, [argument, ...extra]: ASTNode[]): Condition {
  if (!argument || extra.length > 0) refuse(node, 'has() takes one property')
  return { kind: 'has', left: parseVariable(argument) }
}

function toFlag(node: ASTNode): Condition {
  const left = parseOperand(node)
  if (left.kind === 'time' || (left.kind === 'literal' && typeof left.value !== 'boolean')) {
    refuse(node, 'this is a value, and not true or false; compare it with something')
  }
  return { kind: 'flag', left }
}
