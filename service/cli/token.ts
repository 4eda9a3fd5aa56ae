import * as field from '../../engine/policy/fields.js'
import { read } from '../../engine/policy/reading.js'
import { suggest } from '../../engine/problems.js'
import { quote } from '../../engine/text.js'
import { SCOPES, type Scope } from '../auth/caller.js'
import { issueToken } from '../auth/issue.js'
import { StartError } from '../errors.js'
import { keySettingsOf, readSettings } from '../settings.js'

interface TokenOptions {
  readonly sub: string
  readonly scope: readonly string[]
  readonly tenant?: string
  readonly expiresIn: string
}

const UNIT_MS: Record<string, number> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 }

export function token(options: TokenOptions): void {
  const request = {
    subject: read(field.id, options.sub, 'invalid_request', ['--sub']),
    tenant: read(field.id.optional(), options.tenant, 'invalid_request', ['--tenant']),
    scopes: options.scope.flatMap((list) => list.trim().split(/[\s,]+/)).map(scopeOf),
    lifetimeMs: lifetimeOf(options.expiresIn),
  }
  const keys = keySettingsOf(readSettings(process.env))
  if (keys.kind === 'jwks')
    throw new StartError('With GATEPOST_JWKS_URL, tokens come from that issuer; Gatepost cannot sign one')
  console.log(issueToken(keys, request))
}

function scopeOf(name: string): Scope {
  const scope = SCOPES.find((known) => known === name)
  if (!scope) throw new StartError(`--scope: unknown scope ${quote(name)}${suggest(name, SCOPES)}`)
  return scope
}

function lifetimeOf(text: string): number {
  const [, amount, unit = ''] = /^([1-9]\d{0,6})([smhd])$/.exec(text) ?? []
  const unitMs = UNIT_MS[unit]
  if (!unitMs) throw new StartError(`--expires-in: ${quote(text)} is not a time such as 90s, 15m, 12h or 30d`)
  return Number(amount) * unitMs
}
