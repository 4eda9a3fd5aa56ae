import { strFromU8, unzipSync } from 'fflate'
import { Parser } from 'saxen'

// What the reader of workbooks leaves out. It gives each such cell as blank, and a blank tenant or expiry widens a role.

/** Both count from 0. */
export interface Place {
  readonly row: number
  readonly column: number
}

export interface Marks {
  readonly isHidden: boolean
  readonly hiddenRows: ReadonlySet<number>
  /** Cells with an error such as #N/A, or with a formula and no result. */
  readonly unknown: readonly Place[]
  /** The first and last cell of each range that is merged. */
  readonly merged: readonly (readonly [Place, Place])[]
}

type Attributes = Record<string, string | undefined>

/** By the name of the sheet. */
export function marksIn(bytes: Uint8Array): Map<string, Marks> {
  const files = unzipSync(bytes, { filter: ({ name }) => /\.(xml|rels)$/.test(name) })
  const xmlOf = (path: string) => strFromU8(files[path] ?? new Uint8Array())
  const targets = new Map(
    tagsIn(xmlOf('xl/_rels/workbook.xml.rels'), 'Relationship').map((one) => [one.Id, one.Target]),
  )
  return new Map(
    tagsIn(xmlOf('xl/workbook.xml'), 'sheet').map(({ name = '', id, state = 'visible' }) => {
      const target = targets.get(id) ?? ''
      const xml = xmlOf(target.startsWith('/') ? target.slice(1) : `xl/${target}`)
      return [name, { isHidden: state !== 'visible', ...marksOfSheet(xml) }]
    }),
  )
}

function marksOfSheet(xml: string): Omit<Marks, 'isHidden'> {
  const hiddenRows = new Set<number>()
  const unknown: Place[] = []
  const merged: [Place, Place][] = []
  let place: Place = { row: -1, column: -1 }
  let cell = { kind: '', hasFormula: false, hasValue: false }
  let within = ''
  const parser = parserOf((name, { r, t = 'n', hidden, ref = '' }) => {
    within = name
    if (name === 'row') {
      place = { row: r ? Number(r) - 1 : place.row + 1, column: -1 }
      if (hidden === '1' || hidden === 'true') hiddenRows.add(place.row)
    } else if (name === 'c') {
      place = r ? placeOf(r) : { row: place.row, column: place.column + 1 }
      cell = { kind: t, hasFormula: false, hasValue: false }
    } else if (name === 'f') cell.hasFormula = true
    // Only a result that is text can be empty.
    else if (name === 'is' || (name === 'v' && cell.kind === 'str')) cell.hasValue = true
    else if (name === 'mergeCell') merged.push([placeOf(ref), placeOf(ref.slice(ref.indexOf(':') + 1))])
  })
  parser.on('text', (text) => {
    if (within === 'v' && text.trim()) cell.hasValue = true
  })
  parser.on('closeTag', (name) => {
    if (localName(name) === 'c' && (cell.kind === 'e' || (cell.hasFormula && !cell.hasValue))) unknown.push(place)
  })
  if (xml) parser.parse(xml)
  return { hiddenRows, unknown, merged }
}

function placeOf(reference: string): Place {
  const [, letters = '', digits] = /([A-Z]+)\$?(\d+)/.exec(reference) ?? []
  return {
    row: Number(digits) - 1,
    column: [...letters].reduce((sum, one) => sum * 26 + one.charCodeAt(0) - 64, 0) - 1,
  }
}

function tagsIn(xml: string, wanted: string): Attributes[] {
  const found: Attributes[] = []
  parserOf((name, attributes) => name === wanted && found.push(attributes)).parse(xml)
  return found
}

function parserOf(onTag: (name: string, attributes: Attributes) => unknown): Parser {
  return new Parser().on('openTag', (name, attributes, decode) => {
    const entries = Object.entries(attributes()).map(([key, value]) => [localName(key), decode(value)])
    onTag(localName(name), Object.fromEntries(entries))
  })
}

function localName(name: string): string {
  return name.slice(name.indexOf(':') + 1)
}
