import { styleText } from 'node:util'

export type Tone = 'red' | 'green' | 'yellow' | 'cyan' | 'bold' | 'dim'

/** Only on a terminal, and not if NO_COLOR is set. */
export function paint(tone: Tone, text: string, stream: NodeJS.WriteStream = process.stdout): string {
  const { NO_COLOR, TERM } = process.env
  return stream.isTTY && !NO_COLOR && TERM !== 'dumb' ? styleText(tone, text, { validateStream: false }) : text
}

export function printJson(value: unknown): void {
  console.log(JSON.stringify(value, null, 2))
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`
}

/** A name may hold anything, and must not move the cursor, colour the terminal, or turn the line round. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )
}

const WIDE = /[\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\uff00-\uff60\p{Emoji_Presentation}]/gu

function widthOf(text: string): number {
  return [...text.replace(/\p{M}/gu, '').replace(WIDE, '..')].length
}

/** Prints rows under their headings, or `empty` if there are none. */
export function printTable(heads: readonly string[], rows: readonly (readonly string[])[], empty: string): void {
  const lines = [heads.map((head) => head.toUpperCase()), ...rows].map((cells) =>
    cells.map((cell) => printable(cell) || '-'),
  )
  const widths = heads.map((_, at) => lines.reduce((most, cells) => Math.max(most, widthOf(cells[at] ?? '')), 0))
  const texts = lines.map((cells) =>
    cells
      .map((cell, at) => cell + ' '.repeat((widths[at] ?? 0) - widthOf(cell)))
      .join('  ')
      .trimEnd(),
  )
  console.log(rows.length === 0 ? empty : [paint('bold', texts[0] as string), ...texts.slice(1)].join('\n'))
}

/** Prints the parts of one entry, each under its heading, but for those that are empty. */
export function printSections(title: string, sections: Readonly<Record<string, readonly string[] | undefined>>): void {
  const lines = Object.entries(sections).flatMap(([heading, items]) =>
    items?.length ? [`${heading}:`, ...items.map((item) => `  ${printable(item)}`)] : [],
  )
  console.log([paint('bold', printable(title)), ...lines].join('\n'))
}

/** The first few of a list, for a cell. */
export function someOf(items: readonly string[] = [], most = 3): string {
  return items.slice(0, most).join(', ') + (items.length > most ? `, and ${items.length - most} more` : '')
}
