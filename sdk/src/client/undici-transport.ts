import { Agent } from 'undici'
import type { HttpRequest, Transport } from './transport.js'

/** Keeps its connections open between requests. */
export function undiciTransport(): Transport {
  // The client sets its own time limits, through the signal.
  const agent = new Agent({ connections: 128, keepAliveTimeout: 30_000, headersTimeout: 0, bodyTimeout: 0 })
  function start({ base, path, method, headers, body, signal }: HttpRequest) {
    const { origin, pathname } = new URL(base)
    return agent.request({ origin, path: (pathname === '/' ? '' : pathname) + path, method, headers, body, signal })
  }
  return {
    async send(request) {
      const { statusCode, body } = await start(request)
      return { status: statusCode, text: await body.text() }
    },
    async open(request) {
      const { statusCode, body } = await start(request)
      return { status: statusCode, chunks: body.on('error', () => undefined) }
    },
    close: () => agent.destroy(),
  }
}
