import { twiceParsedValue } from './encoded-json.js'
import { and, raw, refusal, type Sql, sql, type Test } from './fragment.js'
import { runsInUtc, timeBoundOf, timeOfColumn, timeOfText } from './times.js'
import { failureOnRow, INTEGERS, type Mapped, onlyFor, TEXTS, untypedValue } from './type-guards.js'
import { digitsOf, doubleOf, exactText, exists, jsonValue, MAX_SAFE, type Value } from './values.js'

type Scalar =
  | 'text'
  | 'varchar'
  | 'citext'
  | 'char'
  | 'enum'
  | 'uuid'
  | 'smallint'
  | 'integer'
  | 'bigint'
  | 'real'
  | 'double precision'
  | 'boolean'

/** The Postgres types that compare in SQL just as their values do in the engine. */
export type ColumnType = Scalar | `${Scalar}[]` | 'numeric' | 'date' | 'timestamp' | 'timestamptz' | 'jsonb' | 'json'

/** What the app's rows hold for a column, where drivers and their settings differ. */
export type ColumnForm = 'text' | 'number' | 'bigint' | 'decimal' | 'utc' | 'local' | 'list'

/** What an adapter knows of the column that holds a property. */
export interface ColumnFacts {
  readonly name: string
  readonly type: string | undefined
  readonly as?: ColumnForm | undefined
  /** For a column with no type: what the rows hold for it if it is a bigint. */
  readonly bigints?: ColumnForm | undefined
  /** The type comes from a schema, and so need not be confirmed. */
  readonly isFromSchema?: boolean
  /** The driver makes a double of a numeric, and the row's Decimal is made of that. */
  readonly isViaDouble?: boolean
  /** A JSON value that is text is parsed again. */
  readonly isParsedTwice?: boolean
  /** What the rows hold for a NULL in an array, if that is not null. */
  readonly nullMember?: '0' | 'NULL' | undefined
}

type Facets = Omit<Value, 'isNull' | 'isSet'>

interface Column extends Mapped, Pick<ColumnFacts, 'isFromSchema' | 'isViaDouble'> {
  readonly as: ColumnForm | undefined
  /** `expression` is right only if the column really is of one of these types. */
  given(types: readonly string[], expression: Sql): Sql
}

interface Kind {
  /** `value` is the column, or a member of it. */
  facetsOf(value: Sql, column: Column): Facets
  readonly forms?: readonly ColumnForm[]
  /** The ids that a column of this type could hold, and the type to send them as. */
  readonly ids?: { canBe(id: string): boolean; readonly type: string }
}

const INT8 = 2n ** 63n
const isInteger = (id: string) => /^(0|-?[1-9]\d{0,18})$/.test(id) && BigInt(id) >= -INT8 && BigInt(id) < INT8
const isUuid = (id: string) => /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/.test(id)

function textual(given: Sql): Facets {
  const text = exactText(given)
  return { text, id: text, time: timeOfText(text) }
}

function double(given: Sql): Facets {
  const number = sql`(case when abs(${given}) < 'infinity' then ${given} end)`
  return { number, id: digitsOf(number) }
}

const TEXT: Kind = {
  facetsOf: (value, { given }) => ({
    ...textual(given(TEXTS, value)),
    id: exactText(given([...TEXTS, ...INTEGERS, 'int8'], value)),
  }),
  ids: { canBe: () => true, type: 'text' },
}
const INTEGER: Kind = {
  facetsOf: (value, { given }) => ({ number: given(INTEGERS, value), id: exactText(value), isSafe: true }),
  ids: { canBe: isInteger, type: 'bigint' },
}

const BIGINT: Kind = {
  forms: ['text', 'number', 'bigint'],
  facetsOf(value, { as, label }) {
    const id = exactText(value)
    if (as === 'text') return { text: id, id }
    if (as === 'number') return double(sql`${value}::float8`)
    if (as === undefined) {
      const unsure = refusal(
        `${label} is a bigint, which some drivers give as text, and is compared as more than an id; say in the map what your rows hold: as: 'text', 'number' or 'bigint'`,
      )
      return { number: unsure, text: unsure, id }
    }
    // A number while it is safe, and text beyond.
    const isSafe = sql`${value} between -${MAX_SAFE} and ${MAX_SAFE}`
    const text = exactText(sql`(case when not ${isSafe} then ${value} end)`)
    return { number: sql`(case when ${isSafe} then ${value} end)`, text, id, isSafe: true }
  },
  ids: INTEGER.ids,
}

