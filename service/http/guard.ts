import type { FastifyInstance, FastifyRequest } from 'fastify'
import { type Caller, requireScope, requireTenant } from '../auth/caller.js'
import type { TokenVerifier } from '../auth/tokens.js'
import { ApiError } from '../errors.js'
import { echoOf } from './request-ids.js'
import type { Guard } from './route.js'

/** Guards every route, before its body is read. A route that does not say who may use it is closed to all. */
export function guardRoutes(app: FastifyInstance, tokens: TokenVerifier): void {
  app.decorateRequest('caller', null as never)
  app.addHook('onRequest', (request, reply, done) => {
    // Here, so that refusals carry it too.
    const echo = echoOf(request.raw)
    if (echo) reply.header(...echo)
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
  requireAccess(caller, guard, request as Address)
  request.caller = caller
}

/** For a request whose URL is the route's own, with no query. */
export function mayUse(caller: Caller, guard: Guard): boolean {
  try {
    requireAccess(caller, guard, BARE)
    return true
  } catch {
    return false
  }
}

interface Address {
  readonly query: { readonly tenant?: unknown }
  readonly params: { readonly id?: unknown }
}

const BARE: Address = { query: {}, params: {} }

function requireAccess(caller: Caller, guard: Guard | undefined, address: Address): void {
  if (!guard || guard.access === 'public') throw new ApiError('not_found', 'There is no such route. See /docs.')
  requireScope(caller, guard.access)
  if (caller.tenant !== undefined && guard.tenantIn !== 'body' && guard.tenantIn !== 'nowhere') {
    if (!guard.tenantIn)
      throw new ApiError('wrong_tenant', 'A token that is confined to a tenant may not use this route.')
    requireTenant(caller, guard.tenantIn === 'query' ? address.query.tenant : address.params.id)
  }
}
