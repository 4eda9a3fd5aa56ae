import { type Expression, type ExpressionBuilder, type SqlBool, type StringReference, sql } from 'kysely'
import type { Filter } from '../../engine/filters/filter.js'
import { type ColumnMap, type JoinedColumnMap, lookUpIn } from './sql/column-map.js'
import type { ColumnForm, ColumnType } from './sql/columns.js'
import { translate } from './sql/translate.js'

export type { ColumnForm, ColumnMap, ColumnType, JoinedColumnMap }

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
  const pieces = translate(filter, lookUpIn(columns)).map((part) => {
    if (typeof part === 'string') return sql.raw(part)
    return 'value' in part ? sql.val(part.value) : sql.ref(part.column as string)
  })
  return () => sql<SqlBool>`${sql.join(pieces, sql.raw(''))}`
}
