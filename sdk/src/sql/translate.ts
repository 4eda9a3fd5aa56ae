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
import { type ColumnFacts, columnValue, presenceOf } from './columns.js'
import { and, or, type Piece, piecesOf, raw, Sql, sql, type Test, unless, withSources } from './fragment.js'
import { EARLIEST_MS } from './times.js'
import { ABSENT, constantValue, decimalValue, every, MAX_SAFE, type Value } from './values.js'

/** A relation that may be null, told by a column of the joined table that is NULL only where no row was joined. */
export interface Relation<Column> {
  readonly column: Column
  readonly as: 'relation'
}

/** The column that holds a property, as the query builder takes it, and what is known of it. */
export type ColumnLookUp = (
  property: string,
) => ({ readonly column: unknown } & ColumnFacts) | Relation<unknown> | undefined

/**
 * SQL that selects exactly the rows of which a filter is true. Each comparison is translated twice over: into SQL for
 * "it is true" and into SQL for "it is false". Where the engine says "unknown", neither holds. SQL's own `not` is never
 * put around one, because SQL's null is not the engine's unknown: the engine takes a null column for a value.
 */
export function translate(filter: Filter, columnOf: ColumnLookUp): Piece[] {
  if (filter?.kind === 'all' || filter?.kind === 'none') return [String(filter.kind === 'all')]
  if (filter?.kind !== 'some' || !filter.condition)
    throw new TypeError('Expected a filter, from access.filter(permission)')
  return piecesOf(new Translator(columnOf).when(filter.condition, true))
}

const MOST_IDS_INDEXED = 1000
const NEGATED = { '<': '>=', '<=': '>', '>': '<=', '>=': '<' } as const
const MIRRORED = { '<': '>', '<=': '>=', '>': '<', '>=': '<=', '=': '=', '<>': '<>' } as const

type Comparison = keyof typeof MIRRORED

class Translator {
  readonly #columnOf: ColumnLookUp
  #columnsRead = 0

  constructor(columnOf: ColumnLookUp) {
    this.#columnOf = columnOf
  }

  when(condition: Condition, wanted: boolean): Test {
    if (condition.kind === 'not') return this.when(condition.of, !wanted)
    if (!('of' in condition)) return withSources(this.#leaf(condition, wanted))
    const parts = condition.of.map((part) => this.when(part, wanted))
    return (condition.kind === 'and') === wanted ? and(...parts) : or(...parts)
  }

  #leaf(leaf: Leaf, wanted: boolean): Test {
    switch (leaf.kind) {
      case 'has': {
        const isSet = leaf.orDeadEnd ? this.#isSetOrDeadEnd(leaf.left) : this.#value(leaf.left).isSet
        return wanted ? isSet : typeof isSet === 'boolean' ? !isSet : sql`(${isSet} is not true)`
      }
      case 'flag':
        return compare(this.#value(leaf.left).boolean, '=', raw(String(wanted)))
      case 'equal':
        return this.#equal(leaf.left, leaf.right, wanted)
      case 'order':
        return this.#order(wanted ? leaf.operator : NEGATED[leaf.operator], leaf.left, leaf.right)
      case 'text': {
        const [text, part] = [this.#value(leaf.left).text, this.#value(leaf.right).text]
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
      case 'names': {
        const value = this.#value(leaf.left)
        const isNamed = leaf.ids.length > 0 && this.#names(value, leaf.ids)
        return wanted ? isNamed : and(or(value.isNull, value.isSet), unless(isNamed))
      }
      case 'marked': {
        const { isNull, isSet, boolean } = this.#value(leaf.left)
        const isFalse = compare(boolean, '=', raw('false'))
        return wanted ? and(isSet, unless(isFalse)) : or(isNull, isFalse)
      }
      case 'owns':
      case 'isList':
        if (!wanted) throw new TypeError(`A filter never negates "${leaf.kind}"`)
        return leaf.kind === 'owns'
          ? this.#names(this.#value(leaf.right), [String((leaf.left as Literal).value)])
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
    return and(id === undefined || (list.indexed?.([id]) ?? true), list.some(same))
  }

  #names(holder: Value, ids: readonly string[]): Test {
    const isNamed = (one: Value) => among(one, 'id', ids, true)
    const { list } = holder
    // A GIN index looks each id up alone, which for a great many is slower than reading the table.
    const indexed = ids.length > MOST_IDS_INDEXED ? undefined : list?.indexed?.(ids)
    return or(isNamed(holder), list !== undefined && and(indexed ?? true, list.some(isNamed)))
  }

  #isList(holder: Variable, onlyNulls: boolean): Test {
    const { list } = this.#value(holder, true)
    return list !== undefined && (onlyNulls ? every(list, ({ isNull }) => isNull) : list.isList)
  }

  #order(operator: OrderOperator, left: Operand, right: Operand): Test {
    const [a, b] = [this.#value(left), this.#value(right)]
    return left.kind === 'time' && right.kind === 'time' ? compareTimes(a, operator, b) : compareNumbers(a, operator, b)
  }

  #value(operand: Operand, needsList = false): Value {
    if (operand.kind === 'literal') return constantValue(operand)
    if (operand.kind === 'decimal') return decimalValue(operand)
    if (operand.kind === 'time') return this.#time(operand)
    const { whole, inner } = this.#columnAt(operand, needsList)
    if (!isId(operand)) return inner.reduce(memberOf, whole)
    const { isSet, id, indexed, isIndexedExactly, time } = whole
    return { isNull: false, isSet, text: id, id, indexed, isIndexedExactly, time }
  }

  #isSetOrDeadEnd(variable: Variable): Test {
    const { whole, inner } = this.#columnAt(variable, false)
    const holders = inner.map((_, length) => inner.slice(0, length).reduce(memberOf, whole))
    const deadEnds = holders.map(({ isSet, isObject = false }) => and(isSet, unless(isObject)))
    return or(inner.reduce(memberOf, whole).isSet, ...deadEnds)
  }

