import type { Context, MiddlewareHandler } from 'hono'
import { PROBLEM_TYPE, problemText } from './answers.js'
import type { Client } from './client/client.js'
import type { Failure, Refusal, SourceOptions } from './guards/core.js'
import { asError, type Guarded, type HttpGuard, httpGuard } from './guards/http.js'
import type { AnyPolicy, Decision } from './types.js'
import type { View } from './view/view.js'

export type { Refusal }

/** What a guard leaves in `c.var`. */
export interface Variables<P extends AnyPolicy = AnyPolicy> {
  access: View<P>
  authorization: Decision
  resource: unknown
}

export interface GuardOptions extends SourceOptions<Context> {
  /** Shapes a 401 or 403: return a response, or throw. It cannot let the request go on. */
  readonly onUnauthorized?: (refusal: Refusal, context: Context) => unknown
}

export type Middleware<P extends AnyPolicy = AnyPolicy> = MiddlewareHandler<{ Variables: Variables<P> }>
export type Guard<P extends AnyPolicy = AnyPolicy> = HttpGuard<P, Middleware<P>, Context>

/** Hono's `jwt` and `jwk` middlewares leave a verified token's claims in `jwtPayload`. */
const userHolderOf = ({ var: variables }: Context) => ({ ...variables, auth: variables.auth ?? variables.jwtPayload })

/** Middlewares for Hono. */
export function createGuard<P extends AnyPolicy>(gate: Client<P>, options: GuardOptions = {}): Guard<P> {
  async function refuse(failure: Failure, context: Context): Promise<Response> {
    context.status(failure.status)
    const shaped = 'refusal' in failure && (await options.onUnauthorized?.(failure.refusal, context))
    if (shaped instanceof Response) return shaped
    return context.body(problemText(failure), failure.status, { 'content-type': PROBLEM_TYPE })
  }

  return httpGuard<P, Middleware<P>, Context>(
    gate,
    options,
    (step) => async (context: Context, next) => {
      try {
        const failure = await step(context)
        if (failure) return await refuse(failure, context)
      } catch (thrown) {
        throw asError(thrown)
      }
      for (const name of ['access', 'authorization', 'resource'] as const)
        if (name in context) context.set(name, (context as Guarded)[name])
      await next()
    },
    { userHolderOf },
  )
}
