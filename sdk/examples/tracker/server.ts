import type { AddressInfo } from 'node:net'
import { assertGuarded } from '@gatepost/sdk/trpc'
import { createHTTPServer } from '@trpc/server/adapters/standalone'
import { issues, projects } from './issues.js'
import { members } from './members.js'
import { seed } from './seed.js'
import { sharingOf } from './sharing.js'
import { type Context, router } from './trpc.js'
import { pages } from './wiki.js'

const app = router({
  projects,
  issues,
  pages,
  members,
  share: { project: sharingOf('project'), page: sharingOf('page') },
})
export type App = typeof app

// A procedure with no guard stops the start.
assertGuarded(app)
await seed()

const server = createHTTPServer({
  router: app,
  // In place of signing in, it believes an X-User header. A real app must not. The tenant may be any that the caller names.
  createContext({ req: { headersDistinct: headers } }): Context {
    const id = headers['x-user']?.[0]
    return { user: id ? { id } : undefined, tenant: headers['x-tenant']?.[0] ?? '' }
  },
})

server.listen({ host: '127.0.0.1', port: Number(process.env.PORT ?? 3000) }, () => {
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`
  console.log(`The tracker is at ${url}. Try it as olga, dana or rita of acme, or as gus of globex:

  curl ${url}/issues.list -H 'X-User: dana' -H 'X-Tenant: acme'
`)
})