const NUMERIC: Kind = {
  forms: ['decimal', 'number', 'bigint', 'text'],
  facetsOf(value, column) {
    const { as, label, given } = column
    if (as === undefined) return unsureNumeric(value, column)
    if (as === 'bigint') return BIGINT.facetsOf(value, column)
    if (as === 'text') {
      const text = exactText(value)
      const message = `${label} is a numeric that your rows hold as text, which a check cannot compare with a number; have them hold a Decimal`
      return { text, id: text, number: refusal(message) }
    }
    // Neither NaN nor an infinity less itself is 0.
    const finite = sql`(case when ${value} - ${value} = 0 then ${given(['numeric', ...INTEGERS, 'int8'], value)} end)`
    if (as === 'number') return double(doubleOf(finite))
    const exact = column.isViaDouble ? sql`(${doubleOf(finite)}::text::numeric)` : finite
    const id = exactText(sql`(case when ${exact} = trunc(${exact}) then trunc(${exact}::numeric) end)`)
    return { number: exact, exact, isDecimal: true, id }
  },
}

/** Whether the rows hold text, numbers or Decimals, a whole number with no point is the same id. Nothing else is sure. */
function unsureNumeric(value: Sql, column: Column): Facets {
  const cure = column.isFromSchema
    ? 'declare it with a customType that makes a Decimal, or with mode: number'
    : 'have pg.types.setTypeParser make a Decimal of it, or say in the map what your rows hold, with as: decimal, number or text'
  const unsure = refusal(
    `${column.label} is a numeric, which your rows may hold as text, and is compared as more than an id; ${cure}`,
  )
  const isOdd = sql`(${value} is not null and scale(${column.given(['numeric', ...INTEGERS, 'int8'], value)}) is distinct from 0)`
  const failure = failureOnRow(column, `is compared as an id, and holds more than digits; ${cure}`)
  return {
    number: unsure,
    text: unsure,
    id: exactText(sql`(case when ${isOdd} then ${failure} else ${value}::text end)`),
  }
}

function timeKind(type: 'date' | 'timestamp' | 'timestamptz', forms: readonly ColumnForm[]): Kind {
  function facetsOf(value: Sql, { as, label, given }: Column): Facets {
    const isUtc = type === 'timestamptz' || as === 'utc' || as === 'text' || runsInUtc()
    const stored = given(as === 'utc' && type !== 'date' ? ['timestamp', 'timestamptz'] : zoneless(type), value)
    const text =
      as === 'text'
        ? exactText(sql`(to_jsonb(${stored}) #>> '{}')`)
        : refusal(
            `${label} is a ${type === 'date' ? type : 'timestamp'} column, and is compared as text; wrap it in timestamp()`,
          )
    if (!isUtc && type === 'timestamp' && as === undefined) {
      const message = `${label} is a timestamp with no zone, and this process is not in UTC; say in the map how your driver reads it: as: 'local', as pg does, or 'utc'`
      return { text, id: text, time: refusal(message) }
    }
    const time = isUtc
      ? timeOfColumn(stored)
      : refusal(
          `${label} is read in this process's zone, so it can be compared only with a fixed time, and not with another column`,
        )
    return { text, id: text, time, timeBound: timeBoundOf(stored, type === 'date', !isUtc) }
  }
  return { forms, facetsOf }
}

/** In UTC it makes no difference whether a timestamp has a zone. */
function zoneless(type: string): string[] {
  return type !== 'date' && runsInUtc() ? ['timestamp', 'timestamptz'] : [type]
}

const KINDS: Record<Exclude<ColumnType, `${string}[]` | 'json' | 'jsonb'>, Kind> = {
  text: TEXT,
  varchar: TEXT,
  enum: { facetsOf: TEXT.facetsOf },
  citext: { facetsOf: TEXT.facetsOf },
  // A cast to text would drop the padding, which the row has.
  char: { facetsOf: (value, { given }) => textual(sql`(to_jsonb(${given(['bpchar'], value)}) #>> '{}')`) },
  uuid: {
    facetsOf: (value, { given }) => ({ text: exactText(given(TEXTS, value)), id: exactText(value) }),
    ids: { canBe: isUuid, type: 'uuid' },
  },
  smallint: INTEGER,
  integer: INTEGER,
  bigint: BIGINT,
  numeric: NUMERIC,
  // The driver parses its text, which is not the double that it widens to.
  real: { facetsOf: (value, { given }) => double(sql`${given(['float4', 'float8'], value)}::text::float8`) },
  'double precision': { facetsOf: (value, { given }) => double(given(['float8', ...INTEGERS], value)) },
  boolean: { facetsOf: (value) => ({ boolean: value }) },
  date: timeKind('date', ['local', 'utc', 'text']),
  timestamp: timeKind('timestamp', ['local', 'utc']),
  timestamptz: timeKind('timestamptz', []),
}

