import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import type * as z from 'zod'
import { closed, read } from '../../engine/policy/reading.js'
import type { Frozen } from '../../engine/policy/shapes.js'
import type { Caller, Scope } from '../auth/caller.js'
import type { Instance } from '../instance.js'

export interface Call<Params, Query> {
  readonly instance: Instance
  readonly params: Params
  readonly query: Query
  readonly request: FastifyRequest
  readonly reply: FastifyReply
  readonly caller: Caller
}

type Answer<Result> = Frozen<Result> | FastifyReply

export interface Guard {
  /** Any one of these scopes admits a caller. */
  readonly access: 'public' | readonly Scope[]
  /**
   * Where a request names its tenant: in `?tenant=`, as the `id` in its path, or in its body, for the handler to
   * check; or nowhere, if the answer is about no tenant. A route that does not say is closed to confined tokens.
   */
  readonly tenantIn?: 'query' | 'path' | 'body' | 'nowhere'
}

/** A route and its documentation. The same schemas read its input and describe it in OpenAPI. */
export interface Route<Params = unknown, Query = unknown, Result = unknown> extends Guard {
  readonly method: 'GET' | 'POST' | 'PUT' | 'DELETE'
  readonly url: string
  readonly name: string
  readonly tag: string
  readonly summary: string
  readonly description?: string
  readonly params?: z.ZodType<Params>
  readonly query?: z.ZodType<Query>
  readonly headers?: z.ZodType
  /** The handler reads it: bodies differ in how they report a bad part. */
  readonly body?: {
    readonly schema: z.ZodType
    readonly bytes: number
    readonly optional?: boolean
    readonly policy?: boolean
    /** As AuthZEN asks, in place of 415. */
    readonly wrongTypeIs400?: boolean
  }
  /** A request that succeeds against policies/blog.yaml. */
  readonly example?: { readonly params?: object; readonly query?: object; readonly body?: unknown }
  readonly response: z.ZodType<unknown, Result>
  readonly produces?: string
  readonly isWrite?: boolean
  handle(call: Call<Params, Query>): NoInfer<Answer<Result> | Promise<Answer<Result>>>
}

export const JSON_TYPE = 'application/json; charset=utf-8'

/** Infers the handler's types from the schemas. */
export function route<Params, Query, Result>(definition: Route<Params, Query, Result>): Route {
  return definition
}

const NOTHING = closed({})

export function addRoute(app: FastifyInstance, instance: Instance, route: Route): void {
  app.route({
    method: route.method,
    url: route.url,
    bodyLimit: route.body?.bytes ?? 1024,
    config: { guard: route, route },
    // A HEAD of a stream would never end.
    exposeHeadRoute: route.produces !== 'text/event-stream',
    handler(request, reply) {
      const params = route.params && read(route.params, request.params, 'invalid_request', ['path'])
      // A misspelt `tenant` must not quietly turn an assignment in one tenant into an assignment in all.
      const schema = route.query ?? (route.access !== 'public' && request.url.includes('?') ? NOTHING : undefined)
      const query = schema && read(schema, { ...(request.query as object) }, 'invalid_request', ['query'])
      if (!route.body && request.body !== undefined) read(NOTHING, request.body, 'invalid_request', ['body'])
      const result = route.handle({ instance, params, query, request, reply, caller: request.caller })
      return result === reply ? undefined : result
    },
  })
}

declare module 'fastify' {
  interface FastifyContextConfig {
    guard?: Guard
    route?: Route
  }
  interface FastifyRequest {
    /** Set before any handler runs, on every route that is not public. */
    caller: Caller
  }
}
