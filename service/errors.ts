import { INPUT_STATUS } from '../engine/problems.js'

/** Ends a command whose problems have already been printed. */
export class Reported extends Error {}

/** Stops the start, or a command. Its message is the one line that the operator sees. */
export class StartError extends Error {
  override readonly name = 'StartError'
}

/** Each code that a problem document can carry, with its HTTP status. */
export const STATUS_OF = {
  ...INPUT_STATUS,
  unauthenticated: 401,
  insufficient_scope: 403,
  wrong_tenant: 403,
  upgrade_required: 406,
  request_timeout: 408,
  revision_mismatch: 412,
  precondition_failed: 412,
  unsupported_media_type: 415,
  headers_too_large: 431,
  internal_error: 500,
  store_unavailable: 503,
  keys_unavailable: 503,
  stale: 503,
  behind: 503,
  unknown_revision: 503,
  overloaded: 503,
  shutting_down: 503,
} as const

export type ProblemCode = keyof typeof STATUS_OF

/** A refusal that is safe to show to the caller. `members` are added to its problem document. */
export class ApiError extends Error {
  override readonly name = 'ApiError'
  readonly code: ProblemCode
  readonly members: Readonly<Record<string, unknown>> | undefined

  constructor(code: ProblemCode, detail: string, options?: { members?: Record<string, unknown>; cause?: unknown }) {
    super(detail, options)
    this.code = code
    this.members = options?.members
  }
}

/** One line on why something failed, down to its first cause. */
export function reasonOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error)
  if (error instanceof AggregateError && error.errors.length > 0) return reasonOf(error.errors[0])
  return error.cause === undefined || error instanceof StartError ? error.message : reasonOf(error.cause)
}

export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined
}
