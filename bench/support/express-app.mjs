// One route three times over: open, guarded, and guarded with the live cache.
import express from 'express'
import { createGuard } from '../../sdk/dist/esm/sdk/src/express.js'
import { createClient } from '../../sdk/dist/esm/sdk/src/index.js'

const [url, token, permission = 'page:read'] = process.argv.slice(2)
const guardOf = (options) =>
  createGuard(createClient({ url, token, ...options }), { getUser: ({ body }) => body.user }).permission(permission, {
    resource: ({ body }) => body.row,
  })
const answer = (_request, response) => response.json({ ok: true })
const server = express()
  .use(express.json())
  .post('/open', answer)
  .post('/guarded', guardOf({}), answer)
  .post('/cached', guardOf({ cache: 'live' }), answer)
  .listen(0, '127.0.0.1', () => console.log(`http://127.0.0.1:${server.address().port}`))
