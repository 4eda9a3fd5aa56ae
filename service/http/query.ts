import * as z from 'zod'
import * as field from '../../engine/policy/fields.js'
import type { Ref } from '../../engine/policy/model.js'
import { rowSchema } from '../../engine/policy/schema.js'

/** A name or a value that is not valid percent-encoded UTF-8 becomes this, which every field refuses. */
const UNDECODABLE = '\uD800'

/** Unlike the usual parsers it does not guess at bad escapes, which could make two different names into one. */
export function parseQuery(text: string): Record<string, string | string[]> {
  const query: Record<string, string | string[]> = Object.create(null)
  for (const pair of text ? text.split('&') : []) {
    if (!pair) continue
    const [name = '', ...rest] = pair.split('=').map(decode)
    const earlier = query[name]
    // A second value is enough to have the field refused.
    query[name] = earlier === undefined ? rest.join('=') : ['', '']
  }
  return query
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text.replaceAll('+', ' '))
  } catch {
    return UNDECODABLE
  }
}

export const flag: z.ZodType<boolean | undefined, string | undefined> = z
  .enum(['true', 'false'])
  .transform((text) => text === 'true')
  .meta({ parameter: { type: 'boolean' } })
  .optional()

export const timeText: z.ZodType<string, string> = field.time.meta({
  parameter: { type: 'string', format: 'date-time' },
})

export const eraseFlag: typeof flag = flag.describe(
  'Also take its id and properties out of the audit trail and the change log.',
)

export function wholeNumber(min: number, max: number = Number.MAX_SAFE_INTEGER): z.ZodType<number, string> {
  return z
    .string()
    .regex(/^\d{1,16}$/, 'must be a whole number')
    .transform(Number)
    .pipe(z.number().min(min).max(max))
    .meta({ parameter: { type: 'integer', minimum: min, maximum: max } })
}

/** `post:42`. A type holds no colon, so all after the first is the id. */
export const rowText: z.ZodType<Ref, string> = z
  .string()
  .regex(/^[^:]+:./s, 'must be a type and an id, such as post:42')
  .transform(
    (text): z.input<typeof rowSchema> => ({
      type: text.slice(0, text.indexOf(':')),
      id: text.slice(text.indexOf(':') + 1),
    }),
  )
  .pipe(rowSchema)

export function jsonText<T>(schema: z.ZodType<T>): z.ZodType<T, string> {
  const parsed = z.string().transform((text, context): unknown => {
    try {
      return JSON.parse(text)
    } catch {
      context.addIssue('must be JSON')
      return z.NEVER
    }
  })
  return parsed.pipe(schema)
}
