import { raw, Sql, sql } from './fragment.js'
import { runsInUtc, timeOfText } from './times.js'
import { jsonValue, MAX_SAFE, type Value } from './values.js'

// A map of columns does not know the schema. So where the answer hangs on a column's real type, Postgres is asked for
// that before it reads a row, and the query fails if the type is not one that the translation is right for.

/** The property and its column, for messages. */
export interface Mapped {
  readonly column: Sql
  readonly label: string
}

/** Stands for enums, citext and other types that are not built in, and that a driver therefore gives as text. */
export const ADDED_TYPES = 'added'
export const TEXTS: readonly string[] = ['text', 'varchar', 'name', 'uuid', ADDED_TYPES]
export const INTEGERS: readonly string[] = ['int2', 'int4']

/** The same expression, in a query that fails unless the column is of one of these types, or of a domain over one. */
export function onlyFor(mapped: Mapped, types: readonly string[], expression: Sql): Sql {
  // The planner works this out with no row. A `case` also takes a domain to its base type.
  const type = sql`pg_typeof(case when false then ${mapped.column} end)`
  const named = types.filter((name) => name !== ADDED_TYPES).map((name) => `'${name}'`)
  const isAdded = types.includes(ADDED_TYPES)
    ? sql` or (${type}::oid >= 16384 and ${type}::text not like '%[]')`
    : raw('')
  const guard = sql`(case when ${type} = any(array[${raw(named.join(', '))}]::regtype[])${isAdded} then true else ${failure(mapped, type)}::boolean end)`
  return sql`${new Sql([{ guard, key: `${mapped.label} ${types}` }])}${expression}`
}

/** Text that fails the query, with this advice, if it is worked out for a row. The advice must need no quoting. */
export function failureOnRow({ column, label }: Mapped, advice: string): Sql {
  // It reads the column, so that the planner cannot work it out beforehand.
  return sql`('Gatepost: ${raw(nameIn(label))} ${raw(advice)}' || left(${column}::text, 0))::boolean::text`
}

/** It may stand thousands of times in a query, so it is no parameter, and keeps only characters that need no quoting. */
function nameIn(label: string): string {
  return label.replace(/[^\w .()]/g, '_')
}

/** Text for a cast to fail on, since the error then quotes it. */
function failure({ label }: Mapped, type: Sql): Sql {
  return sql`('Gatepost: ${raw(nameIn(label))} cannot be compared as a check would. Give its real type in the map: ' || ${type}::text)`
}

const SCALARS = [...TEXTS, ...INTEGERS, 'bool', 'float4', 'float8']
const PARSED_ARRAYS = ['text[]', 'varchar[]', 'uuid[]', 'int2[]', 'int4[]', 'bool[]']
const AS_IN_JSON = [...SCALARS, ...PARSED_ARRAYS, 'json', 'jsonb']

/**
 * With no type given, Postgres says what the value is, through jsonb. Only a text column's index can serve that.
 * `hasDates`: the driver gives a timestamp as a Date. `bigints`: how it gives a bigint, if that is known.
 */
export function untypedValue(mapped: Mapped, needsList: boolean, hasDates: boolean, bigints?: string): Value {
  const { column } = mapped
  const type = sql`pg_typeof(coalesce(${column}, null))`
  const json = sql`to_jsonb(${column})`
  // jsonb writes NaN and the infinities as text, which they are not. A driver gives a composite as text, and jsonb does not.
  const whole = sql`(case when ${type} in ('float4'::regtype, 'float8'::regtype) and jsonb_typeof(${json}) = 'string' then '{}'
    when ${type} = 'int8'::regtype and ${raw(String(bigints !== 'number'))} and ${json} not between to_jsonb(-${MAX_SAFE}) and to_jsonb(${MAX_SAFE}) then to_jsonb(${column}::text)
    when ${type}::oid >= 16384 and jsonb_typeof(${json}) = 'object' then to_jsonb(${failure(mapped, type)}::boolean)
    else ${json} end)`
  const seenAs = (types: readonly string[]) => jsonValue(onlyFor(mapped, types, whole), true)
  const { isNull, isSet } = jsonValue(json, true)
  const value = seenAs(bigints ? [...AS_IN_JSON, 'int8'] : AS_IN_JSON)
  const times = hasDates ? ['timestamptz', ...(runsInUtc() ? ['timestamp'] : [])] : []
  const zone = sql`case when ${type} = 'timestamp'::regtype then 'Z' else '' end`
  return {
    ...value,
    isNull,
    isSet,
    id: seenAs([...AS_IN_JSON, 'int8']).id,
    time: timeOfText(sql`(${seenAs([...AS_IN_JSON, ...times]).text} || ${zone})`),
    list: needsList ? value.list : undefined,
    indexed(ids) {
      const text = onlyFor(mapped, [...SCALARS, 'int8'], sql`${column}::text`)
      return ids.length === 1 ? sql`${text} = ${ids[0]}::text` : sql`${text} = any(${ids}::text[])`
    },
  }
}
