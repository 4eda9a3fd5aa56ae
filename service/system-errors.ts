import { codeOf, reasonOf } from './errors.js'

const PRIVATE_CA = "its certificate is from a CA that Node does not know; name the CA's file in NODE_EXTRA_CA_CERTS"
const NOT_PEM = 'a file is not in PEM form'
const NOT_TLS = 'it does not speak TLS; try http:// in GATEPOST_URL'

const WORDS: Record<string, string> = {
  ENOENT: 'there is no such file or folder',
  EISDIR: 'this is a folder, and a file is needed',
  ENOTDIR: 'a part of this path is a file, and not a folder',
  EEXIST: 'this is a file, and a folder is needed',
  EACCES: 'permission is denied',
  EPERM: 'permission is denied',
  EROFS: 'the file system is read-only',
  ENOSPC: 'the disk is full',
  ELOOP: 'its symbolic links go round in a circle',
  ENAMETOOLONG: 'the name is too long',
  EAGAIN: 'there is nothing to read; pipe a file in',
  ERR_REQUIRE_ESM: `this is Node ${process.versions.node}; use 20.19 or a later 20, or 22.12 or later`,
  ERR_FS_FILE_TOO_LARGE: 'the file is too large',
  ECONNREFUSED: 'nothing is listening there; start it, or set GATEPOST_URL',
  ENOTFOUND: 'there is no such host; check GATEPOST_URL',
  EAI_AGAIN: 'the host could not be looked up; check GATEPOST_URL',
  EHOSTUNREACH: 'there is no route to the host',
  ENETUNREACH: 'there is no route to the host',
  ECONNRESET: 'it closed the connection; if it speaks TLS, use https:// in GATEPOST_URL',
  UND_ERR_SOCKET: 'it closed the connection; if it speaks TLS, use https:// in GATEPOST_URL',
  DEPTH_ZERO_SELF_SIGNED_CERT: PRIVATE_CA,
  SELF_SIGNED_CERT_IN_CHAIN: PRIVATE_CA,
  UNABLE_TO_VERIFY_LEAF_SIGNATURE: PRIVATE_CA,
  UNABLE_TO_GET_ISSUER_CERT_LOCALLY: PRIVATE_CA,
  CERT_HAS_EXPIRED: 'its certificate has expired',
  ERR_TLS_CERT_ALTNAME_INVALID: 'its certificate is for another host name; use that one in GATEPOST_URL',
  ERR_SSL_WRONG_VERSION_NUMBER: NOT_TLS,
  ERR_SSL_PACKET_LENGTH_TOO_LONG: NOT_TLS,
  EPROTO: NOT_TLS,
  ERR_OSSL_PEM_NO_START_LINE: NOT_PEM,
  ERR_OSSL_UNSUPPORTED: NOT_PEM,
  ERR_OSSL_X509_KEY_VALUES_MISMATCH: "the key is not the certificate's",
  ERR_OSSL_BAD_DECRYPT: 'the key has a passphrase',
}

function wordsFor(error: unknown): string | undefined {
  if (!(error instanceof Error)) return undefined
  return WORDS[codeOf(error) ?? ''] ?? wordsFor(error instanceof AggregateError ? error.errors[0] : error.cause)
}

/** Why a file or a connection failed, without the system's own code and call. */
export function causeInWords(error: unknown): string {
  return wordsFor(error) ?? reasonOf(error)
}

/** The same, after the file that it is about. */
export function faultInWords(error: unknown): string {
  const { path } = (error ?? {}) as { path?: unknown }
  return typeof path === 'string' ? `${path}: ${causeInWords(error)}` : causeInWords(error)
}
