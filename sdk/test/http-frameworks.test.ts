import { createServer } from 'node:http'
import { fileURLToPath } from 'node:url'
import fastifyJwt from '@fastify/jwt'
import swagger from '@fastify/swagger'
import express5 from 'express'
import session from 'express-session'
import express4 from 'express4'
import fastify from 'fastify'
import { Passport } from 'passport'
import { Strategy } from 'passport-local'
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { suiteService } from '../../service/test/support/service.js'
import * as forExpress from '../src/express.js'
import gatepost, * as forFastify from '../src/fastify.js'
import { BLOG } from './support/blog.js'
import { clientOf, listen, POSTS, spiedClient } from './support/gate.js'

const api = suiteService()
beforeAll(() => api.put('/v1/policy', BLOG))
const SPELLINGS = ['/admin', '/%61dmin', '/ADMIN', '/admin/', '//admin', '/admin;x', '/admin/users', '/admin/%75sers']

async function statusesOfSpellings(url) {
  const statuses = new Set()
  for (const path of SPELLINGS)
    for (const method of ['GET', 'HEAD']) statuses.add((await fetch(url + path, { method })).status)
  return [...statuses].sort()
}

describe.each([
  ['4', express4],
  ['5', express5],
])('Express %s', (_, express) => {
  test('no spelling of a path gets round a guard that is mounted on it', async () => {
    const app = express().use('/admin', forExpress.requireRole('admin', { gate: clientOf(api.url) }))
    app.get(['/admin', '/admin/users'], (__, response) => response.send('reached'))
    expect(await statusesOfSpellings(await listen(createServer(app)))).toEqual([401, 404])
  })

  test('onUnauthorized may render a page, which answers later', async () => {
    const onUnauthorized = (_refusal, _request, response) => response.render(fileURLToPath(import.meta.url))
    const app = express().engine('ts', (_path, _data, done) => setTimeout(done, 20, null, 'Sign in'))
    const response = await fetch(
      await listen(createServer(app.use(forExpress.requireRole('admin', { gate: clientOf(api.url), onUnauthorized })))),
    )
    expect([response.status, await response.text()]).toEqual([401, 'Sign in'])
  })

  test('the user is found where Passport, or a session, leaves it; standalone guards share a view', async () => {
    const { gate, requests } = spiedClient(api.url)
    const passport = new Passport().use(new Strategy((id, __, done) => done(null, { id, type: 'staff' })))
    passport.serializeUser((user, done) => done(null, user))
    passport.deserializeUser((user, done) => done(null, user))
    const app = express().use(session({ secret: 'test', resave: false, saveUninitialized: false }), passport.session())
    app.get('/passport', passport.authenticate('local'), (__, response) => response.end())
    app.get(
      '/session',
      (request, response) => Object.assign(request.session, { user: { id: request.query.username } }) && response.end(),
    )
    const post = forExpress.requirePermission('post:update', { gate, resource: () => POSTS[3] })
    const others = [
      forExpress.requireResourceAction('post', 'create', { gate }),
      forExpress.requireNotDenied('post:delete', { gate }),
    ]
    app.get('/', post, ...others, (request, response) =>
      response.json([request.authorization.reason, post.resourceOf(request).id]),
    )
    const url = await listen(createServer(app))
    for (const login of ['passport', 'session']) {
      const [cookie] = (await fetch(`${url}/${login}?username=carol&password=x`)).headers.get('set-cookie').split(';')
      expect(await (await fetch(url, { headers: { cookie } })).json()).toEqual(['granted', 3])
    }
    expect(requests).toHaveLength(2)
  })
})

