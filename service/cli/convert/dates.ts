import { quote } from '../../../engine/text.js'
import { formatTime } from '../../../engine/time.js'
import { readTime } from '../../../engine/written-time.js'

export type DateOrder = 'dmy' | 'mdy'

/** Reads the times of one file, where a time with no zone is UTC, and all dates put the day on the same side. */
export class DateReader {
  readonly #given: DateOrder | undefined
  /** The first date that showed an order. */
  #shown: { order: DateOrder; text: string } | undefined

  constructor(order: DateOrder | undefined) {
    this.#given = order
  }

  read(text: string): string {
    const dayAndMonth = (a: number, b: number) =>
      this.#orderOf(text, a, b) === 'dmy' ? ([a, b] as const) : ([b, a] as const)
    const ms = readTime(text, { isUtc: true, dayAndMonth })
    if (ms !== undefined) return formatTime(ms)
    const fault = /^\d\d?[-/. ]\w+[-/. ]\d\d(?!\d)/.test(text) ? 'has no four-digit year' : 'is not a date'
    throw new Error(`${quote(text)} ${fault}; write it as 2027-04-03 or 2027-04-03T09:00:00Z`)
  }

  #orderOf(text: string, first: number, second: number): DateOrder {
    if (this.#given || first === second) return this.#given ?? 'dmy'
    if (first <= 12 && second <= 12) {
      throw new Error(
        `${quote(text)} is ambiguous: the day or the month could come first; write it as 2027-04-03, or pass --dates dmy or --dates mdy`,
      )
    }
    const order = first > 12 ? 'dmy' : 'mdy'
    this.#shown ??= { order, text }
    if (this.#shown.order === order) return order
    throw new Error(`${quote(text)} and ${quote(this.#shown.text)} put the day and the month in different orders`)
  }
}
