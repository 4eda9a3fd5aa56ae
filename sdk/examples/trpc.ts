// curl localhost:3000/posts.save -H 'X-User: alice' -H 'X-Tenant: acme' --json '{"id":1}'
import { assertGuarded, createGuard } from '@gatepost/sdk/trpc'
import { initTRPC } from '@trpc/server'
import { createHTTPServer } from '@trpc/server/adapters/standalone'
import * as z from 'zod'
import { address, findPost, gate, userOf } from './blog.js'

interface Context {
  user: { id: string } | undefined
  tenant: string | undefined
}

const t = initTRPC.context<Context>().create()
const guard = createGuard<Context>(gate, { getTenant: (ctx) => ctx.tenant })

const router = t.router({
  posts: {
    save: t.procedure
      .input(z.object({ id: z.number() }))
      .use(guard.requirePermission('post:update', { resource: ({ input }) => findPost(input.id) }))
      .mutation(({ ctx }) => ({ saved: ctx.resource.title, by: ctx.user.id })),
  },
})
assertGuarded(router)

createHTTPServer({
  router,
  createContext: ({ req }): Context => ({ user: userOf(req.headers), tenant: req.headersDistinct['x-tenant']?.[0] }),
}).listen(address, () => console.log(`Listening on port ${address.port}`))
