// What looks as if it should stay in the process. No decision depends on these guesses: they only choose what is sent
// unasked, and what is stored.

const SECRET_NAME = /passw|passphrase|pwd|secret|token|credential|(api|private|access)_?key|connection|dsn|hash$|salt$/i
/** Narrower, since rules do read plain data such as `tokenType` and `passwordChangedAt`. */
const SURE_NAME =
  /(password(_?(hash|digest))?|passwd|passphrase|pwd|secret|token|salt|(api|private|access|secret)_?key)$/i
const URL_WITH_PASSWORD = /^[a-z][\w+.:-]{0,40}:\/\/[^\s/@:]*:[^\s/@]+@/i
const DATABASE_URL = /^(postgres(ql)?|mysql|mariadb|mssql|mongodb(\+srv)?|rediss?):\/\//i

export function looksSecret(key: string, value: unknown): boolean {
  return (typeof value === 'string' && SECRET_NAME.test(key)) || isConnection(value)
}

/** Whether there is a password, a key or the like at any depth of some JSON. */
export function holdsSecret(key: string, json: unknown): boolean {
  if (typeof json === 'string') return SURE_NAME.test(key) || URL_WITH_PASSWORD.test(json)
  if (typeof json !== 'object' || json === null) return false
  if (Array.isArray(json)) return json.some((item) => holdsSecret(key, item))
  return Object.entries(json).some(([name, value]) => holdsSecret(name, value))
}

/** A pool, a client or a data source, or the settings of one. */
export function isConnection(value: unknown): boolean {
  if (typeof value === 'string') return URL_WITH_PASSWORD.test(value) || DATABASE_URL.test(value)
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return false
  const { query, connect, transaction } = value as Record<string, unknown>
  if (typeof connect === 'function' || (typeof query === 'function' && typeof transaction === 'function')) return true
  return 'connectionString' in value || ('password' in value && ('host' in value || 'database' in value))
}
