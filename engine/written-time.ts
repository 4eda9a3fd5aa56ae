import { parseTime } from './time.js'

// Times as people write them, in policy files, flags and spreadsheets. Conditions read only RFC 3339.

export const WRITTEN_TIME = 'a date such as 2030-01-31, or a time with a zone, such as 2030-01-31T09:00:00Z'

/** What a file lets its reader take for granted. */
export interface Habits {
  /** A time with no zone is in UTC. */
  readonly isUtc?: boolean
  /** Gives the day and the month of a date such as 03/04/2027. */
  dayAndMonth?(first: number, second: number): readonly [number, number]
}

const MONTHS = [
  'january',
  'february',
  'march',
  'april',
  'may',
  'june',
  'july',
  'august',
  'september',
  'october',
  'november',
  'december',
]
const CLOCK = /(?:T|,? +)(\d{1,2}):(\d\d)(:\d\d(?:\.\d{1,9})?)? ?([AP]M)? ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$/i

/** Milliseconds since 1970, or undefined if the text is no time, or could be several. A date alone is its first instant in UTC. */
export function readTime(text: string, habits: Habits = {}): number | undefined {
  const exact = parseTime(text)
  if (exact !== undefined || text.length > 64) return exact
  const clock = CLOCK.exec(text)
  const [, hour = '0', minute = '00', second = ':00', half, zone] = clock ?? []
  if (clock && !zone && !habits.isUtc) return undefined
  if (half && (Number(hour) < 1 || Number(hour) > 12)) return undefined
  const date = dateIn(text.slice(0, clock?.index), habits)
  const hours = half ? (Number(hour) % 12) + (/p/i.test(half) ? 12 : 0) : hour
  const [, sign, offsetHours, offsetMinutes = '00'] = /^([+-])(\d\d):?(\d\d)?$/.exec(zone ?? '') ?? []
  const offset = sign ? `${sign}${offsetHours}:${offsetMinutes}` : 'Z'
  return date && parseTime(`${date.map(twoDigits).join('-')}T${twoDigits(hours)}:${minute}${second}${offset}`)
}

function dateIn(text: string, { dayAndMonth }: Habits): (string | number)[] | undefined {
  const [, year, , month, day] = /^(\d{4})([-/.])(\d\d?)\2(\d\d?)$/.exec(text) ?? []
  if (year && month && day) return [year, month, day]
  const named =
    /^(?<day>\d\d?)(?:st|nd|rd|th)?[-. ]+(?<name>[a-z]{3,9})[-., ]+(?<year>\d{4})$/i.exec(text)?.groups ??
    /^(?<name>[a-z]{3,9})[-. ]+(?<day>\d\d?)(?:st|nd|rd|th)?[-, ]+(?<year>\d{4})$/i.exec(text)?.groups
  if (named?.year && named.name && named.day) {
    const start = named.name.toLowerCase()
    return [named.year, MONTHS.findIndex((one) => one.startsWith(start)) + 1, named.day]
  }
  const [, first, , second, last] = /^(\d\d?)([-/.])(\d\d?)\2(\d{4})$/.exec(text) ?? []
  return last && dayAndMonth ? [last, ...dayAndMonth(Number(first), Number(second)).toReversed()] : undefined
}

function twoDigits(value: string | number): string {
  return String(value).padStart(2, '0')
}
