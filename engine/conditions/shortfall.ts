import { isObject } from '../json.js'
import { compile, toReader } from './compile.js'
import { Decimal } from './decimal.js'
import type { Facts } from './facts.js'
import { type Condition, nameOf, variablesOf } from './tree.js'

const LONGEST_TEXT = 200
const MOST_ITEMS = 10
const MOST_VALUES = 20

/** The smallest part of a condition that keeps it from being true. */
export function failingPart(condition: Condition, facts: Facts): Condition {
  if (condition.kind !== 'and') return condition
  const outcomes = condition.of.map((part) => compile(part).test(facts))
  const part = condition.of[outcomes.includes(false) ? outcomes.indexOf(false) : outcomes.indexOf(undefined)]
  return part ? failingPart(part, facts) : condition
}

/** What a condition reads, by name, shortened for showing. What is absent is left out. */
export function valuesRead(condition: Condition, facts: Facts): Record<string, unknown> {
  const entries = variablesOf(condition).map((variable) => [nameOf(variable), briefly(toReader(variable)(facts))])
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined).slice(0, MOST_VALUES))
}

function briefly(value: unknown, isWithinList = false): unknown {
  if (value instanceof Decimal) return value.text
  if (typeof value === 'string' && value.length > LONGEST_TEXT) return `${value.slice(0, LONGEST_TEXT).toWellFormed()}…`
  if (!Array.isArray(value)) return isObject(value) ? {} : value
  const shown = isWithinList ? [] : value.slice(0, MOST_ITEMS).map((item) => briefly(item, true))
  return value.length > shown.length ? [...shown, '…'] : shown
}
