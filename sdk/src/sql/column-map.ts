import type { ColumnForm, ColumnType } from './columns.js'
import { parsedBigints, parsedNumerics, parsedTimestamps } from './pg-parsers.js'
import type { ColumnLookUp, Relation } from './translate.js'

/** From each property of the row to its column, with the column's type unless it is text, and what the rows hold for it. */
export type ColumnMap<Column = string> = Readonly<
  Record<string, Column | { readonly column: Column; readonly type?: ColumnType; readonly as?: ColumnForm }>
>

/** A map that may also name the relations that are left-joined. */
export type JoinedColumnMap<Column = string> = Readonly<Record<string, ColumnMap<Column>[string] | Relation<Column>>>

const PARSED = new Map<ColumnType, () => ColumnForm | undefined>([
  ['bigint', parsedBigints],
  ['numeric', parsedNumerics],
  ['timestamp', parsedTimestamps],
])

export function lookUpIn(columns: JoinedColumnMap): ColumnLookUp {
  return (property) => {
    const entry = Object.hasOwn(columns, property) ? columns[property] : undefined
    if (entry === undefined || (typeof entry !== 'string' && entry.as === 'relation')) return entry
    const { column, type, as }: Exclude<ColumnMap[string], string> =
      typeof entry === 'string' ? { column: entry } : entry
    if (as !== undefined) return { column, name: column, type, as }
    if (type === undefined) return { column, name: column, type, bigints: parsedBigints() }
    return { column, name: column, type, as: PARSED.get(type)?.() }
  }
}
