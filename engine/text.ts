export const UNSTORABLE = 'must not hold NUL or a lone surrogate'

/** Whether Postgres would give this text back unchanged. */
export function isStorable(text: string): boolean {
  return !text.includes('\0') && text.isWellFormed()
}

/** The text of an id: a string as it is, a safe integer in decimal. Nothing else is an id. */
export function idText(value: unknown): string | undefined {
  if (typeof value === 'string') return value
  return Number.isSafeInteger(value) ? String(value) : undefined
}

/** One map key for several names. No name is empty or holds NUL, so different names never share a key. */
export function keyOf(...names: (string | undefined)[]): string {
  return names.join('\0')
}

/** Orders text by code unit, with an absent value first. */
export function compareText(a = '', b = ''): number {
  if (a === b) return 0
  return a < b ? -1 : 1
}

/** Quotes a user's text for a message, shortened if it is long. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text)
}
