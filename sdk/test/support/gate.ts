import { once } from 'node:events'
import { onTestFinished } from 'vitest'
import { tokenOf } from '../../../service/test/support/api.js'
import { createClient } from '../../src/index.js'

export function clientOf(url, options = {}) {
  const gate = createClient({ url, token: tokenOf(), ...options })
  onTestFinished(() => gate.close())
  return gate
}

/** A client whose requests are recorded, and may be tampered with by `intercept`. */
export function spiedClient(url, options = {}, intercept = (_request, send) => send()) {
  const requests = []
  const gate = clientOf(url, {
    ...options,
    fetch(target, init) {
      const request = {
        url: target,
        path: new URL(target).pathname,
        headers: init.headers,
        body: init.body && JSON.parse(init.body),
      }
      requests.push(request)
      return intercept(request, () => fetch(target, init))
    },
  })
  return { gate, requests, sent: (path) => requests.filter((request) => request.path === path) }
}

/** Has a server listen on loopback until the test ends, and returns its address. */
export async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => {
    server.closeAllConnections()
    server.close()
  })
  return `http://127.0.0.1:${server.address().port}`
}

export const POSTS = {
  1: { id: 1, orgId: 'acme', authorId: 'alice', coauthorIds: [], status: 'draft', locked: false },
  2: { id: 2, orgId: 'acme', authorId: 'bob', coauthorIds: [], status: 'published', locked: false },
  3: { id: 3, orgId: 'acme', authorId: 'alice', coauthorIds: [], status: 'published', locked: true },
}
