import { createServer } from 'node:http'
import { createTRPCClient, httpBatchLink } from '@trpc/client'
import { initTRPC } from '@trpc/server'
import { createHTTPServer } from '@trpc/server/adapters/standalone'
import express5 from 'express'
import express4 from 'express4'
import fastify from 'fastify'
import { onTestFinished } from 'vitest'
import * as forExpress from '../../src/express.js'
import * as forFastify from '../../src/fastify.js'
import * as forTrpc from '../../src/trpc.js'
import { listen } from './gate.js'

// Each starts an app with one guarded route over a real socket, and returns what calls it. The app's user is the JSON in
// an x-user header, and its handler reports what the guards left for it.

const userIn = ({ 'x-user': user }) => user && JSON.parse(user)
const headersOf = (user) => ({ 'x-tenant': 'acme', ...(user && { 'x-user': JSON.stringify(user) }) })
const report = ({ access, resource }) => ({ isAuthor: access?.hasRole('author'), resource })

async function get(url, user) {
  const response = await fetch(url, { headers: headersOf(user) })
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
    (request, response) => onRun() && response.json(report(request)),
  )
  app.use((_error, _request, response, _next) => response.status(500).json({}))
  const url = await listen(createServer(app))
  return (user) => get(url, user)
}

async function onFastify(gate, options, build, onRun) {
  const app = fastify()
  app.addHook('onRequest', async (request) => {
    request.user = userIn(request.headers)
  })
  // While this runs, a reply that was sent does not yet count as sent.
  app.addHook('onSend', () => new Promise((resume) => setTimeout(resume, 5)))
  app.get('/', { preHandler: build(forFastify.createGuard(gate, options)) }, (request) => onRun() && report(request))
  const url = await app.listen({ host: '127.0.0.1', port: 0 })
  onTestFinished(() => app.close())
  return (user) => get(url, user)
}

async function onTrpc(gate, options, build, onRun) {
  const t = initTRPC.create()
  const guard = forTrpc.createGuard(gate, options)
  const guards = build({ ...guard, permission: guard.requirePermission, role: guard.requireRole })
  const route = guards
    .reduce((procedure, one) => procedure.use(one), t.procedure)
    .query(({ ctx }) => onRun() && report(ctx))
  const createContext = ({ req: { headers } }) => ({ headers, user: userIn(headers) })
  const url = await listen(createHTTPServer({ router: t.router({ route }), createContext }))
  return (user) =>
    createTRPCClient({ links: [httpBatchLink({ url, headers: headersOf(user) })] })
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
