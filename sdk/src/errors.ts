import { responseOf } from './answers.js'
import type { Decision } from './types.js'

const KIND = Symbol.for('gatepost.error')

/** Every error that the SDK throws about a request or a decision. Match on its class or its `code`. */
export class GatepostError extends Error {
  static readonly kind: string = 'GatepostError'
  readonly code: string

  constructor(code: string, message: string, options?: { cause?: unknown }) {
    super(message, options)
    this.code = code
    this.name = new.target.kind
    Object.defineProperty(this, KIND, { value: new.target.kind })
  }

  /** An app may load both the ESM and the CommonJS build, and `instanceof` must hold across them. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    const kind = (value as { [KIND]?: string } | null | undefined)?.[KIND]
    // biome-ignore lint/complexity/noThisInStatic: `this` is the class on the right of instanceof, which may be a subclass
    return kind !== undefined && (this.kind === 'GatepostError' || this.kind === kind)
  }
}

export const GRAPHQL_CODES = {
  401: 'UNAUTHENTICATED',
  403: 'FORBIDDEN',
  404: 'NOT_FOUND',
  503: 'SERVICE_UNAVAILABLE',
} as const

/** An error that is the answer to an app's own request. Frameworks find its status under several names. */
export abstract class AnswerError extends GatepostError {
  abstract readonly status: 401 | 403 | 503

  get statusCode(): number {
    return this.status
  }

  set statusCode(value: number) {
    overwrite(this, 'statusCode', value)
  }

  /** Hono answers with this. */
  getResponse(): Response {
    return responseOf(this)
  }

  /** graphql gives these to the error that it reports. */
  get extensions(): Record<string, unknown> {
    return { code: GRAPHQL_CODES[this.status] }
  }

  set extensions(value: Record<string, unknown>) {
    overwrite(this, 'extensions', value)
  }
}

/** Error handlers commonly assign to an error, which would throw if there were only a getter. */
function overwrite(error: Error, name: string, value: unknown): void {
  Object.defineProperty(error, name, { value, writable: true, enumerable: true, configurable: true })
}

/** A check with no subject was refused. */
export class UnauthenticatedError extends AnswerError {
  static override readonly kind: string = 'UnauthenticatedError'
  readonly status = 401
  readonly decision: Decision

  constructor(decision: Decision) {
    super('unauthenticated', 'Authentication is required.')
    this.decision = decision
  }
}

/** A subject was refused. */
export class ForbiddenError extends AnswerError {
  static override readonly kind: string = 'ForbiddenError'
  readonly status = 403
  readonly decision: Decision

  constructor(decision: Decision) {
    super('forbidden', 'This is not allowed.')
    this.decision = decision
  }
}

/** No answer could be had from the service, so nothing is allowed. `cause` is the last failure. */
export class UnavailableError extends AnswerError {
  static override readonly kind: string = 'UnavailableError'
  readonly status = 503

  constructor(message: string, cause?: unknown) {
    super('unavailable', message, { cause })
  }
}

/** An RFC 9457 problem document from the service. */
export interface Problem {
  readonly status: number
  readonly code: string
  readonly detail: string
  readonly errors?: readonly { readonly field: string; readonly message: string }[]
  readonly revision?: number
  /** With the code `escalation`: one that the subject lacks. */
  readonly permission?: string
}

/**
 * The service refused the request itself: its token, its form, or the change that it asked for. `code` is the
 * problem's. But for an `escalation`, it has no `status`, which frameworks would pass on to the app's own user.
 */
export class RequestError extends GatepostError {
  static override readonly kind: string = 'RequestError'
  readonly problem: Problem

  constructor(problem: Problem) {
    super(problem.code, problem.detail)
    this.problem = problem
  }
}

/** A RequestError too. A write that the app's user may not make is their refusal, so frameworks answer it with 403. */
class Escalation extends AnswerError {
  static override readonly kind: string = RequestError.kind
  readonly status = 403
  readonly problem: Problem

  constructor(problem: Problem) {
    super(problem.code, problem.detail)
    this.problem = problem
  }
}

export function requestErrorOf(problem: Problem): RequestError {
  return problem.code === 'escalation' ? new Escalation(problem) : new RequestError(problem)
}

/** A write was committed, but `wait: 'all'` ran out of time. Sending it again goes on waiting. */
export class WaitTimeoutError extends GatepostError {
  static override readonly kind: string = 'WaitTimeoutError'
  readonly revision: number
  /** The names of the instances that may still decide from an older revision. */
  readonly behind: readonly string[]

  constructor(revision: number, behind: readonly string[]) {
    super('wait_timeout', `Revision ${revision} is committed, but may not yet hold on every instance.`)
    this.revision = revision
    this.behind = behind
  }
}

export function refusalOf(decision: Decision, hasSubject: boolean): ForbiddenError | UnauthenticatedError {
  return hasSubject ? new ForbiddenError(decision) : new UnauthenticatedError(decision)
}

export function isAnswer(error: unknown): error is AnswerError {
  if (error instanceof RequestError) return error.code === 'escalation' && 'status' in error
  return error instanceof ForbiddenError || error instanceof UnauthenticatedError || error instanceof UnavailableError
}

/** Makes a framework's error an instance of the original's class too, with its `code`, `status` and `decision`. */
export function passFor<Own extends Error>(error: Own, original: AnswerError): Own {
  for (const key of [KIND, 'code', 'status', 'decision', 'problem', 'cause'])
    if (key in original)
      Object.defineProperty(error, key, { value: Reflect.get(original, key), writable: true, configurable: true })
  return error
}

/** "Any" of nothing and "all" of nothing are both mistakes, and the second would let everyone in. */
export function assertNotEmpty(list: readonly unknown[], name: string): void {
  if (!Array.isArray(list) || list.length === 0) throw new TypeError(`${name} needs a list with at least one entry`)
}
