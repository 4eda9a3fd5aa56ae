import { suggest } from '../../../engine/problems.js'
import { quote } from '../../../engine/text.js'
import { StartError } from '../../errors.js'
import type { Sheet, SheetRow } from './sheet.js'

const USUAL = {
  subject: /^(subject|user)(id)?$/,
  role: /^role(s|name)?$/,
  tenant: /^tenant(id)?$/,
  expiry: /^(expiry|expires|expiration)(at|on|date)?$/,
  group: /^group(s|id)?$/,
}

export type Column = keyof typeof USUAL
export type ColumnFlags = { readonly [Name in Column as `${Name}Column`]?: string | undefined }

const COLUMNS = Object.keys(USUAL) as Column[]
const bare = (heading: string) => heading.toLowerCase().replace(/[\s_-]/g, '')

export interface Table {
  readonly header: readonly string[]
  /** What each column holds. Undefined for one that is not read. */
  readonly columns: readonly (Column | undefined)[]
  readonly rows: readonly SheetRow[]
  /** A flag names a column, so the file is an export with others that do not matter. */
  readonly isExport: boolean
}

/** Finds the header, and what its columns hold. */
export function tableOf(file: string, sheet: Sheet, flags: ColumnFlags): Table {
  const flagOf = (column: Column) => flags[`${column}Column`]
  const isExport = COLUMNS.some((column) => flagOf(column) !== undefined)
  // In an export, an unasked-for tenant or expiry only narrows what is given. A role or a group would add to it.
  const isSought = (column: Column) =>
    !(column === 'group' && isExport) && !(column === 'role' && flags.groupColumn !== undefined)
  const columnOf = (heading: string) =>
    COLUMNS.find((column) => flagOf(column) !== undefined && bare(flagOf(column) ?? '') === bare(heading)) ??
    COLUMNS.find((column) => flagOf(column) === undefined && isSought(column) && USUAL[column].test(bare(heading)))
  const has = (cells: readonly string[], ...some: Column[]) =>
    cells.some((cell) => some.includes(columnOf(cell) as Column))
  const [first, ...rows] =
    sheet((cells) => has(cells, 'subject') && has(cells, 'role', 'group')) ??
    (isExport
      ? (sheet((cells) => cells.length > 1 && has(cells, ...COLUMNS)) ??
        sheet((cells) => cells.filter(Boolean).length > 1))
      : undefined) ??
    []
  const header = first?.cells ?? []
  const columns = header.map(columnOf)
  for (const column of first ? COLUMNS : []) {
    const named = flagOf(column)
    if (named !== undefined && !columns.includes(column))
      throw new StartError(
        `${file}: --${column}-column: there is no column ${quote(named)}${suggest(named, header.filter(Boolean))}`,
      )
  }
  if (!columns.includes('subject') || !(columns.includes('role') || columns.includes('group')))
    throw new StartError(
      `${file}: no header row names both a subject and a role column; name them with --subject-column and --role-column`,
    )
  // A misspelt tenant or expiry column, if passed over, would widen every assignment.
  const unknown = header.filter((cell, at) => cell && !columns[at])
  if (unknown.length > 0 && !isExport)
    throw new StartError(
      `${file}: unknown column ${unknown.map(quote).join(', ')}; the columns are subject, role, tenant, expiry and group. To ignore others, name these with flags such as --subject-column`,
    )
  const twice = columns.find((column, at) => column && columns.indexOf(column) !== at)
  if (twice) throw new StartError(`${file}: there are two ${twice} columns`)
  const isHeaderAgain = ({ cells }: SheetRow) =>
    columns.every((column, at) => !column || columnOf(cells[at] ?? '') === column)
  return { header, columns, isExport, rows: rows.filter((row) => row.cells.some(Boolean) && !isHeaderAgain(row)) }
}
