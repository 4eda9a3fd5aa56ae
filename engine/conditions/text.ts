import { type Condition, type List, nameOf, type Operand } from './tree.js'

const MOST_ITEMS = 20

/** A condition, for people to read. */
export function conditionText(node: Condition, indent = ''): string {
  switch (node.kind) {
    case 'and':
    case 'or': {
      const part = (inner: Condition) =>
        'of' in inner && inner.kind !== 'not' ? `(${conditionText(inner, `${indent}    `)})` : conditionText(inner)
      return node.of.map(part).join(`\n${indent}${node.kind} `)
    }
    case 'not':
      return node.of.kind === 'equal'
        ? `${operandText(node.of.left)} != ${operandText(node.of.right)}`
        : `not (${conditionText(node.of)})`
    case 'has':
      return node.orDeadEnd
        ? `(has(${nameOf(node.left)}), or its path runs into a value that is neither null nor an object)`
        : `has(${nameOf(node.left)})`
    case 'flag':
      return operandText(node.left)
    case 'isList':
      return `${nameOf(node.left)} is a list${node.onlyNulls ? ' of nulls' : ''}`
    case 'names':
      return `${nameOf(node.left)} names one of ${listText(node.ids, (id) => JSON.stringify(id))}`
    case 'marked':
      return `${nameOf(node.left)} is neither false nor null`
    case 'owns':
      return `${nameOf(node.right)} is or holds ${operandText(node.left)}`
    default:
      return `${operandText(node.left)} ${'operator' in node ? node.operator : node.kind === 'in' ? 'in' : '=='} ${operandText(node.right)}`
  }
}

function operandText(operand: Operand | List): string {
  if (operand.kind === 'variable') return nameOf(operand)
  if (operand.kind === 'literal') return JSON.stringify(operand.value)
  if (operand.kind === 'decimal') return operand.text
  if (operand.kind === 'list') return listText(operand.items, operandText)
  if (operand.from === 'epoch') return new Date(operand.ms).toISOString()
  return `${operand.from === 'now' ? 'now' : `timestamp(${nameOf(operand.from)})`}${operand.ms ? ` + ${operand.ms} ms` : ''}`
}

function listText<T>(items: readonly T[], textOf: (item: T) => string): string {
  const more = items.length > MOST_ITEMS ? `, and ${items.length - MOST_ITEMS} more` : ''
  return `[${items.slice(0, MOST_ITEMS).map(textOf).join(', ')}${more}]`
}
