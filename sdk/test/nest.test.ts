import { Controller, Get, Injectable, Module, UseGuards } from '@nestjs/common'
import { expect, test } from 'vitest'
import { BLOG } from '../../service/test/support/service.js'
import {
  GATEPOST,
  GatepostGuard,
  GatepostModule,
  Public,
  Require,
  RequirePermission,
  RequireRole,
} from '../src/nest.js'
import { createTestClient } from '../src/testing.js'
import { decorated, startNest } from './support/frameworks.js'
import { POSTS } from './support/gate.js'

const gate = createTestClient(BLOG)
const gatepost = (options = {}) => GatepostModule.forRoot({ gate, getTenant: () => 'acme', ...options })

/** A controller with a route for each list of decorators. */
function controller(path, ofClass, routes) {
  class Routes {}
  for (const name of Object.keys(routes)) Routes.prototype[name] = () => name
  const ofMethods = Object.entries(routes).map(([name, decorators]) => [name, [Get(name), ...decorators]])
  return decorated(Routes, [Controller(path), ...ofClass], Object.fromEntries(ofMethods))
}

async function start(metadata) {
  const url = await startNest(decorated(class {}, [Module(metadata)]))
  const statusOf = async (path, id) =>
    (await fetch(url + path, { headers: id && { 'x-user': JSON.stringify({ id }) } })).status
  return (path) => Promise.all([undefined, 'alice', 'bob', 'carol'].map((id) => statusOf(path, id)))
}

test("a route with no decorator is refused, and a controller's requirements add to its routes'", async () => {
  const controllers = [
    controller('plain', [], { bare: [], open: [Public()], both: [Public(), RequireRole('admin')] }),
    controller('editors', [RequireRole('editor', 'admin')], {
      bare: [],
      open: [Public()],
      more: [RequirePermission('post:delete')],
    }),
    controller('public', [Public()], { bare: [], admin: [RequireRole('admin')] }),
  ]
  const statuses = await start({ imports: [gatepost()], controllers })
  for (const [path, expected] of Object.entries({
    '/plain/bare': [403, 403, 403, 403],
    '/plain/open': [200, 200, 200, 200],
    '/plain/both': [401, 403, 403, 200],
    '/editors/bare': [401, 403, 200, 200],
    '/editors/open': [200, 200, 200, 200],
    '/editors/more': [401, 403, 403, 200],
    '/public/bare': [200, 200, 200, 200],
    '/public/admin': [401, 403, 403, 200],
  }))
    expect(await statuses(path), path).toEqual(expected)
})

test('where a route names the guard, it runs after the one that signs the user in', async () => {
  const signIn = {
    canActivate: (context) => Boolean(Object.assign(context.switchToHttp().getRequest(), { user: { id: 'carol' } })),
  }
  const routes = { admin: [RequireRole('admin')], other: [RequireRole('archivist')], bare: [] }
  const feature = decorated(class {}, [
    Module({ controllers: [controller('', [UseGuards(signIn, GatepostGuard)], routes)] }),
  ])
  const statuses = await start({ imports: [gatepost(), feature] })
  expect([(await statuses('/admin'))[0], (await statuses('/other'))[0], (await statuses('/bare'))[0]]).toEqual([
    200, 403, 403,
  ])
})

test('options may be made from providers, and a loader finds its service', async () => {
  const settings = decorated(class {}, [
    Module({ providers: [{ provide: 'tenant', useValue: 'acme' }], exports: ['tenant'] }),
  ])
  const module = GatepostModule.forRootAsync({
    imports: [settings],
    inject: ['tenant'],
    useFactory: async (tenant) => ({ gate, getTenant: () => tenant }),
  })
  const resource = (_, modules) => modules.get(GATEPOST) === gate && modules.get('posts', { strict: false })[2]
  const controllers = [controller('', [], { save: [RequirePermission('post:update', { resource })] })]
  const statuses = await start({ imports: [module], controllers, providers: [{ provide: 'posts', useValue: POSTS }] })
  expect(await statuses('/save')).toEqual([401, 403, 200, 200])
})

test('a requirement outlasts a decorator that wraps its method, and an override; what is public is not inherited', async () => {
  const wrapping = (_, __, method) => ({ ...method, value: (...given) => method.value(...given) })
  const Base = controller('base', [Public()], { bare: [], admin: [RequireRole('admin')] })
  class Heir extends Base {
    admin() {}
  }
  const controllers = [
    controller('wrapped', [RequireRole('editor', 'admin')], { admin: [wrapping, RequireRole('admin')] }),
    decorated(Heir, [Controller('heir')], { admin: [Get('admin')] }),
  ]
  const statuses = await start({ imports: [gatepost()], controllers })
  expect(await Promise.all(['/wrapped/admin', '/heir/admin', '/heir/bare'].map(statuses))).toEqual([
    [401, 403, 403, 200],
    [401, 403, 403, 200],
    [403, 403, 403, 403],
  ])
})

test('a requirement that would not be enforced stops the start', async () => {
  const controllers = [controller('', [], { admin: [RequireRole('admin')] })]
  await expect(start({ controllers })).rejects.toThrow('GatepostModule.forRoot()')
  const service = decorated(
    class Posts {
      remove() {}
    },
    [Injectable()],
    { remove: [RequireRole('admin')] },
  )
  await expect(start({ imports: [gatepost()], providers: [service] })).rejects.toThrow('Posts is not a controller')
  for (const demand of [() => [], () => async () => false])
    await expect(
      start({ imports: [gatepost()], controllers: [controller('', [], { one: [Require(demand)] })] }),
    ).rejects.toThrow('one or more guards')
  expect(() => RequirePermission('post:*')).toThrow(TypeError)
})
