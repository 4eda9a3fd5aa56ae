// curl -X PUT localhost:3000/acme/posts/1 -H 'X-User: alice'
import gatepost from '@gatepost/sdk/fastify'
import fastify from 'fastify'
import { address, findPost, gate, posts, type User, userOf } from './blog.js'

const app = fastify()
await app.register(gatepost, {
  gate,
  getUser: (request) => userOf(request.headers),
  getTenant: (request) => request.params.tenant,
  getUserTenant: (user: User) => user.orgId,
})

app.get('/:tenant/posts', { preHandler: app.authorize.some('post:read') }, async (request) => {
  const access = await app.authorize.view(request)
  return posts.filter((post) => access.can('post:read', post)).map(({ title }) => title)
})

const editable = app.authorize('post:update', { resource: (request) => findPost(request.params.id) })
app.put('/:tenant/posts/:id', { preHandler: editable }, (request) => ({ saved: editable.resourceOf(request).title }))

await app.listen(address)
console.log(`Listening on port ${address.port}`)
