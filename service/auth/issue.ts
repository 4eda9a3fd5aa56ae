import { randomBytes } from 'node:crypto'
import { existsSync, linkSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { createSigner } from 'fast-jwt'
import { StartError } from '../errors.js'
import { causeInWords } from '../system-errors.js'
import type { Scope } from './caller.js'
import { type ClaimRules, claimsFor } from './claims.js'

export const SHORTEST_SECRET = 32

export interface TokenRequest {
  readonly subject: string
  readonly scopes: readonly Scope[]
  readonly tenant?: string | undefined
  readonly lifetimeMs: number
}

export function issueToken(
  key: { secret: string; issuer?: string | undefined },
  rules: ClaimRules,
  request: TokenRequest,
): string {
  const sign = createSigner({ key: key.secret, algorithm: 'HS256', expiresIn: request.lifetimeMs })
  const { subject, scopes, tenant } = request
  return sign({ iss: key.issuer, ...claimsFor(rules, subject, scopes, tenant) })
}

/** The embedded store's own secret. It is made on first use, in a file that only its owner can read. */
export function localSecret(folder: string): string {
  const file = join(folder, 'jwt-secret')
  let secret: string
  try {
    if (!existsSync(file)) createSecret(folder, file)
    secret = readFileSync(file, 'utf8').trim()
  } catch (error) {
    throw new StartError(`GATEPOST_DATA_DIR: cannot keep a secret in ${folder}: ${causeInWords(error)}`)
  }
  if (secret.length < SHORTEST_SECRET)
    throw new StartError(`${file} holds too short a secret; delete it to have one made`)
  return secret
}

/** Linking is atomic and never replaces, so two processes that start together end up with the same whole secret. */
function createSecret(folder: string, file: string): void {
  mkdirSync(folder, { recursive: true, mode: 0o700 })
  const aside = `${file}.${process.pid}`
  writeFileSync(aside, `${randomBytes(32).toString('base64url')}\n`, { mode: 0o600 })
  try {
    linkSync(aside, file)
  } catch (error) {
    if (!existsSync(file)) throw error
  } finally {
    rmSync(aside)
  }
}
