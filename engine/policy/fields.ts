import * as z from 'zod'
import { assertGrouped } from '../conditions/grouping.js'
import { ConditionError } from '../conditions/operands.js'
import { parseCondition } from '../conditions/parse.js'
import { findFlaw, isObject, type Properties } from '../json.js'
import { limits } from '../limits.js'
import { isAction, isPattern, isPermission, isSegment } from '../permission.js'
import { isStorable, quote, UNSTORABLE } from '../text.js'
import { formatTime } from '../time.js'
import { readTime, WRITTEN_TIME } from '../written-time.js'

type Field<Output, Input = Output> = z.ZodType<Output, Input>

function text(maxLength: number): z.ZodString {
  return z.string().max(maxLength, { abort: true }).refine(isStorable, { error: UNSTORABLE, abort: true })
}

function name(maxLength: number): z.ZodString {
  return text(maxLength).min(1, { abort: true })
}

function shaped(maxLength: number, fits: (value: string) => boolean, rule: string): z.ZodString {
  return z
    .string()
    .max(maxLength, { abort: true })
    .refine(fits, { error: ({ input }) => `${quote(String(input))} is not ${rule}` })
}

const NOT_IN_SEGMENT = 'white space or control characters'

export const id: Field<string, string | number> = z
  .union([name(limits.idLength), z.number().refine(Number.isSafeInteger, 'must be text or a safe integer')])
  .transform(String)

export const subjectType: Field<string> = name(limits.typeLength)

export const resourceType: Field<string> = shaped(
  limits.typeLength,
  isSegment,
  `a type: one word without ":", "*", ${NOT_IN_SEGMENT}`,
)

export const action: Field<string> = shaped(
  limits.permissionLength - 2,
  isAction,
  `an action: words joined by ":", without "*", ${NOT_IN_SEGMENT}`,
)

export const permission: Field<string> = shaped(
  limits.permissionLength,
  isPermission,
  `a permission: write type:action, without "*", ${NOT_IN_SEGMENT}`,
)

export const pattern: Field<string> = shaped(
  limits.permissionLength,
  isPattern,
  `a pattern: write type:action, with "*" only as a whole segment, and no ${NOT_IN_SEGMENT}`,
)

export const description: Field<string> = text(limits.descriptionLength)

/** A dot reaches into a nested property, as it does in a condition. */
export const propertyName: Field<string> = name(limits.idLength).refine(
  (value) => !value.split('.').includes(''),
  'must not start or end with a dot, or hold two in a row',
)

export const protectedField: Field<string> = shaped(
  limits.typeLength,
  (value) => isSegment(value) && !value.split('.').includes(''),
  `a field: one word or a dotted path, without ":", "*", ${NOT_IN_SEGMENT}`,
)

// A record would drop that key, and with it the denies that come from above.
export const parents: Field<Record<string, string>> = z.preprocess(
  (given: Record<string, string>, context) => {
    if (isObject(given) && Object.hasOwn(given, '__proto__')) context.addIssue('must not name the property __proto__')
    return given
  },
  z.record(propertyName, resourceType),
)

export const condition: Field<string> = name(limits.conditionLength).superRefine((value, context) => {
  try {
    parseCondition(value)
    assertGrouped(value)
  } catch (error) {
    if (!(error instanceof ConditionError)) throw error
    context.addIssue(error.message)
  }
})

export const time: Field<string> = z
  .string()
  .refine((value) => readTime(value) !== undefined, {
    error: ({ input }) => `${quote(String(input))} is not ${WRITTEN_TIME}`,
  })
  .meta({ examples: ['2030-01-31T09:00:00Z', '2030-01-31'] })
  .transform((value) => formatTime(readTime(value) as number))

// Not z.record, which would copy every object and drop a key named __proto__.
function properties(stored: boolean): Field<Properties> {
  return z
    .custom<Properties>((value) => isObject(value) && !findFlaw(value, stored), {
      params: { diagnose: (value: unknown) => (isObject(value) ? findFlaw(value, stored) : undefined) },
      error: 'must be an object',
    })
    .meta({ type: 'object', additionalProperties: true })
}

export const sentProperties: Field<Properties> = properties(false)
export const storedProperties: Field<Properties> = properties(true)
