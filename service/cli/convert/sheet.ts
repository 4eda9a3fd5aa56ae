import { parse } from 'csv-parse/sync'
import { reasonOf, StartError } from '../../errors.js'

export interface SheetRow {
  readonly line: number
  readonly cells: readonly string[]
  readonly isHidden?: boolean
}

/** Gives the rows of a file from its header on, or undefined if it has none. What is above the header is a title. */
export type Sheet = (isHeader: (cells: readonly string[]) => boolean) => SheetRow[] | undefined

export const MOST_TITLE_LINES = 50

/** Stands in a cell whose formula failed, or was never worked out. */
export const NO_VALUE = '#VALUE!'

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
