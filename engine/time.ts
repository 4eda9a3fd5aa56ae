const RFC_3339 =
  /^(?!0000)(\d{4})-(\d\d)-(\d\d)T([01]\d|2[0-3]):[0-5]\d:[0-5]\d(\.\d{1,9})?(Z|[+-]([01]\d|2[0-3]):[0-5]\d)$/
const EARLIEST = Date.parse('0001-01-01T00:00:00Z')
const LATEST = Date.parse('9999-12-31T23:59:59.999Z')

export const TIME_FORMAT = 'an RFC 3339 time with a zone, such as 2030-01-31T09:00:00Z'

/** Milliseconds since 1970, or undefined unless the text is a real RFC 3339 time. Finer digits are dropped. */
export function parseTime(text: string): number | undefined {
  const match = RFC_3339.exec(text)
  // Date.parse alone would roll February 30 over into March.
  if (!match || Number(match[3]) > daysIn(Number(match[1]), Number(match[2]))) return undefined
  const ms = Date.parse(text)
  return ms >= EARLIEST && ms <= LATEST ? ms : undefined
}

/** What `timestamp()` makes of a property. A day alone, as drivers give a `date` column, is its first moment in UTC. */
export function parseTimeOrDay(text: string): number | undefined {
  return parseTime(text.length === 10 ? `${text}T00:00:00Z` : text)
}

function daysIn(year: number, month: number): number {
  if (month !== 2) return [4, 6, 9, 11].includes(month) ? 30 : 31
  return year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 29 : 28
}

/** The one spelling in which a time is stored and compared. */
export function formatTime(ms: number): string {
  return new Date(ms).toISOString().replace('.000Z', 'Z')
}

/** The first millisecond at which an entry has no effect. */
export function expiryOf(entry: { readonly expiresAt?: string | undefined }): number {
  return entry.expiresAt === undefined ? Number.POSITIVE_INFINITY : Date.parse(entry.expiresAt)
}

const UNIT_MS: Record<string, number> = { h: 3_600_000, m: 60_000, s: 1000, ms: 1, us: 1e-3, ns: 1e-6 }
const DURATION_PART = /(\d+(?:\.\d+)?)(ms|us|ns|h|m|s)/g
const DURATION = new RegExp(`^[+-]?(?:0|(?:${DURATION_PART.source})+)$`)

/** Whole milliseconds of a CEL duration such as `1h30m`, or undefined if it is malformed or over 10,000 years. */
export function parseDuration(text: string): number | undefined {
  if (!DURATION.test(text)) return undefined
  let ms = 0
  for (const [, amount, unit = ''] of text.matchAll(DURATION_PART)) ms += Number(amount) * (UNIT_MS[unit] ?? 0)
  if (ms > LATEST - EARLIEST) return undefined
  return text.startsWith('-') ? -Math.round(ms) : Math.round(ms)
}