  /** The column that is mapped to the longest start of a path, and the rest of the path. */
  #columnAt({ root, path }: Variable, needsList: boolean): { whole: Value; inner: readonly string[] } {
    if (root !== 'resource') throw new TypeError('A filter reads only the row')
    for (let length = path.length; length > 0; length--) {
      const property = path.slice(0, length).join('.')
      const found = this.#columnOf(property)
      // A relation's fields each need a column of their own.
      if (!found || (found.as === 'relation' && length < path.length)) continue
      const reference = new Sql([{ column: found.column }])
      const value =
        found.as === 'relation'
          ? { ...presenceOf(reference), isObject: presenceOf(reference).isSet }
          : columnValue(reference, found, { property, needsList, place: this.#columnsRead++ })
      const isNull = and(this.#isJoined(path.slice(0, length - 1)), value.isNull)
      return { whole: { ...value, isNull }, inner: path.slice(length) }
    }
    throw new TypeError(`The filter reads resource.${path.join('.')}, which is mapped to no column`)
  }

  /** Every relation on a path is there. Where one is not, a left join's NULL stands for a field that is absent, and not null. */
  #isJoined(path: readonly string[]): Test {
    const steps = path.map((_, at) => this.#columnOf(path.slice(0, at + 1).join('.')))
    return and(...steps.map((step) => step?.as !== 'relation' || presenceOf(new Sql([{ column: step.column }])).isSet))
  }

  /** Unlike a column, whose `time` is only what `timestamp()` would make of it, this has no other kind. */
  #time({ from, ms }: Time): Value {
    if (from === 'now') throw new TypeError('A filter has its time filled in')
    if (from === 'epoch') return { isNull: false, isSet: true, time: sql`${ms}::bigint`, instant: ms }
    const { time: base, timeBound } = this.#value(from)
    if (!base) return ABSENT
    const time = sql`(${base} + ${ms}::bigint)`
    if (!timeBound) return { isNull: false, isSet: sql`(${time} is not null)`, time }
    return {
      isNull: false,
      isSet: timeBound('>=', EARLIEST_MS),
      time,
      timeBound: (operator, instant) => timeBound(operator, instant - ms),
    }
  }
}

function memberOf(holder: Value, key: string): Value {
  return holder.at?.(key) ?? ABSENT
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
    time: () => compareTimes(a, operator, b),
    id: () => compare(a.id, operator, b.id),
    plain: () =>
      or(compare(a.text, operator, b.text), compareNumbers(a, operator, b), compare(a.boolean, operator, b.boolean)),
  }[mode]()
  // A null differs from everything that is there, another null included.
  return wanted ? sameKind : or(sameKind, and(a.isNull, or(b.isNull, b.isSet)), and(a.isSet, b.isNull))
}

function among(value: Value, kind: Kind, given: readonly unknown[], wanted: boolean): Test {
  const facet = value[kind]
  const constants = given.map(String)
  const type = raw({ text: 'text', id: 'text', number: 'bigint', boolean: 'boolean' }[kind])
  const members = kind === 'boolean' ? given : constants
  const isMember =
    facet &&
    (members.length === 1 ? sql`${facet} = ${members[0]}::${type}` : sql`${facet} = any(${members}::${type}[])`)
  if (!wanted) return or(value.isNull, isMember !== undefined && sql`(not (${isMember}))`)
  if (isMember === undefined) return false
  const indexed = kind === 'number' || kind === 'boolean' ? undefined : value.indexed?.(constants)
  return indexed !== undefined && value.isIndexedExactly ? indexed : and(indexed ?? true, isMember)
}

function compare(a: Sql | undefined, operator: Comparison, b: Sql | undefined): Test {
  return a !== undefined && b !== undefined && sql`${a} ${raw(operator)} ${b}`
}

/** A double beyond 2^53 may have been rounded. So it compares as unknown with its equal, and with a Decimal that far out. */
function compareNumbers(a: Value, operator: Comparison, b: Value): Test {
  if (!a.number || !b.number) return false
  const isWithin = (number: Sql) => sql`abs(${number}) <= ${MAX_SAFE}`
  if (!a.isDecimal && !b.isDecimal) {
    const isSure = a.isSafe || b.isSafe || or(compare(a.number, '<>', b.number), isWithin(a.number))
    return and(compare(a.number, operator, b.number), isSure)
  }
  // A double stands for its shortest numeral, which a direct cast would round to 15 digits.
  const [x, y] = [a, b].map(({ exact, number }) => exact ?? sql`${number}::text::numeric`) as [Sql, Sql]
  const isSure = a.isSafe || b.isSafe || (a.isDecimal && b.isDecimal) || or(isWithin(x), isWithin(y))
  return and(compare(x, operator, y), isSure)
}

function compareTimes(a: Value, operator: Comparison, b: Value): Test {
  if (b.timeBound && a.instant !== undefined) return compareTimes(b, MIRRORED[operator], a)
  const [{ timeBound }, { instant }] = [a, b]
  if (!timeBound || instant === undefined) return compare(a.time, operator, b.time)
  if (operator === '=') return and(timeBound('>=', instant), timeBound('<=', instant))
  return operator === '<>' ? or(timeBound('<', instant), timeBound('>', instant)) : timeBound(operator, instant)
}
