// curl -X PUT localhost:3000/acme/posts/1 -H 'X-User: alice'
import { createGuard } from '@gatepost/sdk/express'
import express from 'express'
import { address, findPost, gate, posts, type User, userOf } from './blog.js'

const guard = createGuard(gate, {
  getUser: (request) => userOf(request.headers),
  getTenant: (request) => request.params.tenant,
  getUserTenant: (user: User) => user.orgId,
})
const app = express()

app.get('/:tenant/posts', guard.some('post:read'), async (request, response) => {
  const access = await guard.view(request)
  response.json(posts.filter((post) => access.can('post:read', post)).map(({ title }) => title))
})

const editable = guard.permission('post:update', { resource: (request) => findPost(request.params.id) })
app.put('/:tenant/posts/:id', editable, (request, response) => {
  response.json({ saved: editable.resourceOf(request).title })
})

app.listen(address, () => console.log(`Listening on port ${address.port}`))
