import { Decimal } from '../../../engine/conditions/decimal.js'
import type { OrderOperator, TextOperator } from '../../../engine/conditions/tree.js'
import { EARLIEST_MS, LATEST_MS } from '../sql/times.js'
import { and, not, or, type Where } from './where.js'

// What each type of field can say exactly of the values that Prisma's rows hold for it.

export type Constant = string | number | boolean | Decimal
/** A value compares only with others of its kind. An id is text, or a whole number that is spelt so. */
export type Kind = 'text' | 'id' | 'number' | 'boolean'

export interface Field {
  /** The condition that the field meets a filter of Prisma's. */
  where(filter: object): Where
  refuse(why: string): never
}

export interface FieldType {
  /** What to send for a constant, or undefined if no value of this type equals it. */
  valueFor(constant: Constant, kind: Kind, field: Field): unknown
  /** The value is of this kind, given that it is not null. */
  isOfKind(kind: Kind, field: Field): Where
  order?(operator: OrderOperator, number: number | Decimal, field: Field): Where
  text?(operator: TextOperator, part: string, wanted: boolean, field: Field): Where
  /** The time is at or after the first instant, and before the second. */
  between?(from: number, to: number, field: Field): Where
}

const NAMES = { '<': 'lt', '<=': 'lte', '>': 'gt', '>=': 'gte' } as const
const MAX_SAFE = Number.MAX_SAFE_INTEGER
const DAY_MS = 86_400_000
const isNumeral = (text: string) => /^(0|-?[1-9]\d*)$/.test(text)
const isUuid = (text: string) => /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/.test(text)
const isTextual = (kind: Kind) => kind === 'text' || kind === 'id'

/** Prisma puts the text into a `like` pattern as it is. */
export function likeText(text: string): string {
  return text.replace(/[\\%_]/g, '\\$&')
}

function doubleOf(number: Constant, field: Field): number {
  return typeof number === 'number' ? number : field.refuse('is compared with a Decimal')
}

const TEXT: FieldType = {
  valueFor: (constant, kind) => (isTextual(kind) ? constant : undefined),
  isOfKind: isTextual,
  text(operator, part, wanted, { where }) {
    const holds = where({ [operator]: likeText(part) })
    return wanted ? holds : not(holds)
  },
  between: (_, __, field) => field.refuse('is text, and is read as a time'),
}

const noParts: FieldType['text'] = (_, __, ___, field) => field.refuse('is searched as text')

/** A bigint beyond 2^53 is, to a check, the text of its digits. */
function wholeNumbers(bits: number): FieldType {
  const isWide = bits > 53
  const [least, most] = isWide ? [-MAX_SAFE, MAX_SAFE] : [-(2 ** bits), 2 ** bits - 1]
  const fits = (digits: bigint) => digits >= -(2n ** BigInt(bits)) && digits < 2n ** BigInt(bits)
  const isNumber = (field: Field) => !isWide || field.where({ gte: least, lte: most })
  return {
    valueFor(constant, kind, field) {
      if (kind === 'boolean') return undefined
      if (kind === 'number') {
        const number = doubleOf(constant, field)
        return Number.isInteger(number) && number >= least && number <= most ? number : undefined
      }
      const text = constant as string
      if (!isNumeral(text) || !fits(BigInt(text)) || (kind === 'text' && Number.isSafeInteger(Number(text))))
        return undefined
      return isWide ? BigInt(text) : Number(text)
    },
    isOfKind: (kind, field) =>
      kind === 'id' || (kind === 'number' ? isNumber(field) : kind === 'text' && not(isNumber(field))),
    order(operator, given, field) {
      const number = doubleOf(given, field)
      const nearest = {
        '<': Math.ceil(number) - 1,
        '<=': Math.floor(number),
        '>': Math.floor(number) + 1,
        '>=': Math.ceil(number),
      }
      const [from, to] =
        operator[0] === '<' ? [least, Math.min(nearest[operator], most)] : [Math.max(nearest[operator], least), most]
      return from <= to && field.where({ gte: from, lte: to })
    },
    text: isWide ? noParts : undefined,
  }
}

function safeDouble(number: Constant, field: Field): number {
  const double = doubleOf(number, field)
  return Math.abs(double) <= MAX_SAFE ? double : field.refuse('is compared with a number beyond 2^53')
}

