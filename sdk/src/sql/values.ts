import type { Literal } from '../../../engine/conditions/tree.js'
import { idText } from '../../../engine/text.js'
import { and, raw, type Sql, sql, type Test, unless } from './fragment.js'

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
  /** It is a time whose text cannot be had in SQL just as JavaScript spells it. Names the property. */
  readonly timeColumn?: { readonly column: Sql; readonly name: string }
  /** A test that an ordinary index can serve, and that holds wherever `id` is one of these. */
  readonly indexed?: (ids: readonly string[]) => Test
  readonly at?: (key: string) => Value
}

export interface List {
  readonly isList: Test
  some(test: (member: Value) => Test): Test
  /** Likewise, for a member that is this id. */
  readonly indexed?: (id: string) => Test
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
  return { ...set, number, isSafe: Math.abs(value) <= Number.MAX_SAFE_INTEGER }
}

const YEAR = '(?!0000)[0-9]{4}'
const LEAP_YEAR = '([0-9]{2}(0[48]|[2468][048]|[13579][26])|(0[48]|[2468][048]|[13579][26])00)'
const DAY = '((0[1-9]|1[0-2])-(0[1-9]|1[0-9]|2[0-8])|(0[13-9]|1[0-2])-(29|30)|(0[13578]|1[02])-31)'
const CLOCK = '([01][0-9]|2[0-3]):[0-5][0-9]'
const RFC_3339 = `^(${YEAR}-${DAY}|${LEAP_YEAR}-02-29)T${CLOCK}:[0-5][0-9]([.][0-9]{1,9})?(Z|[+-]${CLOCK})$`

export const EARLIEST_MS: number = Date.parse('0001-01-01T00:00:00Z')
export const LATEST_MS: number = Date.parse('9999-12-31T23:59:59.999Z')

export function withinYears(ms: Sql): Sql {
  return sql`(select ms from (select ${ms} as ms) gatepost_time where ms between ${raw(`${EARLIEST_MS} and ${LATEST_MS}`)})`
}

/** A cast would fail on other text, take forms that the engine does not, and round where the engine cuts off. */
export function timeOfText(text: Sql): Sql {
  return withinYears(sql`(select case when t ~ ${RFC_3339}::text then
    extract(epoch from left(t, 19)::timestamp)::numeric * 1000
    + rpad(coalesce(substring(t from '[.]([0-9]{1,3})'), ''), 3, '0')::int
    - extract(epoch from coalesce(substring(t from '[+-][0-9]{2}:[0-9]{2}$'), '00:00')::interval)::numeric * 1000
    end from (select ${text} as t) gatepost_text)`)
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
  // jsonb holds numbers that a double cannot, and the cast would fail on them.
  const number = sql`(case when ${kind} <> 'number' then null when abs(${scalar}::numeric) > 1.7976931348623157e308 then null
    when abs(${scalar}::numeric) < 5e-324 then 0 else ${scalar}::float8 end)`
  const member = raw(`gatepost_member_${depth}`)
  return {
    isNull: isColumn ? sql`(coalesce(${kind}, 'null') = 'null')` : sql`(${kind} = 'null')`,
    isSet: sql`(${kind} <> 'null')`,
    text,
    number,
    boolean: sql`(case when ${kind} = 'boolean' then ${scalar}::boolean end)`,
    id: sql`coalesce(${text}, ${digitsOf(number)})`,
    time: timeOfText(text),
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
