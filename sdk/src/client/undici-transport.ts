import { Agent, type Dispatcher, EnvHttpProxyAgent, ProxyAgent } from 'undici'
import type { ClientOptions } from './options.js'
import type { HttpReply, HttpRequest, Sending, Transport } from './transport.js'

/** Keeps its connections open between requests. */
export function undiciTransport(proxy: ClientOptions['proxy']): Transport {
  // The client sets its own time limits.
  const patient = { headersTimeout: 0, bodyTimeout: 0 }
  const forRequests = agentOf(proxy, { ...patient, connections: 128, keepAliveTimeout: 30_000 })
  // A stream holds its connection for good, and must not leave requests without one.
  const forStreams = agentOf(proxy, patient)
  const addresses = new Map<string, { origin: string; prefix: string }>()
  function optionsOf({ base, path, method, headers, body }: HttpRequest): Dispatcher.DispatchOptions {
    let address = addresses.get(base)
    if (!address) {
      const { origin, pathname } = new URL(base)
      address = { origin, prefix: pathname === '/' ? '' : pathname }
      addresses.set(base, address)
    }
    return { origin: address.origin, path: address.prefix + path, method, headers, body }
  }
  return {
    send(request) {
      const reading = new Reading()
      try {
        forRequests.dispatch(optionsOf(request), reading)
      } catch (error) {
        reading.stop(error)
      }
      return reading
    },
    async open(request, signal) {
      const { statusCode, body } = await forStreams.request({ ...optionsOf(request), signal })
      return { status: statusCode, chunks: body.on('error', () => undefined) }
    },
    close: async () => void (await Promise.all([forRequests.destroy(), forStreams.destroy()])),
  }
}

/** The environment's proxy is used only on request: it would see the token, and is seldom meant for a service nearby. */
function agentOf(proxy: ClientOptions['proxy'], options: Agent.Options): Dispatcher {
  if (proxy === undefined) return new Agent(options)
  // Many proxies open a tunnel only to port 443.
  const forwarding = { ...options, proxyTunnel: false }
  if (proxy === 'env') return new EnvHttpProxyAgent(forwarding)
  if (/^https?:\/\//.test(String(proxy)) && URL.canParse(String(proxy)))
    return new ProxyAgent({ ...forwarding, uri: String(proxy) })
  throw new TypeError('createClient: "proxy" must be "env", or an http or https URL')
}

/** Gathers a reply without making a stream of it. */
class Reading implements Dispatcher.DispatchHandler, Sending {
  readonly reply: Promise<HttpReply>
  readonly #chunks: Buffer[] = []
  #resolve!: (reply: HttpReply) => void
  #reject!: (reason: unknown) => void
  #controller: Dispatcher.DispatchController | undefined
  #isStopped = false
  #status = 0

  constructor() {
    this.reply = new Promise((resolve, reject) => {
      this.#resolve = resolve
      this.#reject = reject
    })
  }

  stop(reason: unknown): void {
    this.#isStopped = true
    this.#reject(reason)
    this.#controller?.abort(new Error('The request was given up'))
  }

  /** One that was stopped while it waited for a connection is never sent. */
  onRequestStart(controller: Dispatcher.DispatchController): void {
    this.#controller = controller
    if (this.#isStopped) this.stop(undefined)
  }

  onResponseStart(_: Dispatcher.DispatchController, status: number): void {
    this.#status = status
  }

  onResponseData(_: Dispatcher.DispatchController, chunk: Buffer): void {
    this.#chunks.push(chunk)
  }

  onResponseEnd(): void {
    this.#resolve({ status: this.#status, text: Buffer.concat(this.#chunks).toString() })
  }

  onResponseError(_: Dispatcher.DispatchController, error: Error): void {
    this.#reject(error)
  }
}
