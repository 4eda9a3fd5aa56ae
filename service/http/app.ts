import fastify, { type FastifyInstance, type FastifyReply, type FastifyRequest } from 'fastify'
import type { KeySettings } from '../auth/keys.js'
import { TokenVerifier } from '../auth/tokens.js'
import { serveConsole } from '../console/serve.js'
import { ApiError } from '../errors.js'
import type { Instance } from '../instance.js'
import { traceRequests } from '../observe/tracing.js'
import { claimRulesOf, type TlsFiles } from '../settings.js'
import { parseBodies, parsePolicies } from './bodies/parsers.js'
import { guardRoutes } from './guard.js'
import { serveDocs } from './openapi.js'
import { shedLoad } from './overload.js'
import { refuseConnection, sendProblem } from './problems.js'
import { parseQuery } from './query.js'
import { requestIdOf } from './request-ids.js'
import { addRoute } from './route.js'
import { discoveryUnderPrefix } from './routes/authzen.js'
import { routes } from './routes/index.js'
import { shortCutChecks } from './short-cut.js'

/** Room for four ids of 512 characters in one URL, each character escaped as four bytes. */
const LONGEST_HEAD = 64 * 1024

export function createApp(instance: Instance, tls: TlsFiles | undefined): FastifyInstance {
  const requestTimeout = instance.settings.GATEPOST_REQUEST_TIMEOUT_MS
  const server = {
    maxHeaderSize: LONGEST_HEAD,
    requestTimeout,
    headersTimeout: Math.min(requestTimeout, 30_000),
    connectionsCheckingInterval: Math.min(requestTimeout / 2, 5000),
  }
  return fastify({
    ...(tls ? { https: { ...server, ...tls } } : { http: server }),
    requestTimeout,
    // The service logs for itself. With a logger, Fastify would add listeners to every request.
    logger: false,
    genReqId: requestIdOf,
    return503OnClosing: false,
    routerOptions: { maxParamLength: LONGEST_HEAD, querystringParser: parseQuery },
    frameworkErrors: (error, request, reply) => refuse(instance, error, request, reply),
    clientErrorHandler: refuseConnection,
  } as fastify.FastifyServerOptions)
}

export async function addRoutes(app: FastifyInstance, instance: Instance, keys: KeySettings): Promise<void> {
  const { settings } = instance
  app.setErrorHandler((error, request, reply) => refuse(instance, error, request, reply))
  app.setNotFoundHandler(() => {
    throw new ApiError('not_found', 'There is no such route. See /docs.')
  })
  parseBodies(app)
  const isTraced = traceRequests(app)
  const isShedding = await shedLoad(app, settings.GATEPOST_MAX_EVENT_LOOP_DELAY_MS, (request, reply) =>
    refuse(instance, new ApiError('overloaded', 'This instance is overloaded; try again shortly.'), request, reply),
  )
  const tokens = new TokenVerifier(app, keys, claimRulesOf(settings))
  guardRoutes(app, tokens)
  if (!isTraced) shortCutChecks(app, instance, tokens, () => app.server.listening && !isShedding())
  for (const route of routes) if (!route.body?.policy) addRoute(app, instance, route)
  await app.register(async (scope) => {
    parsePolicies(scope)
    for (const route of routes) if (route.body?.policy) addRoute(scope, instance, route)
  })
  const discovery = discoveryUnderPrefix(settings.GATEPOST_PUBLIC_URL)
  if (discovery) addRoute(app, instance, discovery)
  serveConsole(app)
  await serveDocs(app, routes, settings.GATEPOST_PUBLIC_URL)
}

function refuse(instance: Instance, error: unknown, request: FastifyRequest, reply: FastifyReply): void {
  instance.metrics.countProblem(sendProblem(error, request, reply, instance.log))
}
