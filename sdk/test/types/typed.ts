// Compiled, never run. Each @ts-expect-error fails the compilation if the line below it is accepted.
import { type AnyPolicy, createClient, type Permission, type View } from '@gatepost/sdk'
import * as forExpress from '@gatepost/sdk/express'
import * as forFastify from '@gatepost/sdk/fastify'
import * as forGraphql from '@gatepost/sdk/graphql'
import { toKysely } from '@gatepost/sdk/kysely'
import { createTestClient } from '@gatepost/sdk/testing'
import * as forTrpc from '@gatepost/sdk/trpc'
import { viewFromJSON } from '@gatepost/sdk/view'
import { initTRPC } from '@trpc/server'
import express from 'express'
import fastify from 'fastify'
import { expectTypeOf } from 'vitest'
import * as z from 'zod'
import { findPost, type Post } from '../../examples/blog.js'
import { db } from '../../examples/database.js'
import { type Policy, permissions } from '../../examples/policy.js'

const gate = createClient<Policy>({ url: '', token: '' })
const access = await gate.view({ subject: 'alice' })

await gate.check({ subject: 1n, permission: 'post:update', resource: findPost(1) })
await gate.admin.subjects.deny('alice', 'post:*')
expectTypeOf(access.can('post:read')).toEqualTypeOf<boolean>()
// @ts-expect-error
await gate.check({ permission: 'post:updat' })
// @ts-expect-error
await gate.assert({ role: 'admn' })
// @ts-expect-error
await gate.admin.subjects.assign('alice', 'admn')
// @ts-expect-error
await gate.admin.subjects.deny('alice', 'pst:*')
// @ts-expect-error
access.can('post:*')
// @ts-expect-error
access.hasAnyRole(['reviewer', 'admn'])
// @ts-expect-error
viewFromJSON<Policy>('').canSome('post:raed')
// @ts-expect-error
await createTestClient<Policy>({}).check({ permission: 'post:raed' })

for (const guard of [forExpress.createGuard(gate)]) {
  const loading = guard.permission('post:read', { resource: (request) => findPost(request.params.id) })
  express().get(
    '/:id',
    guard.any('post:read', guard.role('admin')),
    guard.resourceAction('post', 'read'),
    loading,
    (request) => {
      expectTypeOf(loading.resourceOf(request)).toEqualTypeOf<Post>()
      expectTypeOf(request.params).toEqualTypeOf<{ id: string }>()
    },
  )
  guard.all('post:read', 'post:update', { resource: (request) => findPost(request.params.id) })
  // @ts-expect-error
  guard.permission('post:raed')
  // @ts-expect-error
  guard.resourceAction('comment', 'publish')
  // @ts-expect-error
  guard.any('post:read', 'post:raed')
  // @ts-expect-error
  guard.all()
  // @ts-expect-error
  forExpress.requirePermission('post:raed', { gate })
  // @ts-expect-error
  forExpress.requireRole('admn', { gate })
}

forExpress.createGuard(gate, {
  getUser: () => ({ id: 'alice', roles: ['author', { role: 'admin', everywhere: true }], orgId: 7 }),
  getUserTenant: async (user, request) => user.orgId ?? request.hostname,
})
// @ts-expect-error
forExpress.createGuard(gate, { getUserTenant: () => ['acme'] })

const app = fastify()
app.get<{ Params: { id: string } }>(
  '/:id',
  { preHandler: [app.authorize('post:read'), forFastify.requireRole('admin', { gate })] },
  () => 1,
)
forFastify.requireResourceAction('post', 'read', { gate })
// @ts-expect-error
app.authorize('post:raed')
// @ts-expect-error
forFastify.createGuard(gate).some('post:raed')
// @ts-expect-error
forFastify.requireResourceAction('post', 'raed', { gate })

interface Context {
  user: { id: string } | null
}
const t = initTRPC.context<Context>().meta<{ note: string }>().create()
const guard = forTrpc.createGuard<Context>(gate)
t.procedure
  .use(forTrpc.shield<Context>({ query: { a: forTrpc.and(guard.can('post:read'), forTrpc.not(guard.is('admin'))) } }))
  .use(guard.authenticated())
  .input(z.object({ id: z.number() }))
  .use(guard.any('post:read', guard.requireRole('admin'), { resource: ({ input }) => findPost(input.id) }))
  .use(guard.requirePermission('post:update', { resource: async ({ input }) => findPost(input.id) }))
  .query(({ ctx }) => {
    expectTypeOf(ctx.user).toEqualTypeOf<{ id: string }>()
    expectTypeOf(ctx.resource).toEqualTypeOf<Post>()
    // @ts-expect-error
    ctx.access.can('post:raed')
  })
// @ts-expect-error
guard.requirePermission('post:raed')
// @ts-expect-error
guard.requireRole('admin', 'admn')
// @ts-expect-error
guard.can('post:raed')

const graph = forGraphql.createGuard(gate)
expectTypeOf(graph.requirePermission('post:read', (_: unknown, args: { id: string }) => args.id)).returns.toBeString()
// @ts-expect-error
graph.withGuards([graph.requireRole('admin'), 'post:raed'], () => 1)
// @ts-expect-error
graph.createContext({ id: 'alice' }).then(({ can }) => can('post:raed'))

const filter = access.filter('post:read')
db.selectFrom('posts as p').where(
  toKysely(filter, { authorId: 'p.authorId', coauthorIds: { column: 'coauthorIds', type: 'text[]' } }),
)
// @ts-expect-error
db.selectFrom('posts').where(toKysely(filter, { id: 'id', authorId: 'author' }))
// @ts-expect-error
db.selectFrom('posts').where(toKysely(filter, { id: { column: 'id', type: 'money' } }))

// A role that is made at run time.
const [custom = ''] = process.argv
await gate.admin.subjects.assign('alice', custom, { tenant: 'acme' })
await gate.admin.subjects.revoke('alice', custom)
await gate.admin.changes([{ op: 'assign', subject: { id: 'alice' }, role: custom }])
await gate.check({ role: custom })
gate.admin.subjects.list({ role: custom })
forExpress.createGuard(gate).role(custom)
// @ts-expect-error
forExpress.createGuard(gate).role('admn')
access.hasAnyRole(['admin', custom].filter((role) => access.hasRole(role)))
// @ts-expect-error
await gate.admin.changes([{ op: 'assign', subject: { id: 'alice' }, role: 'admn' }])
// @ts-expect-error
await gate.check({ permission: custom })
expectTypeOf(permissions[0]).toExtend<Policy['permissions']>()

// A helper of the app's own, over any policy.
export function may<P extends AnyPolicy>(view: View<P>, permission: Permission<P>, row: object): boolean {
  return view.can(permission, row)
}
forExpress.createGuard(gate).permission<Post>('post:read', { resource: () => findPost(1) })

// With no policy type, any text will do.
const loose = createClient({ url: '', token: '' })
const name: string = process.argv[2] ?? ''
await loose.check({ permission: name })
await loose.admin.subjects.deny('alice', name)
forExpress.createGuard(loose).resourceAction(name, name)
forFastify.requirePermission(name, { gate: loose })
forTrpc.createGuard<Context>(loose).requirePermission(name)
