import { readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { createSecureContext } from 'node:tls'
import * as z from 'zod'
import { DEFAULT_QUOTAS, type Quotas } from '../engine/writes/quotas.js'
import type { ClaimRules } from './auth/claims.js'
import { localSecret, SHORTEST_SECRET } from './auth/issue.js'
import type { KeySettings } from './auth/keys.js'
import { StartError } from './errors.js'
import { faultInWords } from './system-errors.js'

function whole(min: number, max: number, fallback: number) {
  const error = `must be a whole number from ${min} to ${max}`
  const fits = (text: string) => /^\d+$/.test(text) && Number(text) >= min && Number(text) <= max
  return z.string().refine(fits, error).transform(Number).default(fallback)
}

function oneOf<const Values extends readonly [string, ...string[]]>(values: Values, fallback: Values[number]) {
  return z.enum(values, `must be one of ${values.join(', ')}`).default(fallback as never)
}

const webAddress = z.url({ protocol: /^https?$/, error: 'must be an http or https URL' }).optional()
const secret = z.string().min(SHORTEST_SECRET, `must be at least ${SHORTEST_SECRET} characters long`).optional()
const DAY_MS = 86_400_000
const claimName = z
  .string()
  .regex(/^[^\s.$](.*[^\s.])?$/, 'must be the name of a claim, or a dotted path such as realm_access.roles')
  .optional()

// No message quotes a value: it could be a secret.
const environmentSchema = z.object({
  PORT: whole(0, 65_535, 7467),
  GATEPOST_HOST: z.string().default('127.0.0.1'),
  GATEPOST_PUBLIC_URL: webAddress
    .refine((url) => !/[?#]/.test(url ?? ''), 'must have no query and no fragment')
    .transform((url) => url?.replace(/\/+$/, '')),
  DATABASE_URL: z
    .string()
    .regex(/^postgres(ql)?:\/\//, 'must be a URL that starts with postgres://')
    .optional(),
  GATEPOST_DATA_DIR: z.string().default('.gatepost'),
  GATEPOST_JWT_SECRET: secret,
  GATEPOST_JWT_OTHER_SECRET: secret,
  GATEPOST_JWKS_URL: webAddress.refine(
    (url) => !url?.includes('/.well-known/openid-configuration') || !/configuration\/?(\?|$)/.test(url),
    "names the provider's discovery document; use the jwks_uri that it gives",
  ),
  GATEPOST_JWT_ISSUER: z.string().optional(),
  GATEPOST_JWT_AUDIENCE: z
    .string()
    .transform((list) => list.split(',').map((audience) => audience.trim()))
    .refine((audiences) => !audiences.includes(''), 'must be a comma-separated list with no empty entry')
    .optional(),
  GATEPOST_JWT_SCOPE_CLAIM: claimName,
  GATEPOST_JWT_SCOPE_PREFIX: z.string().regex(/^\S+$/, 'must hold no white space').optional(),
  GATEPOST_JWT_TENANT_CLAIM: claimName,
  GATEPOST_JWT_LEEWAY_S: whole(0, 600, 0),
  GATEPOST_TLS_CERT: z.string().optional(),
  GATEPOST_TLS_KEY: z.string().optional(),
  GATEPOST_WORKERS: whole(1, 256, 1),
  GATEPOST_MAX_STALENESS_MS: whole(100, DAY_MS, 60_000),
  GATEPOST_MAX_CACHE_STALENESS_MS: whole(0, DAY_MS, 5000),
  GATEPOST_QUERY_TIMEOUT_MS: whole(100, DAY_MS, 15_000),
  GATEPOST_REQUEST_TIMEOUT_MS: whole(100, DAY_MS, 60_000),
  GATEPOST_MAX_EVENT_LOOP_DELAY_MS: whole(0, DAY_MS, 1000),
  GATEPOST_SHUTDOWN_DELAY_MS: whole(0, 600_000, 0),
  GATEPOST_CLEANUP_INTERVAL_MS: whole(100, DAY_MS, 60_000),
  GATEPOST_AUDIT_RETENTION_DAYS: whole(0, 36_500, 0),
  GATEPOST_QUOTA_ROLES_PER_TENANT: whole(0, 1e9, DEFAULT_QUOTAS.rolesPerTenant),
  GATEPOST_QUOTA_GRANTS_PER_ROLE: whole(0, 1e9, DEFAULT_QUOTAS.grantsPerRole),
  GATEPOST_QUOTA_ROLE_TEXT_PER_TENANT: whole(0, 1e9, DEFAULT_QUOTAS.roleTextPerTenant),
  GATEPOST_QUOTA_ENTRIES_PER_SUBJECT: whole(0, 1e9, DEFAULT_QUOTAS.entriesPerSubject),
  GATEPOST_QUOTA_ENTRIES_PER_TENANT: whole(0, 1e9, DEFAULT_QUOTAS.entriesPerTenant),
  GATEPOST_LISTEN: oneOf(['on', 'off'], 'on'),
  GATEPOST_DECISION_LOG: oneOf(['off', 'denied', 'all'], 'off'),
  GATEPOST_LOG_LEVEL: oneOf(['debug', 'info', 'warn', 'error', 'silent'], 'info'),
  // OpenTelemetry takes any other value for false.
  OTEL_SDK_DISABLED: z
    .string()
    .transform((value) => value.trim().toLowerCase() === 'true')
    .default(false),
  OTEL_TRACES_EXPORTER: z.string().optional(),
  OTEL_EXPORTER_OTLP_ENDPOINT: webAddress,
  OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: webAddress,
})

export type Environment = Readonly<Record<string, string | undefined>>
export type Settings = Readonly<z.output<typeof environmentSchema>>

/** Reads the settings, and throws a StartError for the first that is wrong. A variable that is empty is unset. */
export function readSettings(environment: Environment): Settings {
  const result = environmentSchema.safeParse(
    Object.fromEntries(Object.entries(environment).filter(([, value]) => value)),
  )
  if (!result.success) {
    const [issue] = result.error.issues
    throw new StartError(`${String(issue?.path[0])} ${issue?.message}`)
  }
  const settings = result.data
  const fault = conflictIn(settings)
  if (fault) throw new StartError(fault)
  return { ...settings, GATEPOST_DATA_DIR: resolve(settings.GATEPOST_DATA_DIR) }
}

function conflictIn(settings: Settings): string | undefined {
  if (settings.GATEPOST_JWKS_URL && settings.GATEPOST_JWT_SECRET) {
    return 'Set GATEPOST_JWT_SECRET or GATEPOST_JWKS_URL, not both'
  }
  if (settings.GATEPOST_JWT_OTHER_SECRET && !settings.GATEPOST_JWT_SECRET) {
    return 'GATEPOST_JWT_OTHER_SECRET needs GATEPOST_JWT_SECRET'
  }
  if (settings.GATEPOST_WORKERS > 1 && !settings.DATABASE_URL) {
    return 'GATEPOST_WORKERS above 1 needs DATABASE_URL: only one process can open the embedded store'
  }
  if (!settings.GATEPOST_TLS_CERT !== !settings.GATEPOST_TLS_KEY) {
    return 'Set both GATEPOST_TLS_CERT and GATEPOST_TLS_KEY, or neither'
  }
  return undefined
}

/** What tokens are verified with. With the embedded store and nothing set, this makes a secret. */
export function keySettingsOf(settings: Settings): KeySettings {
  const { GATEPOST_JWKS_URL: url, GATEPOST_JWT_ISSUER: issuer, GATEPOST_JWT_SECRET: secret } = settings
  if (url && !issuer)
    throw new StartError('GATEPOST_JWKS_URL needs GATEPOST_JWT_ISSUER, the "iss" that tokens must carry')
  if (url && issuer) return { kind: 'jwks', url, issuer }
  if (secret) return { kind: 'secret', secret, otherSecret: settings.GATEPOST_JWT_OTHER_SECRET, issuer }
  if (settings.DATABASE_URL) {
    throw new StartError('With DATABASE_URL, set GATEPOST_JWT_SECRET, or GATEPOST_JWKS_URL and GATEPOST_JWT_ISSUER')
  }
  return { kind: 'secret', secret: localSecret(settings.GATEPOST_DATA_DIR), issuer }
}

export function claimRulesOf(settings: Settings): ClaimRules {
  return {
    audiences: settings.GATEPOST_JWT_AUDIENCE,
    scopeClaim: settings.GATEPOST_JWT_SCOPE_CLAIM,
    scopePrefix: settings.GATEPOST_JWT_SCOPE_PREFIX,
    tenantClaim: settings.GATEPOST_JWT_TENANT_CLAIM,
    leewayMs: settings.GATEPOST_JWT_LEEWAY_S * 1000,
  }
}

export function quotasOf(settings: Settings): Quotas {
  return {
    rolesPerTenant: settings.GATEPOST_QUOTA_ROLES_PER_TENANT,
    grantsPerRole: settings.GATEPOST_QUOTA_GRANTS_PER_ROLE,
    roleTextPerTenant: settings.GATEPOST_QUOTA_ROLE_TEXT_PER_TENANT,
    entriesPerSubject: settings.GATEPOST_QUOTA_ENTRIES_PER_SUBJECT,
    entriesPerTenant: settings.GATEPOST_QUOTA_ENTRIES_PER_TENANT,
  }
}

export interface TlsFiles {
  readonly cert: Buffer
  readonly key: Buffer
}

export function tlsOf({ GATEPOST_TLS_CERT: cert, GATEPOST_TLS_KEY: key }: Settings): TlsFiles | undefined {
  if (!cert || !key) return undefined
  try {
    const files = { cert: readFileSync(cert), key: readFileSync(key) }
    createSecureContext(files)
    return files
  } catch (error) {
    throw new StartError(
      `GATEPOST_TLS_CERT and GATEPOST_TLS_KEY must name a PEM certificate and its key: ${faultInWords(error)}`,
    )
  }
}
