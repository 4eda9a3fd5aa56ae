import { createServer } from 'node:http'
import { makeExecutableSchema } from '@graphql-tools/schema'
import { createAdaptorServer } from '@hono/node-server'
import { Controller, Get, Module, Req } from '@nestjs/common'
import { NestFactory } from '@nestjs/core'
import { ExpressAdapter } from '@nestjs/platform-express'
import { FastifyAdapter } from '@nestjs/platform-fastify'
import { createTRPCClient, httpBatchLink } from '@trpc/client'
import { initTRPC } from '@trpc/server'
import { createHTTPServer } from '@trpc/server/adapters/standalone'
import express5 from 'express'
import express4 from 'express4'
import fastify from 'fastify'
import { createYoga } from 'graphql-yoga'
import { Hono as Hono4 } from 'hono'
import { Hono as Hono5 } from 'hono5'
import { onTestFinished, vi } from 'vitest'
import * as forExpress from '../../src/express.js'
import * as forFastify from '../../src/fastify.js'
import * as forFetch from '../../src/fetch.js'
import * as forGraphql from '../../src/graphql.js'
import * as forHono from '../../src/hono.js'
import * as forNest from '../../src/nest.js'
import * as forTrpc from '../../src/trpc.js'
import { listen } from './gate.js'

// Each starts an app with one guarded route over a real socket, and returns what calls it. The app's user is the JSON in
// an x-user header, its tenant is x-tenant, and its handler reports what the guards left for it.

const userIn = ({ 'x-user': user }) => user && JSON.parse(user)
const headersOf = (user, { tenant = 'acme', row = undefined } = {}) => ({
  ...(tenant && { 'x-tenant': tenant }),
  ...(user && { 'x-user': JSON.stringify(user) }),
  ...(row && { 'x-row': JSON.stringify(row) }),
})
/** A loader for any framework, of the row that the call brought. */
export const sentRow = (given) => JSON.parse((given.ctx ?? given).headers['x-row'] ?? 'null')
const report = ({ access, resource }) => ({ isAuthor: access?.hasRole('author'), resource })

async function get(url, user, where) {
  const response = await fetch(url, { headers: headersOf(user, where) })
  return { status: response.status, body: await response.json().catch(() => undefined) }
}

const onExpress = (express) => async (gate, options, build, onRun) => {
  const app = express().use((request, _, next) => {
    request.user = userIn(request.headers)
    next()
  })
  app.get(
    '/',
    ...build(forExpress.createGuard(gate, options)),
    (request, response) => onRun(request) && response.json(report(request)),
  )
  app.set('env', 'test')
  const url = await listen(createServer(app))
  return (user, where?) => get(url, user, where)
}

async function onFastify(gate, options, build, onRun) {
  const app = fastify()
  app.addHook('onRequest', async (request) => {
    request.user = userIn(request.headers)
  })
  // While this runs, a reply that was sent does not yet count as sent.
  app.addHook('onSend', () => new Promise((resume) => setTimeout(resume, 5)))
  app.get(
    '/',
    { preHandler: build(forFastify.createGuard(gate, options)) },
    (request) => onRun(request) && report(request),
  )
  const url = await app.listen({ host: '127.0.0.1', port: 0 })
  onTestFinished(() => app.close())
  return (user, where?) => get(url, user, where)
}

async function onTrpc(gate, options, build, onRun) {
  const t = initTRPC.create()
  const guard = forTrpc.createGuard(gate, options)
  const guards = build({ ...guard, permission: guard.requirePermission, role: guard.requireRole })
  const route = guards
    .reduce((procedure, one) => procedure.use(one), t.procedure)
    .query(({ ctx }) => onRun(ctx) && report(ctx))
  const createContext = ({ req: { headers } }) => ({ headers, user: userIn(headers) })
  const url = await listen(createHTTPServer({ router: t.router({ route }), createContext }))
  return (user, where?) =>
    createTRPCClient({ links: [httpBatchLink({ url, headers: headersOf(user, where) })] })
      .route.query()
      .then(
        (body) => ({ status: 200, body }),
        (error) => ({ status: error.data.httpStatus, body: error.message }),
      )
}

