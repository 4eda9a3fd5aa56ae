import type { FastifyInstance, FastifyPluginCallback, FastifyReply, FastifyRequest, RouteOptions } from 'fastify'
import { PROBLEM_TYPE, problemText } from './answers.js'
import type { Client } from './client/client.js'
import type { Failure, Refusal, SourceOptions } from './guards/core.js'
import { asError, callsAny, type Guarded, type HttpGuard, httpGuard, requirementOf } from './guards/http.js'
import { standalone } from './guards/standalone.js'
import type { AnyPolicy, RegisteredPolicy } from './types.js'

export type { Refusal }

declare module 'fastify' {
  interface FastifyRequest extends Guarded {}
  interface FastifyInstance {
    gate: Client<RegisteredPolicy>
    /** `authorize(p)` is `authorize.permission(p)`. */
    authorize: Guard<RegisteredPolicy>['permission'] & Guard<RegisteredPolicy>
  }
}

// biome-ignore lint/suspicious/noExplicitAny: a guard is written apart from its route, whose parameters it cannot know
type AnyRequest = FastifyRequest & { params: any; query: any; body: any }

/** For `onRequest`, `preValidation` or `preHandler`. */
export type Hook = (request: FastifyRequest, reply: FastifyReply, done: (error?: Error) => void) => void

export interface GuardOptions extends SourceOptions<AnyRequest> {
  /**
   * Shapes a 401 or 403: send a reply, or throw. It cannot let the request go on. If it has done neither by the time it
   * returns, or its promise settles, the usual answer is sent.
   */
  readonly onUnauthorized?: (refusal: Refusal, request: AnyRequest, reply: FastifyReply) => unknown
}

export type Guard<P extends AnyPolicy = AnyPolicy> = HttpGuard<P, Hook, AnyRequest>

/** Hooks for Fastify 5. */
export function createGuard<P extends AnyPolicy>(gate: Client<P>, options: GuardOptions = {}): Guard<P> {
  async function refuse(failure: Failure, request: AnyRequest, reply: FastifyReply): Promise<void> {
    reply.code(failure.status)
    if ('refusal' in failure && options.onUnauthorized) {
      const { onUnauthorized } = options
      // `reply.sent` cannot tell: it stays false while an async onSend hook runs.
      if ((await callsAny(reply, ['send'], () => onUnauthorized(failure.refusal, request, reply))) || reply.sent) return
    }
    reply.code(failure.status).type(PROBLEM_TYPE).send(problemText(failure))
  }

  // Not an async hook: after one of those, Fastify goes on unless the reply is already complete.
  return httpGuard<P, Hook, AnyRequest>(gate, options, (step) => (request, reply, done) => {
    if (typeof done !== 'function')
      throw new TypeError('A guard is a hook. To ask within a handler, use guard.view(request).')
    step(request)
      .then((failure) => (failure ? refuse(failure, request, reply).then(() => false) : true))
      .then(
        (mayGoOn) => mayGoOn && done(),
        (error) => done(asError(error)),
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
} = standalone<GuardOptions, Hook, AnyRequest>(createGuard)

export interface PluginOptions extends GuardOptions {
  readonly gate: Client
}

/** Fastify's own, which it hands to every plugin. */
const REGISTER_OPTIONS = ['prefix', 'logLevel', 'logSerializers']

function install(app: FastifyInstance, { gate, ...given }: PluginOptions): void {
  const options = Object.fromEntries(Object.entries(given).filter(([name]) => !REGISTER_OPTIONS.includes(name)))
  const onError: GuardOptions['onError'] = (error, request) =>
    request.log.error({ err: error }, 'Gatepost could not be asked')
  const guard = createGuard(gate, { onError, ...options })
  app.decorate('gate', gate as FastifyInstance['gate'])
  app.decorate('authorize', Object.assign(guard.permission.bind(guard), guard))
  app.addHook('onRoute', assertEnforced)
  app.addHook('onRoute', document)
}

function register(app: FastifyInstance, options: PluginOptions, done: (error?: Error) => void): void {
  let failure: Error | undefined
  try {
    install(app, options)
  } catch (error) {
    failure = asError(error)
  }
  done(failure)
}

const GUARDING_HOOKS = ['onRequest', 'preValidation', 'preHandler']
/** A route's other hooks, and what the guarding ones are mistaken for. */
const NOT_GUARDING = /^(on|pre|before)[a-z_]+$|^(handler|middlewares?)$/i

/** Throws if a route has a guard that Fastify would run after the handler, or never. */
function assertEnforced(route: RouteOptions): void {
  for (const [name, hooks] of Object.entries(route)) {
    if (GUARDING_HOOKS.includes(name) || !NOT_GUARDING.test(name) || ![hooks].flat().some(requirementOf)) continue
    throw new TypeError(
      `${route.method} ${route.url}: a guard in "${name}" is not enforced; put it in ${GUARDING_HOOKS.join(', or ')}`,
    )
  }
}

/** Writes what a route's own guards require into its schema, where @fastify/swagger finds it. */
function document(route: RouteOptions): void {
  const hooks = [route.onRequest, route.preValidation, route.preHandler].flat()
  const requirements = hooks.flatMap((hook) => requirementOf(hook) ?? [])
  const schema = { ...route.schema } as Record<string, unknown>
  if (requirements.length === 0 || 'x-required-permissions' in schema) return
  const needs = `Requires ${requirements.map(({ text }) => `\`${text}\``).join(' and ')}.`
  Object.assign(schema, {
    description: schema.description ? `${schema.description}\n\n${needs}` : needs,
    'x-required-permissions': requirements.flatMap(({ permissions }) => permissions),
    'x-required-roles': requirements.flatMap(({ roles }) => roles),
  })
  route.schema = schema
}

/** Decorates `fastify.gate` and `fastify.authorize`, and shows each route's requirements in the app's OpenAPI document. */
export const gatepost: FastifyPluginCallback<PluginOptions> = Object.assign(register, {
  // What fastify-plugin would set, so that the decorations reach the scope that registers this.
  [Symbol.for('skip-override')]: true,
  [Symbol.for('plugin-meta')]: { name: 'gatepost', fastify: '5.x' },
})

export default gatepost
