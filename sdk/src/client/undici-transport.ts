import { Agent } from 'undici'
import type { HttpRequest, Transport } from './transport.js'

/** Keeps its connections open between requests. */
export function undiciTransport(): Transport {
  // The client sets its own time limits, through the signal.
  const patient = { headersTimeout: 0, bodyTimeout: 0 }
  const forRequests = new Agent({ ...patient, connections: 128, keepAliveTimeout: 30_000 })
  // A stream holds its connection for good, and must not leave requests without one.
  const forStreams = new Agent(patient)
  function start(agent: Agent, { base, path, method, headers, body, signal }: HttpRequest) {
    const { origin, pathname } = new URL(base)
    return agent.request({ origin, path: (pathname === '/' ? '' : pathname) + path, method, headers, body, signal })
  }
  return {
    async send(request) {
      const { statusCode, body } = await start(forRequests, request)
      return { status: statusCode, text: await body.text() }
    },
    async open(request) {
      const { statusCode, body } = await start(forStreams, request)
      return { status: statusCode, chunks: body.on('error', () => undefined) }
    },
    close: async () => void (await Promise.all([forRequests.destroy(), forStreams.destroy()])),
  }
}
