import * as field from '../../engine/policy/fields.js'
import { read } from '../../engine/policy/reading.js'
import { suggest } from '../../engine/problems.js'
import { quote } from '../../engine/text.js'
import { SCOPES, type Scope } from '../auth/caller.js'
import { issueToken } from '../auth/issue.js'
import { StartError } from '../errors.js'
import { claimRulesOf, keySettingsOf, readSettings } from '../settings.js'
import { millisecondsIn } from './flags.js'

interface TokenOptions {
  readonly sub: string
  readonly scope: readonly string[]
  readonly tenant?: string
  readonly expiresIn: string
}

export function token(options: TokenOptions): void {
  const request = {
    subject: read(field.id, options.sub, 'invalid_request', ['--sub']),
    tenant: read(field.id.optional(), options.tenant, 'invalid_request', ['--tenant']),
    scopes: options.scope.flatMap((list) => list.trim().split(/[\s,]+/)).map(scopeOf),
    lifetimeMs: lifetimeOf(options.expiresIn),
  }
  const settings = readSettings(process.env)
  const keys = keySettingsOf(settings)
  if (keys.kind === 'jwks')
    throw new StartError('With GATEPOST_JWKS_URL, tokens come from that issuer; Gatepost cannot sign one')
  console.log(issueToken(keys, claimRulesOf(settings), request))
}

function scopeOf(name: string): Scope {
  const scope = SCOPES.find((known) => known === name)
  if (!scope) throw new StartError(`--scope: unknown scope ${quote(name)}${suggest(name, SCOPES)}`)
  return scope
}

function lifetimeOf(text: string): number {
  const ms = millisecondsIn(text)
  if (!ms) throw new StartError(`--expires-in: ${quote(text)} is not a time such as 90s, 15m, 12h or 30d`)
  return ms
}