async function onFetch(gate, options, build, onRun) {
  const handler = (request) => onRun(request) && Response.json(report(request))
  const guarded = build(forFetch.createGuard(gate, options)).reduceRight((inner, guard) => guard(inner), handler)
  async function fetch(incoming) {
    const request = new Request(incoming.url)
    const headers = Object.fromEntries(incoming.headers)
    // The suite's callbacks read headers as the other frameworks give them.
    Object.defineProperties(request, { headers: { value: headers }, user: { value: userIn(headers) } })
    return guarded(request).catch(() => new Response(null, { status: 500 }))
  }
  const url = await listen(createAdaptorServer({ fetch, overrideGlobalObjects: false }))
  return (user, where?) => get(url, user, where)
}

const onHono = (Hono) => async (gate, options, build, onRun) => {
  const app = new Hono().use((c, next) => {
    c.set('user', userIn(c.req.header()))
    Object.assign(c, { headers: c.req.header(), user: c.var.user })
    return next()
  })
  app.get('/', ...build(forHono.createGuard(gate, options)), (c) => onRun(c.var) && c.json(report(c.var)))
  const url = await listen(createAdaptorServer({ fetch: app.fetch, overrideGlobalObjects: false }))
  return (user, where?) => get(url, user, where)
}

/** Applies decorators as TypeScript would. */
export function decorated(type, ofType, ofMethods = {}) {
  for (const [name, decorators] of Object.entries(ofMethods)) {
    const method = Object.getOwnPropertyDescriptor(type.prototype, name)
    Object.defineProperty(type.prototype, name, Reflect.decorate(decorators, type.prototype, name, method))
  }
  return Reflect.decorate(ofType, type)
}

export async function startNest(module, adapter = new ExpressAdapter()) {
  const app = await NestFactory.create(module, adapter, { logger: false, abortOnError: false })
  const signIn = (request) => {
    request.user = userIn(request.headers)
  }
  if (adapter instanceof FastifyAdapter) adapter.getInstance().addHook('onRequest', async (request) => signIn(request))
  else app.use((request, _, next) => next(signIn(request)))
  await app.listen(0, '127.0.0.1')
  onTestFinished(() => app.close())
  return app.getUrl()
}

const onNest = (Adapter) => async (gate, options, build, onRun) => {
  class Route {
    run(request) {
      return onRun(request) && report(request)
    }
  }
  Req()(Route.prototype, 'run', 0)
  const controllers = [decorated(Route, [Controller()], { run: [Get(), forNest.Require(build)] })]
  const imports = [forNest.GatepostModule.forRoot({ gate, ...options })]
  const url = await startNest(decorated(class {}, [Module({ imports, controllers })]), new Adapter())
  return (user, where?) => get(url, user, where)
}

export const FRAMEWORKS = {
  'Express 4': onExpress(express4),
  'Express 5': onExpress(express5),
  Fastify: onFastify,
  Fetch: onFetch,
  'Hono 4': onHono(Hono4),
  'Hono 5': onHono(Hono5),
  'NestJS on Express': onNest(ExpressAdapter),
  'NestJS on Fastify': onNest(FastifyAdapter),
  tRPC: onTrpc,
}

const GRAPHQL_STATUSES = { UNAUTHENTICATED: 401, FORBIDDEN: 403, NOT_FOUND: 404, SERVICE_UNAVAILABLE: 503 }

/** The same for GraphQL. `build` gives the schema's `types` and `resolvers`, a `query`, and options for `protect`. */
export async function onGraphql(gate, options, build, onRun) {
  const guard = forGraphql.createGuard(gate, options)
  const { types, resolvers, query, protecting = {} } = build((_, __, context) => onRun(context))
  const open = makeExecutableSchema({ typeDefs: [forGraphql.directiveTypeDefs, types], resolvers })
  const context = async ({ req: { headers } }) => ({
    headers,
    ...(await guard.createContext(userIn(headers), { headers })),
  })
  const schema = protecting ? guard.protect(open, protecting) : open
  const url = await listen(createServer(createYoga({ schema, context, logging: false })))
  return async (user, where?) => {
    const { body } = await get(`${url}/graphql?query=${encodeURIComponent(query)}`, user, where)
    return { status: body.errors ? (GRAPHQL_STATUSES[body.errors[0].extensions.code] ?? 500) : 200, body }
  }
}

/** Catches the process warnings of one test, and gives each as "code: message". */
export function catchWarnings() {
  const spy = vi.spyOn(process, 'emitWarning').mockImplementation(() => undefined)
  onTestFinished(() => spy.mockRestore())
  return () =>
    spy.mock.calls.flatMap(([message, options]) =>
      /^GATEPOST/.test(options?.code) ? `${options.code}: ${message}` : [],
    )
}
