import { type Expression, type ExpressionBuilder, type SqlBool, type StringReference, sql } from 'kysely'
import type { Filter } from '../../engine/filters/filter.js'
import type { ColumnForm, ColumnType } from './sql/columns.js'
import { parsedBigints, parsedNumerics, parsedTimestamps } from './sql/pg-parsers.js'
import { type Relation, translate } from './sql/translate.js'

export type { ColumnForm, ColumnType }

/** From each property of the row to its column, with the column's type unless it is text, and what the rows hold for it. */
export type ColumnMap<Column = string> = Readonly<
  Record<string, Column | { readonly column: Column; readonly type?: ColumnType; readonly as?: ColumnForm }>
>

const PARSED = new Map<ColumnType, () => ColumnForm | undefined>([
  ['bigint', parsedBigints],
  ['numeric', parsedNumerics],
  ['timestamp', parsedTimestamps],
])

/** A map that may also name the relations that are left-joined. */
export type JoinedColumnMap<Column = string> = Readonly<Record<string, ColumnMap<Column>[string] | Relation<Column>>>

/** Fits a query only if its tables have all these columns. */
type Where<Column extends string> = <DB, Table extends keyof DB>(
  builder: ExpressionBuilder<DB, Table> &
    (string extends Column
      ? unknown
      : [Column] extends [StringReference<DB, Table>]
        ? unknown
        : { unknownColumn: Exclude<Column, StringReference<DB, Table>> }),
) => Expression<SqlBool>

/**
 * For `.where()` on Postgres: selects exactly the rows that a check allows. Throws if the filter reads a property that
 * is not mapped. The columns are checked against the query's tables.
 */
export function toKysely<const Column extends string>(filter: Filter, columns: JoinedColumnMap<Column>): Where<Column> {
  const parts = translate(filter, (property) => {
    const entry = Object.hasOwn(columns, property) ? (columns as JoinedColumnMap)[property] : undefined
    if (entry === undefined || (typeof entry !== 'string' && entry.as === 'relation')) return entry
    const { column, type, as }: Exclude<ColumnMap[string], string> =
      typeof entry === 'string' ? { column: entry } : entry
    if (as !== undefined) return { column, name: column, type, as }
    if (type === undefined) return { column, name: column, type, bigints: parsedBigints() }
    return { column, name: column, type, as: PARSED.get(type)?.() }
  })
  const pieces = parts.map((part) => {
    if (typeof part === 'string') return sql.raw(part)
    return 'value' in part ? sql.val(part.value) : sql.ref(part.column as string)
  })
  return () => sql<SqlBool>`${sql.join(pieces, sql.raw(''))}`
}
