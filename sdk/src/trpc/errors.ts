import { TRPCError } from '@trpc/server'
import { FAILURE_TEXTS } from '../answers.js'
import { isAnswer } from '../errors.js'
import type { Failure } from '../guards/core.js'

const CODES = { 401: 'UNAUTHORIZED', 403: 'FORBIDDEN', 404: 'NOT_FOUND', 503: 'SERVICE_UNAVAILABLE' } as const

export function errorOf(failure: Failure, message: string = FAILURE_TEXTS[failure.status]): TRPCError {
  return new TRPCError({ code: CODES[failure.status], message, cause: 'error' in failure ? failure.error : undefined })
}

/** What `assert` threw, as tRPC's own refusal, with the original as its `cause`. Anything else is left as it is. */
export function translated(thrown: unknown): unknown {
  const isUnexpected = thrown instanceof Error && (thrown as TRPCError).code === 'INTERNAL_SERVER_ERROR'
  const cause = isUnexpected ? thrown.cause : thrown
  if (!isAnswer(cause)) return thrown
  return new TRPCError({ code: CODES[cause.status], message: FAILURE_TEXTS[cause.status], cause })
}

export function throwTranslated(thrown: unknown): never {
  throw translated(thrown)
}
