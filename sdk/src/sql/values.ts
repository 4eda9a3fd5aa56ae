import { Decimal } from '../../../engine/conditions/decimal.js'
import type { DecimalLiteral, Literal } from '../../../engine/conditions/tree.js'
import { idText } from '../../../engine/text.js'
import { and, raw, type Sql, sql, type Test, unless } from './fragment.js'
import { type TimeBound, timeOfText } from './times.js'

/**
 * A value as the engine would see it. Each of `text`, `number`, `boolean` and `id` is SQL that gives the value if it is
 * of that kind and null if not, and never fails; it is left out if the value cannot be of that kind. So comparing two
 * of one kind is null, and selects no row, exactly where the engine says "unknown".
 */
export interface Value {
  readonly isNull: Test
  /** It is neither null nor absent. */
  readonly isSet: Test
  readonly text?: Sql
  readonly number?: Sql
  readonly boolean?: Sql
  /** Its text, or the digits of a safe integer. */
  readonly id?: Sql
  /** In whole milliseconds since 1970, if `timestamp()` would take it. */
  readonly time?: Sql
  readonly list?: List
  /** It is a number that is known to be within 2^53. */
  readonly isSafe?: boolean
  /** Its number as a `numeric`, where that is had more directly than through the text of a double. */
  readonly exact?: Sql
  /** It is a Decimal in the row, and so was never rounded. */
  readonly isDecimal?: boolean
  readonly timeBound?: TimeBound
  /** It is this fixed time. */
  readonly instant?: number
  /** A test that an ordinary index can serve, and that holds wherever `id` is one of these. */
  readonly indexed?: (ids: readonly string[]) => Test
  /** That test holds nowhere else, so the ids need not be sent a second time. */
  readonly isIndexedExactly?: boolean | undefined
  /** It has fields, for `at` to read. */
  readonly isObject?: Test
  readonly at?: (key: string) => Value
}

export interface List {
  readonly isList: Test
  some(test: (member: Value) => Test): Test
  /** Likewise, for a member that is one of these ids. */
  readonly indexed?: (ids: readonly string[]) => Test
}

export const ABSENT: Value = { isNull: false, isSet: false }
export const MAX_SAFE: Sql = raw(String(Number.MAX_SAFE_INTEGER))

export function constantValue({ value }: Pick<Literal, 'value'>): Value {
  if (value === null) return { isNull: true, isSet: false }
  const id = idText(value)
  const set = { isNull: false, isSet: true, id: id === undefined ? undefined : sql`${id}::text` }
  if (typeof value === 'string') return { ...set, text: set.id }
  if (typeof value === 'boolean') return { ...set, boolean: sql`${String(value)}::text::boolean` }
  // An integer column is compared with a bigint through its index, and with a float8 without.
  const number = Number.isSafeInteger(value) ? sql`${value}::bigint` : sql`${value}::float8`
  return { ...set, number, exact: sql`${String(value)}::numeric`, isSafe: Math.abs(value) <= Number.MAX_SAFE_INTEGER }
}

export function decimalValue({ text }: DecimalLiteral): Value {
  const { id } = new Decimal(text)
  const exact = sql`${text}::numeric`
  return { isNull: false, isSet: true, number: exact, exact, isDecimal: true, id: id ? sql`${id}::text` : undefined }
}

/** A `numeric` as JavaScript would read it. It may hold numbers that a double cannot, and a cast would fail on them. */
export function doubleOf(numeric: Sql): Sql {
  return sql`(case when abs(${numeric}) > 1.7976931348623157e308 then null
    when abs(${numeric}) < 5e-324 then 0 else ${numeric}::float8 end)`
}

/** Equality and search by code point, whatever the column's collation. */
export function exactText(expression: Sql): Sql {
  return sql`(${expression}::text collate "C")`
}

/** A jsonb expression. SQL's null is a null value if it is a whole column, and an absent one within a column. */
export function jsonValue(json: Sql, isColumn: boolean, depth = 0): Value {
  const kind = sql`jsonb_typeof(${json})`
  const scalar = sql`(${json} #>> '{}')`
  const text = exactText(sql`(case when ${kind} = 'string' then ${scalar} end)`)
  const number = doubleOf(sql`(case when ${kind} = 'number' then ${scalar}::numeric end)`)
  const member = raw(`gatepost_member_${depth}`)
  return {
    isNull: isColumn ? sql`(coalesce(${kind}, 'null') = 'null')` : sql`(${kind} = 'null')`,
    isSet: sql`(${kind} <> 'null')`,
    text,
    number,
    boolean: sql`(case when ${kind} = 'boolean' then ${scalar}::boolean end)`,
    id: sql`coalesce(${text}, ${digitsOf(number)})`,
    time: timeOfText(text),
    isObject: sql`(${kind} = 'object')`,
    at: (key) => jsonValue(sql`(${json} -> ${key}::text)`, false, depth),
    list: {
      isList: sql`(${kind} = 'array')`,
      some(test) {
        const members = sql`jsonb_array_elements(case when ${kind} = 'array' then ${json} end) as ${member}(gatepost_item)`
        return exists(members, test(jsonValue(sql`${member}.gatepost_item`, false, depth + 1)))
      },
    },
  }
}

export function digitsOf(number: Sql): Sql {
  return sql`(select case when n = trunc(n) and abs(n) <= ${MAX_SAFE} then n::bigint::text end from (select ${number} as n) gatepost_number)`
}

export function exists(members: Sql, test: Test): Test {
  return test !== false && sql`exists (select from ${members} where ${test === true ? raw('true') : test})`
}

/** It is a list, and the test holds of all its members. */
export function every(list: List, test: (member: Value) => Test): Test {
  return and(list.isList, unless(list.some((member) => unless(test(member)))))
}
