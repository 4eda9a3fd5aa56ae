import { Decimal } from '../../../engine/conditions/decimal.js'
import { decimalIn } from '../rows/scalars.js'

/** To try an app's parser of `numeric` on. A double keeps some of its fraction, and not all. */
export const LONG_NUMERAL = '1234567.123456789012345678901234567891'

/** Whether a parser has made a Decimal of that numeral, and lost nothing. */
export function isExactDecimal(parsed: unknown): boolean {
  const number = typeof parsed === 'object' && parsed !== null ? decimalIn(parsed) : undefined
  return number instanceof Decimal && number.text === LONG_NUMERAL
}
