import { codeOf, reasonOf, StartError } from '../errors.js'
import { faultInWords } from '../system-errors.js'

const PRIVATE_CA =
  "the server's certificate is from a CA that Node does not know; add sslrootcert=/path/to/ca.pem to the URL"
const NO_SERVER = 'see that the host and the port are right, and that the server runs'

/** What to do about a fault, by its code or its text. The first that matches is taken. */
const CURES: readonly (readonly [RegExp, string])[] = [
  [/SELF_SIGNED_CERT|UNABLE_TO_VERIFY_LEAF|UNABLE_TO_GET_ISSUER/, PRIVATE_CA],
  [/ERR_TLS_CERT_ALTNAME_INVALID/, 'connect by a name that the certificate has'],
  [/CERT_HAS_EXPIRED/, "renew the server's certificate"],
  [/does not support SSL/, 'turn TLS on in the server, or take sslmode out of the URL'],
  [/^28000 .*(no encryption|SSL off)/, 'add sslmode=verify-full to the URL, or admit this host in pg_hba.conf'],
  [/^28|SASL/, 'check the user and the password, and percent-encode characters such as @, / and # in them'],
  [/^3D000/, 'create the database first'],
  [/^42501/, 'grant the role that right, or run gatepost migrate as the owner of the tables'],
  [/^25006/, 'connect to the primary, and not to a replica'],
  [/^(ENOENT|EISDIR|EACCES)/, 'sslrootcert, sslcert and sslkey must name files that can be read'],
  [/^ERR_INVALID_URL/, 'percent-encode characters such as @, / and # in the password'],
  [/^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|EHOSTUNREACH|ENETUNREACH|ETIMEDOUT)|timeout/, NO_SERVER],
]

/** One line on why the database could not be opened, and what to do. */
export function startFault(error: unknown): StartError {
  if (error instanceof StartError) return error
  const reason = reasonOf(error)
  const [, cure] = CURES.find(([fault]) => fault.test(`${firstCode(error)} ${reason}`)) ?? []
  const isOfFile = /^(ENOENT|EISDIR|EACCES)$/.test(firstCode(error) ?? '')
  return new StartError(`DATABASE_URL: ${isOfFile ? faultInWords(error) : reason}${cure ? `; ${cure}` : ''}`)
}

function firstCode(error: unknown): string | undefined {
  const inner = error instanceof AggregateError ? error.errors[0] : (error as Error | undefined)?.cause
  return (inner === undefined ? undefined : firstCode(inner)) ?? codeOf(error)
}
