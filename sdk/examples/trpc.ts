// curl localhost:3000/posts.list -H 'X-User: alice' -H 'X-Tenant: acme'
// curl localhost:3000/posts.save -H 'X-User: alice' -H 'X-Tenant: acme' --json '{"id":1}'
import { toKysely } from '@gatepost/sdk/kysely'
import { assertGuarded, createGuard } from '@gatepost/sdk/trpc'
import { initTRPC } from '@trpc/server'
import { createHTTPServer } from '@trpc/server/adapters/standalone'
import * as z from 'zod'
import { address, gate, type User, userOf } from './blog.js'
import { db } from './database.js'

interface Context {
  user: User | undefined
  tenant: string | undefined
}

const t = initTRPC.context<Context>().create()
const guard = createGuard<Context>(gate, { getTenant: (ctx) => ctx.tenant, getUserTenant: (user: User) => user.orgId })

const findPost = (id: number) => db.selectFrom('posts').selectAll().where('id', '=', id).executeTakeFirst()

const router = t.router({
  posts: {
    // The database does the filtering, so every page is full and holds only what the user may read.
    list: t.procedure
      .use(guard.some('post:read'))
      .input(z.object({ after: z.int32().default(0), limit: z.int().min(1).max(100).default(20) }).prefault({}))
      .query(({ ctx, input }) =>
        db
          .selectFrom('posts')
          .select(['id', 'title'])
          .where(
            toKysely(ctx.access.filter('post:read'), {
              id: { column: 'id', type: 'integer' },
              orgId: 'orgId',
              status: 'status',
            }),
          )
          .where('id', '>', input.after)
          .orderBy('id')
          .limit(input.limit)
          .execute(),
      ),
    save: t.procedure
      .input(z.object({ id: z.int32() }))
      .use(guard.requirePermission('post:update', { resource: ({ input }) => findPost(input.id) }))
      .mutation(({ ctx }) => ({ saved: ctx.resource.title, by: ctx.user.id })),
  },
})
assertGuarded(router)

createHTTPServer({
  router,
  createContext: ({ req }): Context => ({ user: userOf(req.headers), tenant: req.headersDistinct['x-tenant']?.[0] }),
}).listen(address, () => console.log(`Listening on port ${address.port}`))
