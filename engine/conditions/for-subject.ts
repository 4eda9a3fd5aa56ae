import { compile } from './compile.js'
import { type Facts, readerOf } from './facts.js'
import { type Condition, type Leaf, readsClock, variablesOf } from './tree.js'

/**
 * Works out the parts of a condition that read only the subject and the tenant. Their literals can name other
 * subjects and tenants, as in `tenant == "globex"`, and so must not be in the view.
 */
export function forSubject(condition: Condition, facts: Facts): Condition | boolean {
  if (!('of' in condition)) return leafForSubject(condition, facts)
  if (condition.kind === 'not') {
    const rest = forSubject(condition.of, facts)
    return typeof rest === 'boolean' ? !rest : { kind: 'not', of: rest }
  }
  const decisive = condition.kind === 'or'
  const parts = condition.of.map((part) => forSubject(part, facts))
  if (parts.includes(decisive)) return decisive
  const open = parts.filter((part) => typeof part !== 'boolean')
  return open.length > 0 ? { kind: condition.kind, of: open } : !decisive
}

const UNKNOWN: Condition = { kind: 'flag', left: { kind: 'literal', value: null } }

function leafForSubject(leaf: Leaf, facts: Facts): Condition | boolean {
  const variables = variablesOf(leaf)
  if (readsClock(leaf) || variables.some(({ root }) => root !== 'subject' && root !== 'tenant')) return leaf
  const truth = compile(leaf).test(facts)
  if (truth !== undefined) return truth
  // Still unknown, and for want of the same values, so that `missing` is as the service would give it.
  const absent = variables.filter((read) => readerOf(read)(facts) === undefined)
  return { kind: 'and', of: [UNKNOWN, ...absent.map((left): Condition => ({ kind: 'flag', left }))] }
}
