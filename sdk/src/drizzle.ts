import { type Column, getTableColumns, is, type SQL, sql, Table } from 'drizzle-orm'
import type { Filter } from '../../engine/filters/filter.js'
import { translate } from './sql/translate.js'

/**
 * For `.where()` on Postgres: selects exactly the rows that a check allows. A table's keys are the row's properties; if
 * they differ, pass an object from properties to columns. Throws if the filter reads a property that is not there.
 */
export function toDrizzle(filter: Filter, source: Table | Readonly<Record<string, Column>>): SQL {
  const columns: Readonly<Record<string, Column>> = is(source, Table) ? getTableColumns(source) : source
  const { parts } = translate(filter, (property) => {
    const column = Object.hasOwn(columns, property) ? columns[property] : undefined
    return column && { column, type: typeOf(column) }
  })
  const pieces = parts.map((part) => {
    if (typeof part === 'string') return sql.raw(part)
    return 'value' in part ? sql.param(part.value) : (part.column as Column)
  })
  return sql.join(pieces)
}

/** By Drizzle's class and not the SQL type: it is the class that says what a row's field is in JavaScript. */
const TYPES: Record<string, string> = {
  PgText: 'text',
  PgVarchar: 'varchar',
  PgEnumColumn: 'enum',
  PgEnumObjectColumn: 'enum',
  PgSmallInt: 'smallint',
  PgSmallSerial: 'smallint',
  PgInteger: 'integer',
  PgSerial: 'integer',
  PgBigInt53: 'bigint',
  PgBigInt64: 'bigint',
  PgBigSerial53: 'bigint',
  PgBigSerial64: 'bigint',
  PgDoublePrecision: 'double precision',
  PgUUID: 'uuid',
  PgBoolean: 'boolean',
  PgTimestamp: 'timestamp',
  PgJsonb: 'jsonb',
  PgJson: 'json',
}

function typeOf(column: Column): string {
  if (column.columnType === 'PgArray') return `${typeOf((column as Column & { baseColumn: Column }).baseColumn)}[]`
  return TYPES[column.columnType] ?? `${column.getSQLType()} (${column.columnType})`
}
