const NUMERAL = /^([+-]?)(\d+)(?:\.(\d*))?(?:e([+-]?\d+))?$/i
/** As in Postgres's `numeric`. */
const MOST_DIGITS = 131_072

/**
 * A number that no double stands for, such as 100.000000000000000001. A double stands for the shortest numeral that
 * gives it, so 0.1 is one tenth; every other number up to 2^53, and every one beyond, is a Decimal.
 */
export class Decimal {
  /** With no exponent, and no zero that could be left out. */
  readonly text: string

  constructor(text: string) {
    this.text = text
  }

  /** Its digits, if it is whole. */
  get id(): string | undefined {
    return this.text.includes('.') ? undefined : this.text
  }
}

/** The number that a numeral spells, exactly. Undefined for other text, such as NaN. */
export function exactNumber(numeral: string): number | Decimal | undefined {
  const text = plainNumeral(numeral)
  if (text === undefined) return undefined
  const double = Number(text)
  return isSafe(double) && plainNumeral(String(double)) === text ? double : new Decimal(text)
}

/** Negative if `a` is the smaller. Undefined if both are beyond 2^53 and one is a double, which may have been rounded. */
export function compareExactly(a: number | Decimal, b: number | Decimal): number | undefined {
  if (typeof a === 'number' && !isSafe(a)) return isWithinSafe(b) ? a : undefined
  if (typeof b === 'number' && !isSafe(b)) return isWithinSafe(a) ? -b : undefined
  return compareNumerals(numeralOf(a), numeralOf(b))
}

function isSafe(double: number): boolean {
  return Math.abs(double) <= Number.MAX_SAFE_INTEGER
}

function isWithinSafe(value: number | Decimal): boolean {
  if (typeof value === 'number') return isSafe(value)
  return compareNumerals(value.text.replace('-', ''), String(Number.MAX_SAFE_INTEGER)) <= 0
}

function numeralOf(value: number | Decimal): string {
  return typeof value === 'number' ? (plainNumeral(String(value)) as string) : value.text
}

function compareNumerals(a: string, b: string): number {
  if (a === b) return 0
  const sign = a.startsWith('-') ? -1 : 1
  if (a.startsWith('-') !== b.startsWith('-')) return sign
  const wholeLength = (text: string) => (text.includes('.') ? text.indexOf('.') : text.length)
  return sign * (wholeLength(a) - wholeLength(b) || (a < b ? -1 : 1))
}

function plainNumeral(numeral: string): string | undefined {
  const [, sign, whole, fraction = '', exponent = '0'] = NUMERAL.exec(numeral) ?? []
  if (whole === undefined) return undefined
  const all = whole + fraction
  const first = all.search(/[1-9]/)
  if (first < 0) return '0'
  let end = all.length
  while (all[end - 1] === '0') end--
  const digits = all.slice(first, end)
  const point = whole.length - first + Number(exponent)
  if (Math.abs(point) > MOST_DIGITS) return undefined
  const before = point > 0 ? digits.slice(0, point).padEnd(point, '0') : '0'
  const after = point > 0 ? digits.slice(point) : '0'.repeat(-point) + digits
  return `${sign === '-' ? '-' : ''}${before}${after && '.'}${after}`
}
