import type { IncomingMessage } from 'node:http'
import type { NextFunction, Request, Response } from 'express'
import { PROBLEM_TYPE, problemText } from './answers.js'
import type { Client } from './client/client.js'
import type { Failure, Refusal, SourceOptions } from './guards/core.js'
import { asError, callsAny, type Guarded, type HttpGuard, httpGuard } from './guards/http.js'
import { standalone } from './guards/standalone.js'
import type { AnyPolicy } from './types.js'

export type { Refusal }

declare global {
  namespace Express {
    interface Request extends Guarded {}
  }
}

// biome-ignore lint/suspicious/noExplicitAny: a guard is written apart from its route, whose parameters it cannot know
type AnyRequest = Request<any>

/** Its request is not Express's generic one, which would keep Express from inferring the route's parameters. */
export type Middleware = (request: IncomingMessage, response: Response, next: NextFunction) => void

export interface GuardOptions extends SourceOptions<AnyRequest> {
  /**
   * Shapes a 401 or 403: answer, throw, or pass an error to `next`. It cannot let the request go on. If it has done none
   * of those by the time it returns, or its promise settles, the usual answer is sent.
   */
  readonly onUnauthorized?: (refusal: Refusal, request: AnyRequest, response: Response, next: NextFunction) => unknown
}

export type Guard<P extends AnyPolicy = AnyPolicy> = HttpGuard<P, Middleware, AnyRequest>

/** Middlewares for Express 4 and 5. */
export function createGuard<P extends AnyPolicy>(gate: Client<P>, options: GuardOptions = {}): Guard<P> {
  async function refuse(failure: Failure, request: AnyRequest, response: Response): Promise<void> {
    const { status } = failure
    if ('refusal' in failure && options.onUnauthorized) {
      let passed: unknown
      const { onUnauthorized } = options
      const next = (error: unknown) => {
        passed = error
      }
      // These answer later, and would throw where nothing catches it if an answer had been sent by then.
      const willAnswer = await callsAny(response, ['render', 'sendFile'], () =>
        onUnauthorized(failure.refusal, request, response.status(status), next),
      )
      if (typeof passed === 'object' && passed !== null) throw passed
      if (willAnswer) return
    }
    if (!response.headersSent) response.status(status).type(PROBLEM_TYPE).send(problemText(failure))
  }

  return httpGuard<P, Middleware, AnyRequest>(gate, options, (step) => (incoming, response, next) => {
    const request = incoming as AnyRequest
    step(request)
      .then((failure) => (failure ? refuse(failure, request, response).then(() => false) : true))
      .then(
        (mayGoOn) => mayGoOn && next(),
        (error) => next(asError(error)),
      )
  })
}

export const {
  requirePermission,
  requireRole,
  requireResourceAction,
  requireNotDenied,
  denyPermission,
  allowPermission,
} = standalone<GuardOptions, Middleware, AnyRequest>(createGuard)
