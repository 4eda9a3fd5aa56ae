import * as z from 'zod'
import { isObject } from '../../engine/json.js'
import * as field from '../../engine/policy/fields.js'
import { problemsOf } from '../../engine/policy/reading.js'
import { summarize } from '../../engine/problems.js'
import { quote } from '../../engine/text.js'
import { ApiError } from '../errors.js'
import { AUDIENCE, type Caller, scopesOf } from './caller.js'

/** Where an issuer's tokens keep what Gatepost reads. What is left out is as in Gatepost's own. */
export interface ClaimRules {
  readonly audiences?: readonly string[] | undefined
  readonly scopeClaim?: string | undefined
  readonly scopePrefix?: string | undefined
  readonly tenantClaim?: string | undefined
  readonly leewayMs: number
}

type Claims = Readonly<Record<string, unknown>>

/** The standard's name first, and then those of Keycloak and Auth0, Okta, and Entra. */
const CLIENT_CLAIMS = ['client_id', 'azp', 'cid', 'appid']

const scopeText = z.string().transform((text) => text.split(' '))
const scopeTextOrList = z.union([scopeText, z.array(z.string())])
// A tenant claim that is null or empty is refused. Read as "no tenant", it would open every tenant.
const tenantOrListOfOne = z.union([field.id, z.tuple([field.id]).transform(([only]) => only)])

/** Whom the claims of a token speak for, once its signature, issuer and times are verified. */
export function callerOf(claims: Claims, rules: ClaimRules): Caller {
  assertMeantForUs(claims, rules)
  const { scopeClaim, scopePrefix = '', tenantClaim } = rules
  const given = readClaim(claims, scopeClaim ?? 'scope', (scopeClaim ? scopeTextOrList : scopeText).optional()) ?? []
  const ownTenant = tenantClaim && readClaim(claims, tenantClaim, tenantOrListOfOne.optional())
  return {
    actor: readClaim(claims, 'sub', field.id),
    scopes: scopesOf(given.flatMap((scope) => (scope.startsWith(scopePrefix) ? scope.slice(scopePrefix.length) : []))),
    tenant: ownTenant || readClaim(claims, 'tenant', field.id.optional()),
    expiresAt: readClaim(claims, 'exp', z.number()) * 1000 + rules.leewayMs,
  }
}

/** The claims that `callerOf` reads as this caller. */
export function claimsFor(rules: ClaimRules, subject: string, scopes: readonly string[], tenant?: string): Claims {
  const { audiences = [AUDIENCE], scopeClaim = 'scope', scopePrefix = '', tenantClaim = 'tenant' } = rules
  const scope = scopes.map((name) => scopePrefix + name).join(' ')
  return { aud: audiences[0], sub: subject, [scopeClaim]: scope, [tenantClaim]: tenant }
}

/** A token that names its audience is judged by that alone: its client also gets tokens for other APIs. */
function assertMeantForUs(claims: Claims, { audiences }: ClaimRules): void {
  // A provider gives an ID token its client's id as `aud`, and it is no leave to call any API.
  if (audiences && (claims.token_use === 'id' || claims.typ === 'ID'))
    refuse('This is an ID token. Send an access token.')
  const isOurs = (name: unknown) => (audiences ?? [AUDIENCE]).includes(name as string)
  const wanted = audiences ? 'in GATEPOST_JWT_AUDIENCE' : `${quote(AUDIENCE)}, and GATEPOST_JWT_AUDIENCE names no other`
  if (claims.aud !== undefined) {
    if (![claims.aud].flat().some(isOurs)) refuse(`The token's aud is not ${wanted}.`)
    return
  }
  const client = CLIENT_CLAIMS.map((name) => claims[name]).find((id) => id !== undefined)
  if (!audiences || !isOurs(client)) refuse('The token has no aud, and its client is not in GATEPOST_JWT_AUDIENCE.')
}

function readClaim<T>(claims: Claims, name: string, schema: z.ZodType<T>): T {
  const value = claimAt(claims, name)
  const result = schema.safeParse(value)
  if (result.success) return result.data
  return refuse(`The token's claim ${quote(name)} ${summarize(problemsOf(schema, value))}.`)
}

/**
 * The value at a dotted path, whose names may hold dots themselves, as a URL does. The longest name that fits is taken.
 * It is null, which no claim may be, if the path runs into a value that has no members.
 */
function claimAt(holder: unknown, path: string): unknown {
  if (!isObject(holder)) return null
  if (Object.hasOwn(holder, path)) return holder[path]
  for (let dot = path.lastIndexOf('.'); dot > 0; dot = path.lastIndexOf('.', dot - 1)) {
    const name = path.slice(0, dot)
    const found = Object.hasOwn(holder, name) ? claimAt(holder[name], path.slice(dot + 1)) : undefined
    if (found !== undefined) return found
  }
  return undefined
}

function refuse(detail: string): never {
  throw new ApiError('unauthenticated', detail)
}