/** NaN and the infinities compare with nothing. `largest` is beyond every other value, and to Postgres NaN is beyond it. */
function fractions(largest: number | string, numberFor: (number: Constant, field: Field) => unknown): FieldType {
  const isOrdinary = (field: Field) =>
    field.where({ gte: typeof largest === 'number' ? -largest : `-${largest}`, lte: largest })
  return {
    valueFor(constant, kind, field) {
      if (kind === 'number') return numberFor(constant, field)
      if (kind !== 'id' || !isNumeral(constant as string)) return undefined
      const number = Number(constant)
      return Number.isSafeInteger(number)
        ? numberFor(number, field)
        : typeof largest === 'string'
          ? constant
          : undefined
    },
    isOfKind: (kind, field) =>
      kind === 'id'
        ? field.refuse('may hold fractions, and must differ from an id')
        : kind === 'number' && isOrdinary(field),
    order: (operator, number, field) =>
      and(field.where({ [NAMES[operator]]: numberFor(number, field) }), isOrdinary(field)),
  }
}

function times(stepMs: number): FieldType {
  const asText = (field: Field) => field.refuse('is a time, and is compared as text; wrap it in timestamp()')
  const edge = (ms: number) => new Date(Math.ceil(ms / stepMs) * stepMs)
  return {
    valueFor: (_, kind, field) => (isTextual(kind) ? asText(field) : undefined),
    isOfKind: (kind, field) => isTextual(kind) && asText(field),
    text: (_, __, ___, field) => asText(field),
    between(from, to, { where }) {
      const [first, end] = [edge(Math.max(from, EARLIEST_MS)), edge(Math.min(to, LATEST_MS + 1))]
      return (
        first < end && where({ gte: first, ...(Number(end) > LATEST_MS ? { lte: new Date(LATEST_MS) } : { lt: end }) })
      )
    },
  }
}

/** With no type given, the constant says what the field is, and Prisma refuses the query if the field is something else. */
export const UNTYPED: FieldType = {
  ...TEXT,
  valueFor: (constant, kind, field) => (kind === 'number' ? wholeOnly(constant, field) : constant),
  isOfKind: () => true,
  order: (operator, number, field) => field.where({ [NAMES[operator]]: wholeOnly(number, field) }),
  between: times(1).between,
}

/** Prisma would cut a fraction off to compare it with an Int. */
function wholeOnly(number: Constant, field: Field): number {
  return Number.isSafeInteger(number)
    ? (number as number)
    : field.refuse('is compared with a fraction, so the map must give its type')
}

/**
 * Prisma takes "042" for a BigInt, and a UUID in any spelling. Such a text is also asked for with `startsWith`, which
 * only a field of text has; so for any other the query fails, and does not match what a check would not.
 */
export function amongUntyped(values: readonly unknown[], kind: Kind, { where }: Field): Where {
  const isLoose = (value: unknown): value is string => {
    if (typeof value !== 'string') return false
    if (/^(urn:uuid:)?[{]?([0-9a-f]-?){32}[}]?$/i.test(value)) return !isUuid(value)
    return /^[-+.]?\d[\d_.:TZe+-]*$/i.test(value) && !(kind === 'id' && isNumeral(value))
  }
  const plain = values.filter((value) => !isLoose(value))
  return or(
    among(plain, kind, { where }),
    ...values.filter(isLoose).map((text) => where({ equals: text, startsWith: likeText(text) })),
  )
}

export function among(values: readonly unknown[], kind: Kind, { where }: Pick<Field, 'where'>): Where {
  // A Boolean field has no `in`.
  if (values.length > 1 && kind !== 'boolean') return where({ in: values })
  return or(...values.map((equals) => where({ equals })))
}

export const FIELD_TYPES = {
  text: TEXT,
  varchar: TEXT,
  enum: { ...TEXT, text: noParts },
  uuid: {
    ...TEXT,
    valueFor: (constant, kind) => (isTextual(kind) && isUuid(constant as string) ? constant : undefined),
    text: noParts,
    between: undefined,
  },
  smallint: wholeNumbers(15),
  integer: wholeNumbers(31),
  bigint: wholeNumbers(63),
  'double precision': fractions(Number.MAX_VALUE, safeDouble),
  numeric: fractions('1e1000', (number, field) =>
    number instanceof Decimal ? number.text : String(safeDouble(number, field)),
  ),
  boolean: {
    valueFor: (constant, kind) => (kind === 'boolean' ? constant : undefined),
    isOfKind: (kind) => kind === 'boolean',
  },
  date: times(DAY_MS),
  timestamp: times(1),
  timestamptz: times(1),
} satisfies Record<string, FieldType>