describe('Fastify', () => {
  async function start(addRoutes, options = {}) {
    const app = fastify(options)
    await app.register(swagger, { openapi: {} })
    await app.register(gatepost, { gate: clientOf(api.url), getTenant: () => 'acme', getUserTenant: ({ org }) => org })
    await addRoutes(app)
    onTestFinished(() => app.close())
    return { app, url: await app.listen({ host: '127.0.0.1', port: 0 }) }
  }

  test('no spelling of a path gets round a guard on its scope', async () => {
    const routes = (app) =>
      app.register(
        async (admin) =>
          admin
            .addHook('onRequest', app.authorize.role('admin'))
            .get('/', () => 'reached')
            .get('/users', () => 'reached'),
        { prefix: '/admin' },
      )
    const { url } = await start(routes, { routerOptions: { caseSensitive: false, ignoreDuplicateSlashes: true } })
    expect(await statusesOfSpellings(url)).toEqual([401, 404])
  })

  test('the user is found where @fastify/jwt leaves it', async () => {
    const { app, url } = await start(async (scope) => {
      await scope.register(fastifyJwt, { secret: 'test' })
      const onRequest = [(request) => request.jwtVerify(), scope.authorize('post:publish')]
      scope.get('/', { onRequest }, async (request) => (await scope.authorize.view(request)) === request.access)
    })
    const ask = (claims) => fetch(url, { headers: { authorization: `Bearer ${app.jwt.sign(claims)}` } })
    expect(await (await ask({ sub: 'x', roles: ['reviewer'], org: 'acme' })).json()).toBe(true)
    expect((await ask({ sub: 'x', roles: ['editor'], org: 'globex' })).status).toBe(403)
    expect((await ask({ sub: 'alice' })).status).toBe(403)
    expect((await app.gate.check({ subject: 'carol', role: 'admin' })).allowed).toBe(true)
  })

  test("each route's requirements are in the app's OpenAPI document", async () => {
    const { app } = await start((scope) => {
      const preHandler = [
        scope.authorize.any('post:update', 'post:delete'),
        forFastify.requireRole('author', { gate: scope.gate }),
      ]
      scope.get('/guarded', { preHandler, schema: { description: 'Posts.' } }, () => 'x').get('/open', () => 'x')
    })
    const { paths } = app.swagger()
    expect(paths['/guarded'].get).toMatchObject({
      description: 'Posts.\n\nRequires `(post:update or post:delete)` and `role author`.',
      'x-required-permissions': ['post:update', 'post:delete'],
      'x-required-roles': ['author'],
    })
    expect(paths['/open'].get).not.toHaveProperty('x-required-permissions')
  })

  test.each(['onResponse', 'onSend', 'preSerialization', 'prehandler', 'beforeHandler'])(
    'a guard in %s fails at start-up',
    async (name) => {
      await expect(
        start((app) => void app.get('/', { [name]: [app.authorize('post:read')] }, () => 'x')),
      ).rejects.toThrow(`GET /: a guard in "${name}" is not enforced`)
    },
  )

  test('a misspelt option fails the plugin, and one that a standalone form would ignore fails that', async () => {
    const gate = clientOf(api.url)
    await expect(
      fastify()
        .register(gatepost, { gate, getTennant: () => 'acme' })
        .ready(),
    ).rejects.toThrow('"getTenant"')
    await fastify().register(gatepost, { gate, logLevel: 'warn' }).ready()
    expect(() => forFastify.requireRole('admin', { gate, resource: () => POSTS[1] })).toThrow('takes no "resource"')
  })

  test("an error handler finds assert's status as statusCode, and may write it", async () => {
    const { url } = await start((app) =>
      app
        .setErrorHandler((error, _, reply) => {
          error.statusCode += 1
          reply.code(error.statusCode).send()
        })
        .get('/', () => app.gate.assert({ subject: 'alice', role: 'admin' })),
    )
    expect((await fetch(url)).status).toBe(404)
  })

  test('a guard that is awaited in a handler, as if it could stop it, throws', async () => {
    const { url } = await start((app) =>
      app.get('/', async (request, reply) => (await app.authorize.role('admin')(request, reply)) ?? 'reached'),
    )
    expect((await fetch(url)).status).toBe(500)
  })
})
