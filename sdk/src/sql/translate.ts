import {
  type Condition,
  isId,
  isNullLiteral,
  type Leaf,
  type Literal,
  type Operand,
  type OrderOperator,
  type Time,
  type Variable,
} from '../../../engine/conditions/tree.js'
import type { Filter } from '../../../engine/filters/filter.js'
import { idText } from '../../../engine/text.js'
import { columnValue } from './columns.js'
import { and, or, raw, Sql, sql, type Test, toSql } from './fragment.js'
import { ABSENT, constantValue, EARLIEST_MS, every, LATEST_MS, MAX_SAFE, type Value } from './values.js'

/** The column that holds a property, as the query builder names it, and its Postgres type if that is known. */
export type ColumnLookUp = (
  property: string,
) => { readonly column: unknown; readonly type: string | undefined } | undefined

/**
 * SQL that selects exactly the rows of which a filter is true. Each comparison is translated twice over: into SQL for
 * "it is true" and into SQL for "it is false". Where the engine says "unknown", neither holds. SQL's own `not` is never
 * put around one, because SQL's null is not the engine's unknown: the engine takes a null column for a value.
 */
export function translate(filter: Filter, columnOf: ColumnLookUp): Sql {
  if (filter?.kind === 'all' || filter?.kind === 'none') return toSql(filter.kind === 'all')
  if (filter?.kind !== 'some' || !filter.condition)
    throw new TypeError('Expected a filter, from access.filter(permission)')
  return sql`(${toSql(new Translator(columnOf).when(filter.condition, true))})`
}

const NEGATED = { '<': '>=', '<=': '>', '>': '<=', '>=': '<' } as const
const MIRRORED = { '<': '>', '<=': '>=', '>': '<', '>=': '<=' } as const

class Translator {
  readonly #columnOf: ColumnLookUp

  constructor(columnOf: ColumnLookUp) {
    this.#columnOf = columnOf
  }

  when(condition: Condition, wanted: boolean): Test {
    if (condition.kind === 'not') return this.when(condition.of, !wanted)
    if (!('of' in condition)) return this.#leaf(condition, wanted)
    const parts = condition.of.map((part) => this.when(part, wanted))
    return (condition.kind === 'and') === wanted ? and(...parts) : or(...parts)
  }

