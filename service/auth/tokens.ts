import fastifyJwt from '@fastify/jwt'
import type { FastifyInstance } from 'fastify'
import { LRUCache } from 'lru-cache'
import { ApiError, codeOf } from '../errors.js'
import type { Caller } from './caller.js'
import { type ClaimRules, callerOf } from './claims.js'
import { type KeySettings, type KeySource, keySourceOf } from './keys.js'

/** A token is verified again after this long, so that one whose key was withdrawn stops working. */
const TRUST_MS = 30_000

const REASONS: Record<string, string> = {
  FAST_JWT_EXPIRED: 'The token has expired.',
  FAST_JWT_INACTIVE: 'The token is not valid yet. If clocks differ, set GATEPOST_JWT_LEEWAY_S.',
  FAST_JWT_INVALID_SIGNATURE: "The token's signature is wrong.",
  FAST_JWT_INVALID_ALGORITHM: 'The token is signed with an algorithm that is not accepted.',
  FAST_JWT_MISSING_REQUIRED_CLAIM: 'The token lacks one of the claims exp and sub, or the iss that is required here.',
  FAST_JWT_INVALID_CLAIM_VALUE: "The token's iss is not GATEPOST_JWT_ISSUER. A slash at the end counts.",
}

/** Turns Authorization headers into callers. No error that it throws holds any part of a token. */
export class TokenVerifier {
  readonly #app: FastifyInstance
  readonly #issuer: string | undefined
  readonly #keys: KeySource
  readonly #rules: ClaimRules
  readonly #trusted = new LRUCache<string, { caller: Caller; until: number }>({
    max: 10_000,
    maxSize: 16_000_000,
    sizeCalculation: (_, header) => header.length,
  })

  constructor(app: FastifyInstance, settings: KeySettings, rules: ClaimRules) {
    this.#rules = rules
    this.#app = app
    this.#issuer = settings.issuer
    this.#keys = keySourceOf(settings, () => this.#trusted.clear())
    // Every verification names its own key, so the plugin's is never asked for.
    app.register(fastifyJwt, { secret: () => Promise.reject(new Error('No key was given')) })
  }

  /** The caller, if this very header was verified a moment ago. */
  recall(header: string | undefined): Caller | undefined {
    const entry = header === undefined ? undefined : this.#trusted.get(header)
    return entry && Date.now() < entry.until ? entry.caller : undefined
  }

  async verify(header = ''): Promise<Caller> {
    const token = /^Bearer +([\w.-]+)$/i.exec(header)?.[1]
    if (!token) throw new ApiError('unauthenticated', 'Send a token, as "Authorization: Bearer <token>".')
    const caller = callerOf(await this.#claimsOf(token), this.#rules)
    this.#trusted.set(header, { caller, until: Math.min(caller.expiresAt, Date.now() + TRUST_MS) })
    return caller
  }

  async #claimsOf(token: string): Promise<Record<string, unknown>> {
    const { keys, algorithm } = await this.#keys.keysFor(token).catch((error) => Promise.reject(refusal(error)))
    const rules = {
      algorithms: [algorithm],
      clockTolerance: this.#rules.leewayMs,
      allowedIss: this.#issuer,
      // The verifier passes over a claim that is absent.
      requiredClaims: ['exp', 'sub', ...(this.#issuer === undefined ? [] : ['iss'])],
    }
    let failure: unknown
    for (const key of keys) {
      try {
        return this.#app.jwt.verify(token, { ...rules, key })
      } catch (error) {
        failure = error
        if (codeOf(error) !== 'FAST_JWT_INVALID_SIGNATURE') break
      }
    }
    throw refusal(failure)
  }
}

function refusal(error: unknown): ApiError {
  if (error instanceof ApiError) return error
  return new ApiError('unauthenticated', REASONS[codeOf(error) ?? ''] ?? 'The token is malformed.')
}
