import { parse } from 'csv-parse/sync'
import { reasonOf, StartError } from '../../errors.js'

export interface SheetRow {
  readonly line: number
  readonly cells: readonly string[]
}

/** Gives the rows of a file from its header on, or undefined if it has none. What is above the header is a title. */
export type Sheet = (isHeader: (cells: readonly string[]) => boolean) => SheetRow[] | undefined

const MOST_TITLE_LINES = 50

/** The separator is whichever makes a header. */
export function csvSheet(file: string, text: string): Sheet {
  const lines = text.split('\n')
  function rowsFrom(at: number, end: number | undefined, delimiter: string): SheetRow[] {
    const options = {
      delimiter,
      info: true,
      relax_column_count: true,
      skip_empty_lines: true,
      trim: delimiter !== '\t',
    }
    const rows = parse('\n'.repeat(at) + lines.slice(at, end).join('\n'), options)
    return (rows as unknown as { record: string[]; info: { lines: number } }[]).map(({ record, info }) => ({
      line: info.lines - record.join('').split('\n').length + 1,
      cells: record.map((cell) => cell.trim()),
    }))
  }
  function cellsOfLine(at: number, delimiter: string): readonly string[] {
    try {
      return rowsFrom(at, at + 1, delimiter)[0]?.cells ?? []
    } catch {
      // Its quotes do not fit this separator, or a heading goes on in the next line.
      return lines[at]?.split(delimiter).map((cell) => cell.replaceAll('"', '').trim()) ?? []
    }
  }
  return (isHeader) => {
    for (let at = 0; at < Math.min(lines.length, MOST_TITLE_LINES); at++) {
      const delimiter = [',', ';', '\t', '|'].find((mark) => isHeader(cellsOfLine(at, mark)))
      try {
        if (delimiter) return rowsFrom(at, undefined, delimiter)
      } catch (error) {
        throw new StartError(`${file}: ${reasonOf(error)}`)
      }
    }
    return undefined
  }
}

export function isWorkbook(file: string, bytes: Buffer): boolean {
  const start = bytes.subarray(0, 4).toString('hex')
  if (start === 'd0cf11e0')
    throw new StartError(`${file}: this is an old or encrypted Excel file; save it as .xlsx or .csv, with no password`)
  return start === '504b0304'
}

/** With no name, the first sheet that has a header. */
export async function workbookSheet(file: string, bytes: Buffer, name: string | undefined): Promise<Sheet> {
  const { default: readWorkbook } = await import('read-excel-file/node')
  // A number keeps the digits that the file has: it may be an id.
  const all = await readWorkbook(bytes, { parseNumber: (digits) => digits }).catch((error) => {
    throw new StartError(`${file}: cannot be read as an .xlsx file: ${reasonOf(error)}`)
  })
  const wanted = all.filter(({ sheet }) => name === undefined || sheet === name)
  if (wanted.length === 0)
    throw new StartError(`${file}: --sheet must be one of ${all.map(({ sheet }) => JSON.stringify(sheet)).join(', ')}`)
  return (isHeader) => {
    const tables = wanted.flatMap(({ sheet, data }) => {
      const rows = data.map((cells, at) => ({ line: at + 1, cells: cells.map(textOf) }))
      const start = rows.slice(0, MOST_TITLE_LINES).findIndex(({ cells }) => isHeader(cells))
      return start < 0 ? [] : { sheet, rows: rows.slice(start) }
    })
    if (tables.length > 1)
      console.error(
        `gatepost: ${file}: only the sheet ${JSON.stringify(tables[0]?.sheet)} is read; --sheet names another`,
      )
    return tables[0]?.rows
  }
}

function textOf(cell: unknown): string {
  return cell instanceof Date ? cell.toISOString() : String(cell ?? '').trim()
}