const NOT_IN_ARRAYS = ['numeric', 'date', 'timestamp', 'timestamptz']
/** The arrays that pg gives as lists, by the type of their members. It gives others as text. */
const PARSED_ARRAYS: Record<string, readonly string[] | undefined> = {
  text: ['text[]', 'varchar[]', 'uuid[]'],
  varchar: ['text[]', 'varchar[]', 'uuid[]'],
  uuid: ['text[]', 'varchar[]', 'uuid[]'],
  char: ['bpchar[]'],
  smallint: ['int2[]', 'int4[]'],
  integer: ['int2[]', 'int4[]'],
  bigint: ['int8[]'],
  real: ['float4[]', 'float8[]'],
  'double precision': ['float8[]'],
  boolean: ['bool[]'],
}

/** Where the column stands in a filter. */
export interface Use {
  readonly property: string
  readonly needsList: boolean
  /** Differs for each column that one comparison reads. */
  readonly place: number
}

/** What a property is, given its column. Throws for a type that would not compare as the engine does. */
export function columnValue(reference: Sql, facts: ColumnFacts, { property, needsList, place }: Use): Value {
  const { type, as, isFromSchema, isViaDouble } = facts
  const mapped = { column: reference, label: `resource.${property} (column ${facts.name})` }
  if (type === undefined && (as === undefined || isFromSchema))
    return untypedValue(mapped, needsList, as !== 'text', facts.bigints)
  const given: Column['given'] = (types, expression) => (isFromSchema ? expression : onlyFor(mapped, types, expression))
  if ((type === 'jsonb' || type === 'json') && as === undefined) {
    const json = sql`${given(['json', 'jsonb'], reference)}::jsonb`
    return facts.isParsedTwice ? twiceParsedValue(json, place) : jsonValue(json, true)
  }
  const scalar = String(type).replace(/\[\]$/, '')
  const isArray = scalar !== String(type)
  const kind = Object.hasOwn(KINDS, scalar) ? KINDS[scalar as keyof typeof KINDS] : undefined
  const isFormKnown = as === undefined || kind?.forms?.includes(as) || (as === 'list' && isArray)
  if (!kind || !isFormKnown || (isArray && NOT_IN_ARRAYS.includes(scalar))) {
    throw new TypeError(
      `${mapped.label} is of the type ${type}${as ? `, as ${as}` : ''}, which cannot be compared in SQL as a check would compare it`,
    )
  }
  const column = { ...mapped, as: as === 'list' ? undefined : as, isFromSchema, isViaDouble, given }
  if (isArray) return { ...presenceOf(reference), ...arrayFacets(scalar, kind, column, facts) }
  const key = kind === TEXT ? sql`${reference}::text` : reference
  return {
    ...presenceOf(reference),
    ...kind.facetsOf(reference, column),
    indexed: kind.ids && ((ids) => oneOf(key, ids, kind)),
    // No other type compares with a uuid, and `isUuid` passes only the spelling that Postgres gives.
    isIndexedExactly: scalar === 'uuid',
  }
}

export function presenceOf(value: Sql): Pick<Value, 'isNull' | 'isSet'> {
  return { isNull: sql`(${value} is null)`, isSet: sql`(${value} is not null)` }
}

function arrayFacets(
  scalar: string,
  kind: Kind,
  column: Column,
  { as, isFromSchema, nullMember }: ColumnFacts,
): Facets {
  const parsed = PARSED_ARRAYS[scalar]
  if (!parsed && as !== 'list' && !isFromSchema) {
    const unsure = refusal(
      `${column.label} is of the type ${scalar}[], which pg gives as text; have your driver parse it, and say as: 'list' in the map`,
    )
    return { text: unsure, id: unsure, list: { isList: unsure, some: () => unsure } }
  }
  const array = parsed && as !== 'list' ? column.given(parsed, column.column) : column.column
  const item = raw('gatepost_element.gatepost_item')
  const member = !nullMember
    ? item
    : nullMember === '0'
      ? sql`coalesce(${item}, 0)`
      : sql`coalesce(${item}::text, 'NULL')`
  const memberValue = { ...presenceOf(member), ...kind.facetsOf(member, { ...column, given: (_, same) => same }) }
  // The members of an array with more dimensions are lists, which equal nothing.
  const isFlat = sql`(coalesce(array_ndims(${array}), 1) = 1)`
  return {
    list: {
      isList: and(presenceOf(array).isSet, isFlat),
      some: (test) => and(isFlat, exists(sql`unnest(${array}) as gatepost_element(gatepost_item)`, test(memberValue))),
      // The parameter has no type of its own, so that it takes the column's, and a GIN index can serve.
      indexed:
        kind.ids &&
        ((ids) => {
          const possible = ids.filter((id) => fitsElement(id, scalar, kind))
          return ids.some((id) => id === nullMember) || (possible.length > 0 && sql`${array} && ${possible}`)
        }),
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
