import { type Column, getTableColumns, is, type SQL, sql, Table } from 'drizzle-orm'
import type { Filter } from '../../engine/filters/filter.js'
import type { ColumnFacts } from './sql/columns.js'
import { isExactDecimal, LONG_NUMERAL } from './sql/numerals.js'
import { parsedNumerics } from './sql/pg-parsers.js'
import { type Relation, translate } from './sql/translate.js'

type Columns = Readonly<Record<string, Column | Relation<Column>>>

/**
 * For `.where()` on Postgres: selects exactly the rows that a check allows. A table's keys are the row's properties; if
 * they differ, pass an object from properties to columns. Throws if the filter reads a property that is not there.
 */
export function toDrizzle(filter: Filter, source: Table | Columns): SQL {
  const columns: Columns = is(source, Table) ? getTableColumns(source) : source
  const parts = translate(filter, (property) => {
    const column = Object.hasOwn(columns, property) ? columns[property] : undefined
    if (!column || isRelation(column)) return column
    return { column, name: column.name, isFromSchema: true, ...traitsOf(column) }
  })
  const pieces = parts.map((part) => {
    if (typeof part === 'string') return sql.raw(part)
    return 'value' in part ? sql.param(part.value) : (part.column as Column)
  })
  return sql.join(pieces)
}

function isRelation(entry: Columns[string]): entry is Relation<Column> {
  return 'as' in entry && entry.as === 'relation'
}

type ColumnTraits = Omit<ColumnFacts, 'name'>

/** By Drizzle's class and not the SQL type: it is the class that says what a row's field is in JavaScript. */
const TRAITS: Record<string, ColumnTraits> = {
  PgText: { type: 'text' },
  PgVarchar: { type: 'varchar' },
  PgChar: { type: 'char' },
  // Drizzle parses an array of enums itself, and takes NULL for a label.
  PgEnumColumn: { type: 'enum', nullMember: 'NULL' },
  PgEnumObjectColumn: { type: 'enum', nullMember: 'NULL' },
  PgSmallInt: { type: 'smallint' },
  PgSmallSerial: { type: 'smallint' },
  PgInteger: { type: 'integer' },
  PgSerial: { type: 'integer' },
  PgBigInt53: { type: 'bigint', as: 'number', nullMember: '0' },
  PgBigInt64: { type: 'bigint', as: 'bigint' },
  PgBigSerial53: { type: 'bigint', as: 'number' },
  PgBigSerial64: { type: 'bigint', as: 'bigint' },
  PgNumeric: { type: 'numeric', as: 'text' },
  PgNumericNumber: { type: 'numeric', as: 'number' },
  PgNumericBigInt: { type: 'numeric', as: 'bigint' },
  PgReal: { type: 'real' },
  PgDoublePrecision: { type: 'double precision' },
  PgUUID: { type: 'uuid' },
  PgBoolean: { type: 'boolean' },
  PgDate: { type: 'date', as: 'utc' },
  PgDateString: { type: 'date', as: 'text' },
  PgTimestamp: { type: 'timestamp', as: 'utc' },
  PgJsonb: { type: 'jsonb', isParsedTwice: true },
  PgJson: { type: 'json', isParsedTwice: true },
}

function traitsOf(column: Column): ColumnTraits {
  if (column.columnType === 'PgArray') {
    const member = traitsOf((column as Column & { baseColumn: Column }).baseColumn)
    return { ...member, type: `${member.type ?? 'custom'}[]` }
  }
  // Drizzle makes text again of what pg has parsed, but not the column's text: 1.50 comes back as 1.5.
  if (column.columnType === 'PgNumeric' && parsedNumerics()) return { type: 'numeric' }
  const known = column.columnType === 'PgCustomColumn' ? customTraitsOf(column) : TRAITS[column.columnType]
  return known ?? { type: `${column.getSQLType()} (${column.columnType})` }
}

/** Nothing is known of what `fromDriver` does, unless it makes a Decimal of a numeric. */
function customTraitsOf(column: Column): ColumnTraits | undefined {
  // With none, the row holds what the driver gave, and Drizzle has the driver give times as text.
  if ('mapFrom' in column && column.mapFrom === undefined) return { type: undefined, as: 'text' }
  if (!/^(numeric|decimal)\b[^[]*$/i.test(column.getSQLType())) return undefined
  try {
    if (!isExactDecimal(column.mapFromDriverValue(LONG_NUMERAL))) return undefined
    return { type: 'numeric', as: 'decimal', isViaDouble: parsedNumerics() === 'number' }
  } catch {
    return undefined
  }
}
