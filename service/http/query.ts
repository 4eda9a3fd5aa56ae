import * as z from 'zod'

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
  .optional()

export function wholeNumber(min: number, max: number = Number.MAX_SAFE_INTEGER): z.ZodType<number, string> {
  return z
    .string()
    .regex(/^\d{1,16}$/, 'must be a whole number')
    .transform(Number)
    .pipe(z.number().min(min).max(max))
}
