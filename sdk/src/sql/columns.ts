import { and, raw, type Sql, sql, type Test } from './fragment.js'
import { digitsOf, exactText, exists, jsonValue, MAX_SAFE, timeOfText, type Value, withinYears } from './values.js'

type Scalar = 'text' | 'varchar' | 'enum' | 'smallint' | 'integer' | 'bigint' | 'uuid' | 'boolean' | 'double precision'

/** The Postgres types that compare in SQL just as their values do in the engine. */
export type ColumnType = Scalar | `${Scalar}[]` | 'timestamp' | 'timestamptz' | 'jsonb' | 'json'

interface Kind {
  valueOf(column: Sql): Omit<Value, 'isNull' | 'isSet'>
  /** The ids that a column of this type could hold, and the type to send them as. */
  readonly ids?: { canBe(id: string): boolean; readonly type: string }
}

const INT8 = 2n ** 63n
const isInteger = (id: string) => /^(0|-?[1-9]\d{0,18})$/.test(id) && BigInt(id) >= -INT8 && BigInt(id) < INT8
const isUuid = (id: string) => /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/.test(id)

function textual(column: Sql): Omit<Value, 'isNull' | 'isSet'> {
  const text = exactText(column)
  return { text, id: text, time: timeOfText(text) }
}

const TEXT: Kind = { valueOf: textual, ids: { canBe: () => true, type: 'text' } }
const INTEGER: Kind = {
  valueOf: (column) => ({ number: column, id: exactText(column), isSafe: true }),
  ids: { canBe: isInteger, type: 'bigint' },
}

const KINDS: Record<Scalar, Kind> = {
  text: TEXT,
  varchar: TEXT,
  enum: { valueOf: textual },
  smallint: INTEGER,
  integer: INTEGER,
  // Like a JavaScript bigint in a row: a number while it is safe, and text beyond.
  bigint: {
    valueOf(column) {
      const isSafe = sql`${column} between -${MAX_SAFE} and ${MAX_SAFE}`
      const text = exactText(sql`(case when not ${isSafe} then ${column} end)`)
      return { number: sql`(case when ${isSafe} then ${column} end)`, text, id: exactText(column), isSafe: true }
    },
    ids: INTEGER.ids,
  },
  uuid: {
    valueOf: (column) => ({ text: exactText(column), id: exactText(column) }),
    ids: { canBe: isUuid, type: 'uuid' },
  },
  boolean: { valueOf: (column) => ({ boolean: column }) },
  'double precision': {
    valueOf(column) {
      const number = sql`(case when abs(${column}) < 'infinity' then ${column} end)`
      return { number, id: digitsOf(number) }
    },
  },
}

/** What a property is, given its column. Throws for a type that would not compare as the engine does. */
export function columnValue(name: string, column: Sql, type: string | undefined, needsList: boolean): Value {
  const presence = { isNull: sql`(${column} is null)`, isSet: sql`(${column} is not null)` }
  if (type === undefined) return untypedValue(column, needsList)
  if (type === 'jsonb' || type === 'json') return jsonValue(sql`${column}::jsonb`, true)
  if (type === 'timestamp' || type === 'timestamptz') {
    return {
      ...presence,
      time: withinYears(sql`floor(extract(epoch from ${column})::numeric * 1000)`),
      timeColumn: { column, name },
    }
  }
  const scalar = type.replace(/\[\]$/, '')
  const kind = Object.hasOwn(KINDS, scalar) ? KINDS[scalar as Scalar] : undefined
  if (!kind)
    throw new TypeError(
      `resource.${name} is in a column of the type ${type}, which cannot be compared in SQL as a check would compare it`,
    )
  if (scalar === type)
    return {
      ...presence,
      ...kind.valueOf(column),
      indexed:
        kind.ids &&
        ((ids) => oneOf(scalar === 'text' || scalar === 'varchar' ? sql`${column}::text` : column, ids, kind)),
    }
  const member = raw('gatepost_element.gatepost_item')
  // The members of an array with more dimensions are lists, which equal nothing.
  const isFlat = sql`(coalesce(array_ndims(${column}), 1) = 1)`
  const item = (expression: Sql): Value => ({
    isNull: sql`(${expression} is null)`,
    isSet: sql`(${expression} is not null)`,
    ...kind.valueOf(expression),
  })
  return {
    ...presence,
    list: {
      isList: and(presence.isSet, isFlat),
      some: (test) =>
        and(isFlat, exists(sql`unnest(${column}) as gatepost_element(gatepost_item)`, test(item(member)))),
      // The parameter has no type of its own, so that it takes the column's, and a GIN index can serve.
      indexed: kind.ids && ((id) => fitsElement(id, scalar, kind) && sql`${column} && ${[id]}`),
    },
  }
}

function fitsElement(id: string, scalar: string, { ids }: Kind): boolean {
  const bits = scalar === 'smallint' ? 15 : scalar === 'integer' ? 31 : undefined
  return ids?.canBe(id) === true && (bits === undefined || (Number(id) >= -(2 ** bits) && Number(id) < 2 ** bits))
}

/** Any number of ids travel as one parameter. One that the type cannot hold matches no row, and is not sent. */
function oneOf(column: Sql, given: readonly string[], { ids }: Kind): Test {
  const possible = given.filter((id) => ids?.canBe(id))
  const type = raw(ids?.type ?? 'text')
  if (possible.length === 0) return false
  return possible.length === 1 ? sql`${column} = ${possible[0]}::${type}` : sql`${column} = any(${possible}::${type}[])`
}

const REFUSED_TYPES = "'numeric', 'money', 'bpchar', 'date', 'time', 'timetz', 'interval', 'bytea'"
const NEEDS_A_TYPE = raw("'Gatepost: give this array or jsonb column its type in the map'")

/**
 * With no type given, Postgres says what the value is, through jsonb. Only a text column's index can serve that.
 * Where the answer could differ from a check's, the query fails in place of answering.
 */
function untypedValue(column: Sql, needsList: boolean): Value {
  const isOf = (types: string) => sql`pg_typeof(${column}) = any(array[${raw(types)}]::regtype[])`
  const json = sql`to_jsonb(${column})`
  const failure = sql`('Gatepost cannot compare this as a check would, in a column of the type ' || pg_typeof(${column})::text)::jsonb`
  // jsonb writes NaN and the infinities as text, which they are not; and a bigint beyond 2^53 is text in a row.
  const value = jsonValue(
    sql`(case when ${isOf(REFUSED_TYPES)} then ${failure}
      when ${isOf("'float8', 'float4'")} and jsonb_typeof(${json}) = 'string' then '{}'
      when ${isOf("'int8'")} and ${json} not between to_jsonb(-${MAX_SAFE}) and to_jsonb(${MAX_SAFE}) then to_jsonb(${column}::text)
      else ${json} end)`,
    true,
  )
  const notOfTime = (text: Sql | undefined) =>
    sql`(case when ${isOf("'timestamp', 'timestamptz'")} then ${failure}::text else ${text} end)`
  return {
    ...value,
    text: notOfTime(value.text),
    id: notOfTime(value.id),
    time: timeOfText(sql`(${value.text} || case when ${isOf("'timestamp'")} then 'Z' else '' end)`),
    list: needsList ? value.list : undefined,
    // The planner drops the second half, but only after checking that it makes sense for the column's type.
    indexed: (ids) =>
      and(oneOf(sql`${column}::text`, ids, TEXT), sql`(true or (${NEEDS_A_TYPE} || ${column}) is null)`),
  }
}