  #leaf(leaf: Leaf, wanted: boolean): Test {
    switch (leaf.kind) {
      case 'has': {
        const { isSet } = this.#value(leaf.left)
        return wanted ? isSet : typeof isSet === 'boolean' ? !isSet : sql`(${isSet} is not true)`
      }
      case 'flag':
        return compare(this.#value(leaf.left).boolean, '=', raw(String(wanted)))
      case 'equal':
        return this.#equal(leaf.left, leaf.right, wanted)
      case 'order':
        return this.#order(wanted ? leaf.operator : NEGATED[leaf.operator], leaf.left, leaf.right)
      case 'text': {
        const [text, part] = [textOf(this.#value(leaf.left)), textOf(this.#value(leaf.right))]
        if (!text || !part) return false
        const holds = {
          startsWith: sql`starts_with(${text}, ${part})`,
          endsWith: sql`right(${text}, length(${part})) = ${part}`,
          contains: sql`strpos(${text}, ${part}) > 0`,
        }
        return sql`((${holds[leaf.operator]}) = ${raw(String(wanted))})`
      }
      case 'in':
        return leaf.right.kind === 'list'
          ? this.#amongItems(leaf.left, leaf.right.items, wanted)
          : this.#inColumn(leaf.left, leaf.right, wanted)
      case 'owns':
      case 'isList':
        if (!wanted) throw new TypeError(`A filter never negates "${leaf.kind}"`)
        return leaf.kind === 'owns'
          ? this.#owns(leaf.left as Literal, leaf.right)
          : this.#isList(leaf.left, leaf.onlyNulls)
      default:
        throw new TypeError(`This release cannot translate a condition of the kind "${(leaf as Leaf).kind}"`)
    }
  }

  #equal(left: Operand, right: Operand, wanted: boolean): Test {
    if (right.kind === 'literal' && right.value !== null) return this.#amongItems(left, [right], wanted)
    return equality(this.#value(left), this.#value(right), modeOf(left, right), wanted)
  }

  /** However many the literals are, they make a few parameters: one for each kind. */
  #amongItems(item: Operand, members: readonly Operand[], wanted: boolean): Test {
    const value = this.#value(item)
    const groups = new Map<Kind, unknown[]>()
    const others: Test[] = []
    for (const member of members) {
      const kind = member.kind === 'literal' ? kindOf(member, isId(item)) : undefined
      if (!kind) others.push(equality(value, this.#value(member), modeOf(item, member), wanted))
      else {
        const constant = (member as Literal).value
        if (!groups.get(kind)?.push(constant)) groups.set(kind, [constant])
      }
    }
    const grouped = [...groups].map(([kind, constants]) => among(value, kind, constants, wanted))
    return wanted ? or(...grouped, ...others) : and(or(value.isNull, value.isSet), ...grouped, ...others)
  }

  #inColumn(item: Operand, holder: Operand, wanted: boolean): Test {
    const value = this.#value(item)
    const { list } = this.#value(holder, true)
    if (!list) return false
    const same = (member: Value) => equality(value, member, modeOf(item), wanted)
    if (!wanted) return and(or(value.isNull, value.isSet), every(list, same))
    const id = item.kind === 'literal' ? idText(item.value) : undefined
    return and(id === undefined || (list.indexed?.(id) ?? true), list.some(same))
  }

  #owns({ value: identity }: Literal, holder: Variable): Test {
    const id = String(identity)
    const owners = this.#value(holder)
    const isOwner = (one: Value) => among(one, 'id', [id], true)
    return or(
      isOwner(owners),
      owners.list !== undefined && and(owners.list.indexed?.(id) ?? true, owners.list.some(isOwner)),
    )
  }

  #isList(holder: Variable, onlyNulls: boolean): Test {
    const { list } = this.#value(holder, true)
    return list !== undefined && (onlyNulls ? every(list, ({ isNull }) => isNull) : list.isList)
  }

  #order(operator: OrderOperator, left: Operand, right: Operand): Test {
    if (left.kind === 'time' && right.kind === 'time') {
      if (left.from === 'epoch') return this.#order(MIRRORED[operator], right, left)
      const column = typeof left.from === 'object' ? this.#value(left.from).timeColumn?.column : undefined
      if (column && right.from === 'epoch') return timeBound(column, operator, right.ms - left.ms)
      return compare(this.#value(left).time, operator, this.#value(right).time)
    }
    return compareNumbers(this.#value(left), operator, this.#value(right))
  }

  #value(operand: Operand, needsList = false): Value {
    if (operand.kind === 'literal') return constantValue(operand)
    if (operand.kind === 'time') return this.#time(operand)
    if (operand.root !== 'resource') throw new TypeError('A filter reads only the row')
    const { path } = operand
    for (let length = path.length; length > 0; length--) {
      const name = path.slice(0, length).join('.')
      const found = this.#columnOf(name)
      if (!found) continue
      const whole = columnValue(name, new Sql([{ column: found.column }]), found.type, needsList)
      if (isId(operand))
        return {
          isNull: false,
          isSet: whole.isSet,
          text: idOf(whole),
          id: whole.id,
          indexed: whole.indexed,
          time: whole.time,
        }
      return path.slice(length).reduce((outer, key) => outer.at?.(key) ?? ABSENT, whole)
    }
    throw new TypeError(`The filter reads resource.${path.join('.')}, which is mapped to no column`)
  }

  /** Unlike a column, whose `time` is only what `timestamp()` would make of it, this has no other kind. */
  #time({ from, ms }: Time): Value {
    if (from === 'now') throw new TypeError('A filter has its time filled in')
    const base = from === 'epoch' ? raw('0') : this.#value(from).time
    const time = base && sql`(${base} + ${ms}::bigint)`
    return time ? { isNull: false, isSet: sql`(${time} is not null)`, time } : ABSENT
  }
}

type Kind = 'text' | 'id' | 'number' | 'boolean'
type Mode = 'null' | 'id' | 'time' | 'none' | 'plain'

