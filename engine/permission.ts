const SEGMENT = String.raw`[^:*\s\p{Cc}\p{Cs}]+`
const ONE_SEGMENT = new RegExp(`^${SEGMENT}$`, 'u')
const ACTION = new RegExp(`^${SEGMENT}(?::${SEGMENT})*$`, 'u')
const PERMISSION = new RegExp(`^${SEGMENT}(?::${SEGMENT})+$`, 'u')
const PATTERN = new RegExp(`^(?:\\*|(?:\\*|${SEGMENT})(?::(?:\\*|${SEGMENT}))+)$`, 'u')

export function isSegment(text: string): boolean {
  return ONE_SEGMENT.test(text)
}

export function isAction(text: string): boolean {
  return ACTION.test(text)
}

export function isPermission(text: string): boolean {
  return PERMISSION.test(text)
}

export function isPattern(text: string): boolean {
  return PATTERN.test(text)
}

/** The first segment of a permission or a pattern. */
export function typeOf(permission: string): string {
  const end = permission.indexOf(':')
  return end < 0 ? permission : permission.slice(0, end)
}

/** Every permission has two segments or more, so `*:*` leaves out no more than `*` does. */
export function matchesEverything(pattern: string): boolean {
  return pattern === '*' || pattern === '*:*'
}

/**
 * Whether a pattern matches a permission. Given a pattern in place of the permission, it tells whether the first
 * matches all that the second does.
 */
export function matches(pattern: string, permission: string): boolean {
  if (pattern === permission || matchesEverything(pattern)) return true
  if (!pattern.includes('*')) return false
  const wanted = pattern.split(':')
  const given = permission.split(':')
  const lengthFits = wanted.at(-1) === '*' ? given.length >= wanted.length : given.length === wanted.length
  return lengthFits && wanted.every((segment, at) => segment === '*' || segment === given[at])
}

/** The pattern that matches just what both of these do, or undefined if no permission matches both. */
export function overlapOf(a: string, b: string): string | undefined {
  const [shorter = [], longer = []] = [a.split(':'), b.split(':')].sort((x, y) => x.length - y.length)
  if (shorter.length < longer.length && shorter.at(-1) !== '*') return undefined
  const both = longer.map((segment, at) => {
    const other = shorter[at] ?? '*'
    return segment === '*' ? other : other === '*' || other === segment ? segment : undefined
  })
  return both.includes(undefined) ? undefined : both.join(':')
}
