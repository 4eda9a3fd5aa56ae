import type { FastifyInstance, FastifyRequest } from 'fastify'
import { type Caller, requireScope, requireTenant } from '../auth/caller.js'
import type { TokenVerifier } from '../auth/tokens.js'
import { ApiError } from '../errors.js'
import type { Guard } from './route.js'

/** Guards every route, before its body is read. A route that does not say who may use it is closed to all. */
export function guardRoutes(app: FastifyInstance, tokens: TokenVerifier): void {
  app.decorateRequest('caller', null as never)
  app.addHook('onRequest', (request, reply, done) => {
    // Here, so that refusals carry it too.
    const requestId = request.headers['x-request-id']
    if (requestId !== undefined) reply.header('x-request-id', requestId)
    const { guard } = request.routeOptions.config
    if (guard?.access === 'public') return done()
    const header = request.headers.authorization
    const known = tokens.recall(header)
    if (known) {
      admit(request, known, guard)
      return done()
    }
    tokens
      .verify(header)
      .then((caller) => admit(request, caller, guard))
      .then(() => done(), done)
  })
}

function admit(request: FastifyRequest, caller: Caller, guard: Guard | undefined): void {
  if (!guard || guard.access === 'public') throw new ApiError('not_found', 'There is no such route. See /docs.')
  requireScope(caller, guard.access)
  if (caller.tenant !== undefined && guard.tenantIn !== 'body' && guard.tenantIn !== 'nowhere') {
    if (!guard.tenantIn)
      throw new ApiError('wrong_tenant', 'A token that is confined to a tenant may not use this route.')
    const { query, params } = request as { query: { tenant?: unknown }; params: { id?: unknown } }
    requireTenant(caller, guard.tenantIn === 'query' ? query.tenant : params.id)
  }
  request.caller = caller
}
