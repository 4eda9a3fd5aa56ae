// What looks as if it should stay in the process. No decision depends on these guesses: they only choose what is sent
// unasked, and what is stored.

const SECRET_NAME = /passw|passphrase|pwd|secret|token|credential|(api|private|access)_?key|connection|dsn|hash$|salt$/i
const URL_WITH_PASSWORD = /^[a-z][\w+.:-]{0,40}:\/\/[^\s/@:]*:[^\s/@]+@/i
const DATABASE_URL = /^(postgres(ql)?|mysql|mariadb|mssql|mongodb(\+srv)?|rediss?):\/\//i

export function looksSecret(key: string, value: unknown): boolean {
  return (typeof value === 'string' && SECRET_NAME.test(key)) || isConnection(value)
}

/** A pool, a client or a data source, or the settings of one. */
export function isConnection(value: unknown): boolean {
  if (typeof value === 'string') return URL_WITH_PASSWORD.test(value) || DATABASE_URL.test(value)
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return false
  const { query, connect, transaction } = value as Record<string, unknown>
  if (typeof connect === 'function' || (typeof query === 'function' && typeof transaction === 'function')) return true
  return 'connectionString' in value || ('password' in value && ('host' in value || 'database' in value))
}
