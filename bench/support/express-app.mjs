// One route several times over: open, guarded by default, with the live cache, and guarded in other ways beside it.
import { pathToFileURL } from 'node:url'
import express from 'express'

const { url, token, permission, releasedSdk, cerbos } = JSON.parse(process.argv[2])
const SDK = new URL('../../sdk/dist/esm/sdk/src/', import.meta.url)

/** A request names its permission, unless all ask for the same. */
async function guardOf(options, sdk = SDK) {
  const [{ createGuard }, { createClient }] = await Promise.all(
    ['express.js', 'index.js'].map((file) => import(new URL(file, sdk))),
  )
  const guard = createGuard(createClient({ url, token, ...options }), { getUser: ({ body }) => body.user })
  const byPermission = new Map()
  return (request, response, next) => {
    const name = permission ?? request.body.permission
    if (!byPermission.has(name)) byPermission.set(name, guard.permission(name, { resource: ({ body }) => body.row }))
    byPermission.get(name)(request, response, next)
  }
}

const answer = (_request, response) => response.json({ ok: true })
const app = express()
  .use(express.json())
  .post('/open', answer)
  .post('/guarded', await guardOf({}), answer)
  .post('/cached', await guardOf({ cache: 'live' }), answer)
  // With room for one view, every request is its user's first.
  .post('/first', await guardOf({ maxViews: 1 }), answer)
if (releasedSdk) app.post('/released', await guardOf({}, pathToFileURL(releasedSdk)), answer)
if (cerbos) app.post('/cerbos', (await import('../peers/cerbos-guard.mjs')).guardOf(cerbos), answer)
const server = app.listen(0, '127.0.0.1', () => console.log(`http://127.0.0.1:${server.address().port}`))
