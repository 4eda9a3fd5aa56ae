import { Agent, type Dispatcher } from 'undici'
import type { HttpReply, HttpRequest, Sending, Transport } from './transport.js'

/** Keeps its connections open between requests. */
export function undiciTransport(): Transport {
  // The client sets its own time limits.
  const patient = { headersTimeout: 0, bodyTimeout: 0 }
  const forRequests = new Agent({ ...patient, connections: 128, keepAliveTimeout: 30_000 })
  // A stream holds its connection for good, and must not leave requests without one.
  const forStreams = new Agent(patient)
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
