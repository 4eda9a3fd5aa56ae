import { KeyObject } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { createRemoteJWKSet, decodeProtectedHeader, errors } from 'jose'
import { ApiError } from '../errors.js'

export type KeySettings =
  | { readonly kind: 'secret'; readonly secret: string; readonly otherSecret?: string; readonly issuer?: string }
  | { readonly kind: 'jwks'; readonly url: string; readonly issuer: string }

/** Never HS256 beside these: a public key must not be usable as a secret. */
const PUBLIC_KEY_ALGORITHMS = [
  'RS256',
  'RS384',
  'RS512',
  'PS256',
  'PS384',
  'PS512',
  'ES256',
  'ES384',
  'ES512',
  'EdDSA',
] as const
export type Algorithm = 'HS256' | (typeof PUBLIC_KEY_ALGORITHMS)[number]

export interface KeySource {
  /** The keys that may have signed a token, and the one algorithm to verify it with. */
  keysFor(token: string): Promise<{ keys: string[]; algorithm: Algorithm }>
}

const REFRESH_MS = 60_000
/** Tokens with made-up key ids cause at most one fetch in this time. */
const COOLDOWN_MS = 1000

/** `onRotation` is called when the published keys have changed. */
export function keySourceOf(settings: KeySettings, onRotation: () => void): KeySource {
  if (settings.kind === 'secret') {
    const keys = settings.otherSecret === undefined ? [settings.secret] : [settings.secret, settings.otherSecret]
    return { keysFor: async () => ({ keys, algorithm: 'HS256' }) }
  }
  const published = createRemoteJWKSet(new URL(settings.url), {
    cacheMaxAge: REFRESH_MS,
    cooldownDuration: COOLDOWN_MS,
  })
  let known: string | undefined

  async function lookUp(header: { alg: string }, mayWait: boolean): Promise<string> {
    const couldNotFetch = published.coolingDown
    try {
      return KeyObject.from(await published(header))
        .export({ type: 'spki', format: 'pem' })
        .toString()
    } catch (error) {
      const isUnknown = error instanceof errors.JWKSNoMatchingKey
      if (isUnknown && couldNotFetch && mayWait) return await sleep(COOLDOWN_MS).then(() => lookUp(header, false))
      if (isUnknown || error instanceof errors.JWKSMultipleMatchingKeys) {
        throw new ApiError('unauthenticated', 'The token does not name one of the published keys.')
      }
      throw new ApiError('keys_unavailable', 'The keys that verify tokens could not be fetched.', { cause: error })
    } finally {
      const latest = JSON.stringify(published.jwks())
      if (known !== undefined && latest !== known) onRotation()
      known = latest
    }
  }

  return {
    async keysFor(token) {
      const header = decodeProtectedHeader(token)
      const algorithm = PUBLIC_KEY_ALGORITHMS.find((allowed) => allowed === header.alg)
      if (!algorithm) throw new ApiError('unauthenticated', 'The token is not signed with a public-key algorithm.')
      return { keys: [await lookUp({ ...header, alg: algorithm }, true)], algorithm }
    },
  }
}