/** Undefined for a literal that is compared alone: null, and numbers that may have been rounded. */
function kindOf(literal: Literal, besideId: boolean): Kind | undefined {
  const { value } = literal
  if (besideId || literal.isId) return idText(value) === undefined ? undefined : 'id'
  if (typeof value === 'number') return Number.isSafeInteger(value) ? 'number' : undefined
  return value === null ? undefined : typeof value === 'string' ? 'text' : 'boolean'
}

function modeOf(...operands: Operand[]): Mode {
  if (operands.some(isNullLiteral)) return 'null'
  const times = operands.filter(({ kind }) => kind === 'time').length
  // A time equals only another time, and no member of a list is one.
  if (times > 0) return times === 2 ? 'time' : 'none'
  return operands.some(isId) ? 'id' : 'plain'
}

function equality(a: Value, b: Value, mode: Mode, wanted: boolean): Test {
  const operator = wanted ? '=' : '<>'
  if (mode === 'null') return wanted ? and(a.isNull, b.isNull) : or(and(a.isSet, b.isNull), and(a.isNull, b.isSet))
  const sameKind = {
    none: () => false,
    time: () => compare(a.time, operator, b.time),
    id: () => compare(idOf(a), operator, idOf(b)),
    plain: () =>
      or(
        mayBeText(a) && mayBeText(b) && compare(textOf(a), operator, textOf(b)),
        compareNumbers(a, operator, b),
        compare(a.boolean, operator, b.boolean),
      ),
  }[mode]()
  // A null differs from everything that is there, another null included.
  return wanted ? sameKind : or(sameKind, and(a.isNull, or(b.isNull, b.isSet)), and(a.isSet, b.isNull))
}

function among(value: Value, kind: Kind, given: readonly unknown[], wanted: boolean): Test {
  const facet = kind === 'text' ? textOf(value) : kind === 'id' ? idOf(value) : value[kind]
  const constants = given.map(String)
  const type = raw({ text: 'text', id: 'text', number: 'bigint', boolean: 'boolean' }[kind])
  const members = kind === 'boolean' ? given : constants
  const isMember =
    facet &&
    (members.length === 1 ? sql`${facet} = ${members[0]}::${type}` : sql`${facet} = any(${members}::${type}[])`)
  if (!wanted) return or(value.isNull, isMember !== undefined && sql`(not (${isMember}))`)
  return (
    isMember !== undefined &&
    and(kind === 'number' || kind === 'boolean' || (value.indexed?.(constants) ?? true), isMember)
  )
}

function compare(a: Sql | undefined, operator: OrderOperator | '=' | '<>', b: Sql | undefined): Test {
  return a !== undefined && b !== undefined && sql`${a} ${raw(operator)} ${b}`
}

/** Two equal numbers beyond 2^53 compare as unknown. */
function compareNumbers(a: Value, operator: OrderOperator | '=' | '<>', b: Value): Test {
  if (!a.number || !b.number) return false
  const isSure = a.isSafe || b.isSafe || or(compare(a.number, '<>', b.number), sql`abs(${a.number}) <= ${MAX_SAFE}`)
  return and(compare(a.number, operator, b.number), isSure)
}

function mayBeText(value: Value): boolean {
  return value.text !== undefined || value.timeColumn !== undefined
}

function textOf({ text, timeColumn }: Value): Sql | undefined {
  if (timeColumn)
    throw new TypeError(
      `resource.${timeColumn.name} is a timestamp column, and is compared as text; wrap it in timestamp()`,
    )
  return text
}

function idOf(value: Value): Sql | undefined {
  return value.timeColumn ? textOf(value) : value.id
}

/** A comparison that the column's index can serve. The engine drops what is finer than a millisecond. */
function timeBound(column: Sql, operator: OrderOperator, ms: number): Test {
  const edge = operator === '<=' || operator === '>' ? ms + 1 : ms
  const [from, to] = operator.startsWith('<')
    ? [EARLIEST_MS, Math.min(edge, LATEST_MS + 1)]
    : [Math.max(edge, EARLIEST_MS), LATEST_MS + 1]
  // With no cast, the text is read as the column's own type; one with no zone then takes it as UTC.
  const text = (time: number) => new Date(time).toISOString().replace(/^\+0/, '')
  return from < to && and(sql`${column} >= ${text(from)}`, sql`${column} < ${text(to)}`)
}
