/**
 * A Prisma condition, or one that is known to be true or false. Prisma drops an empty `OR` or `NOT` that stands within
 * another condition, which would list every row; so the known ones are worked out here, and never written.
 */
export type Where = Readonly<Record<string, unknown>> | boolean

export function and(...parts: Where[]): Where {
  return join('AND', parts, false)
}

export function or(...parts: Where[]): Where {
  return join('OR', parts, true)
}

/** SQL's `not`: it selects no row where its part is null. */
export function not(part: Where): Where {
  return typeof part === 'boolean' ? !part : { NOT: part }
}

function join(word: string, parts: Where[], decisive: boolean): Where {
  if (parts.includes(decisive)) return decisive
  const open = parts.filter((part) => typeof part !== 'boolean')
  return open.length > 1 ? { [word]: open } : (open[0] ?? !decisive)
}
