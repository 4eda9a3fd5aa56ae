import { quote } from '../../../engine/text.js'
import { formatTime, parseTime } from '../../../engine/time.js'

export type DateOrder = 'dmy' | 'mdy'

const DATE_AND_TIME =
  /^(\d{1,4})([-/.])(\d{1,2})\2(\d{1,4})(?:[T ]+(\d{1,2}):(\d\d)(:\d\d(?:\.\d+)?)? ?([AP]M)? ?(Z|UTC|[+-]\d\d:?\d\d)?)?$/i

/** Reads the times of one file. A date alone is its first instant, and a time with no zone is UTC. */
export class DateReader {
  readonly #given: DateOrder | undefined
  /** The first date that showed an order. */
  #shown: { order: DateOrder; text: string } | undefined

  constructor(order: DateOrder | undefined) {
    this.#given = order
  }

  read(text: string): string {
    const parts = DATE_AND_TIME.exec(text)
    const [, a = '', , b = '', c = '', hour = '0', minute = '00', second = ':00', half, zone = 'Z'] = parts ?? []
    let [year, month, day] = [a, b, c]
    if (parts && a.length < 4) {
      if (c.length < 4) throw new Error(`${quote(text)} has no four-digit year; write it as 2027-04-03`)
      ;[year, month, day] = this.#orderOf(text, Number(a), Number(b)) === 'dmy' ? [c, b, a] : [c, a, b]
    }
    const isOnClock = !half || (Number(hour) >= 1 && Number(hour) <= 12)
    const hours = half ? (Number(hour) % 12) + (/p/i.test(half) ? 12 : 0) : hour
    const two = (value: string | number) => String(value).padStart(2, '0')
    const offset = /^[zu]/i.test(zone) ? 'Z' : zone.replace(/(\d\d):?(\d\d)/, '$1:$2')
    const ms = parseTime(`${year}-${two(month)}-${two(day)}T${two(hours)}:${minute}${second}${offset}`)
    if (ms === undefined || !isOnClock)
      throw new Error(`${quote(text)} is not a date; write it as 2027-04-03 or 2027-04-03T09:00:00Z`)
    return formatTime(ms)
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
