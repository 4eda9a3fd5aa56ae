import { responseOf } from './answers.js'
import type { Client } from './client/client.js'
import { isAnswer } from './errors.js'
import type { Awaitable, Failure, Refusal, SourceOptions } from './guards/core.js'
import { type Guarded, type HttpGuard, httpGuard } from './guards/http.js'
import type { AnyPolicy, Decision } from './types.js'
import type { View } from './view/view.js'

export type { Refusal }

// biome-ignore lint/suspicious/noExplicitAny: what a runtime passes after the request is its own, such as Next.js's `{ params }`
type Loose = any
type More = [context: Loose]

/** A request that has passed a guard. */
export type GuardedRequest<P extends AnyPolicy = AnyPolicy, Base extends Request = Request> = Base &
  Pick<Guarded, 'resource'> & { readonly access: View<P>; readonly authorization: Decision }

/** Wraps a handler, which then runs only for requests that pass. */
export type Wrapper<P extends AnyPolicy = AnyPolicy> = <Base extends Request = Request, Rest extends unknown[] = []>(
  handler: (request: GuardedRequest<P, Base>, ...rest: Rest) => Awaitable<Response>,
) => (request: Base, ...rest: Rest) => Promise<Response>

/** Each callback gets the request, and then what the runtime passed after it. */
export interface GuardOptions extends SourceOptions<Request, More> {
  /** Shapes a 401 or 403: return a response, or throw. It cannot let the handler run. */
  readonly onUnauthorized?: (refusal: Refusal, request: Request, context: Loose) => unknown
}

export interface Guard<P extends AnyPolicy = AnyPolicy> extends Omit<HttpGuard<P, Wrapper<P>, Request, More>, 'view'> {
  /** The request's view. Outside a guarded handler, pass on what the runtime gave after the request. */
  view(request: Request, context?: unknown): Promise<View<P>>
}

const contexts = new WeakMap<Request, unknown>()

/** Guards for handlers that take a `Request` and give a `Response`, such as the route handlers of Next.js. */
export function createGuard<P extends AnyPolicy>(gate: Client<P>, options: GuardOptions = {}): Guard<P> {
  async function refuse(failure: Failure, request: Request): Promise<Response> {
    const shaped =
      'refusal' in failure && (await options.onUnauthorized?.(failure.refusal, request, contexts.get(request)))
    return shaped instanceof Response ? shaped : responseOf(failure)
  }

  const guard = httpGuard<P, Wrapper<P>, Request, More>(
    gate,
    options,
    (step) => (handler) => {
      if (typeof handler !== 'function')
        throw new TypeError('A guard wraps a handler, as in guard.permission(p)(handler)')
      return async (request, ...rest) => {
        if (rest.length > 0) contexts.set(request, rest[0])
        try {
          const failure = await step(request)
          return await (failure ? refuse(failure, request) : handler(request as Parameters<typeof handler>[0], ...rest))
        } catch (error) {
          if (isAnswer(error)) return responseOf(error)
          throw error
        }
      }
    },
    { moreOf: (request) => [contexts.get(request)] },
  )
  return {
    ...guard,
    view(request, context) {
      if (context !== undefined) contexts.set(request, context)
      return guard.view(request)
    },
  }
}
