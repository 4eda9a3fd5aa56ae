import type { Filter } from '../../engine/filters/filter.js'
import { type ColumnMap, type JoinedColumnMap, lookUpIn } from './sql/column-map.js'
import type { ColumnForm, ColumnType } from './sql/columns.js'
import { translate } from './sql/translate.js'

export type { ColumnForm, ColumnMap, ColumnType, JoinedColumnMap }

export interface SqlOptions {
  /** The number of the first parameter, where the query has others before it. The default is 1. */
  readonly firstParameter?: number
  /** `$1` for pg and Sequelize, which is the default; `?` for Knex; `:name` for TypeORM. */
  readonly placeholders?: '$1' | '?' | ':name'
}

export interface SqlCondition<Values = unknown[]> {
  /** In brackets, for a `where` clause. */
  readonly text: string
  readonly values: Values
}

/** TypeORM keeps one set of names for a whole query, which may have several filters. */
let namesGiven = 0

const STYLES = {
  $1: { mark: (number: number) => `$${number}`, plain: (text: string) => text },
  '?': { mark: () => '?', plain: (text: string) => text.replaceAll('?', '\\?') },
  // TypeORM would take the cast `::text` for the app's own parameter of that name.
  ':name': { mark: (number: number) => `:gatepost_${number}`, plain: (text: string) => text.replaceAll('::', ':: ') },
}

/**
 * A condition for Postgres that selects exactly the rows that a check allows. Each column is a name, or `table.name`,
 * and is quoted. Throws if the filter reads a property that is not mapped.
 */
export function toSql(
  filter: Filter,
  columns: JoinedColumnMap,
  options: SqlOptions & { readonly placeholders: ':name' },
): SqlCondition<Record<string, unknown>>
export function toSql(filter: Filter, columns: JoinedColumnMap, options?: SqlOptions): SqlCondition
export function toSql(filter: Filter, columns: JoinedColumnMap, options: SqlOptions = {}): SqlCondition<unknown> {
  const { firstParameter = 1, placeholders = '$1' } = options
  const first = placeholders === ':name' ? namesGiven + 1 : firstParameter
  if (!Number.isSafeInteger(firstParameter) || firstParameter < 1)
    throw new TypeError('toSql: "firstParameter" must be a whole number from 1')
  if (!Object.hasOwn(STYLES, placeholders)) throw new TypeError(`toSql: "placeholders" must be '$1', '?' or ':name'`)
  const { mark, plain } = STYLES[placeholders]
  const values: unknown[] = []
  const pieces = translate(filter, lookUpIn(columns)).map((part) => {
    if (typeof part === 'string') return plain(part)
    return 'value' in part ? mark(first + values.push(part.value) - 1) : plain(quoted(part.column as string))
  })
  const text = pieces.join('')
  if (placeholders !== ':name') return { text, values }
  namesGiven += values.length
  return { text, values: Object.fromEntries(values.map((value, at) => [mark(first + at).slice(1), value])) }
}

function quoted(column: string): string {
  return column
    .split('.')
    .map((name) => `"${name.replaceAll('"', '""')}"`)
    .join('.')
}
