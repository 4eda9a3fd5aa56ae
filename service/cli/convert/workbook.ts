import readWorkbook from 'read-excel-file/node'
import { reasonOf, StartError } from '../../errors.js'
import { MOST_TITLE_LINES, NO_VALUE, type Sheet, type SheetRow } from './sheet.js'
import { type Marks, marksIn } from './workbook-marks.js'

/** With no name, the first sheet that is shown and has a header. */
export async function workbookSheet(file: string, bytes: Buffer, name: string | undefined): Promise<Sheet> {
  const all = await sheetsIn(bytes).catch((error) => {
    throw new StartError(`${file}: cannot be read as an .xlsx file: ${reasonOf(error)}`)
  })
  const wanted = all.filter((sheet) => (name === undefined ? !sheet.isHidden : sheet.name === name))
  if (wanted.length === 0)
    throw new StartError(`${file}: --sheet must be one of ${all.map((sheet) => JSON.stringify(sheet.name)).join(', ')}`)
  return (isHeader) => {
    const tables = wanted.flatMap(({ name, rows }) => {
      const start = rows.slice(0, MOST_TITLE_LINES).findIndex(({ cells }) => isHeader(cells))
      return start < 0 ? [] : { name, rows: rows.slice(start) }
    })
    if (tables.length > 1)
      console.error(
        `gatepost: ${file}: only the sheet ${JSON.stringify(tables[0]?.name)} is read; --sheet names another`,
      )
    return tables[0]?.rows
  }
}

async function sheetsIn(bytes: Buffer): Promise<{ name: string; isHidden: boolean; rows: SheetRow[] }[]> {
  // A number keeps the digits that the file has: it may be an id.
  const sheets = await readWorkbook(bytes, { parseNumber: (digits) => digits })
  const marks = marksIn(bytes)
  return sheets.map(({ sheet: name, data }) => {
    const own = marks.get(name)
    if (!own) throw new Error(`the sheet ${JSON.stringify(name)} is not listed in the workbook`)
    return { name, isHidden: own.isHidden, rows: rowsOf(data, own) }
  })
}

function rowsOf(data: readonly (readonly unknown[])[], { unknown, merged, hiddenRows }: Marks): SheetRow[] {
  const table = data.map((cells) => cells.map(textOf))
  for (const { row, column } of unknown) if (table[row]) table[row][column] = NO_VALUE
  // A cell that is merged downwards is shown for each of its rows.
  for (const [first, last] of merged)
    for (const cells of table.slice(first.row + 1, last.row + 1))
      cells[first.column] = table[first.row]?.[first.column] ?? ''
  return table.map((cells, row) => ({ line: row + 1, cells: Array.from(cells, textOf), isHidden: hiddenRows.has(row) }))
}

function textOf(cell: unknown): string {
  return cell instanceof Date ? cell.toISOString() : String(cell ?? '').trim()
}
