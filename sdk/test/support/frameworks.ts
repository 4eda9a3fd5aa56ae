import { createServer } from 'node:http'
import { makeExecutableSchema } from '@graphql-tools/schema'
import { createTRPCClient, httpBatchLink } from '@trpc/client'
import { initTRPC } from '@trpc/server'
import { createHTTPServer } from '@trpc/server/adapters/standalone'
import express5 from 'express'
import express4 from 'express4'
import fastify from 'fastify'
import { createYoga } from 'graphql-yoga'
import { onTestFinished, vi } from 'vitest'
import * as forExpress from '../../src/express.js'
import * as forFastify from '../../src/fastify.js'
import * as forGraphql from '../../src/graphql.js'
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

export const FRAMEWORKS = {
  'Express 4': onExpress(express4),
  'Express 5': onExpress(express5),
  Fastify: onFastify,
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
