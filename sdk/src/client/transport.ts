import { unlessAborted } from './waiting.js'

export interface HttpRequest {
  readonly method: string
  /** The service's address, with no slash at its end. */
  readonly base: string
  readonly path: string
  readonly headers: Record<string, string>
  readonly body?: string | undefined
}

export interface HttpReply {
  readonly status: number
  readonly text: string
}

/** A request on its way. An AbortSignal would do, but making one costs more than the rest of a small request. */
export interface Sending {
  readonly reply: Promise<HttpReply>
  /** Gives up, and has `reply` reject with this at once. */
  stop(reason: unknown): void
}

/** How requests travel. Neither method follows a redirect, which would send the token elsewhere. */
export interface Transport {
  send(request: HttpRequest): Sending
  open(request: HttpRequest, signal: AbortSignal): Promise<{ status: number; chunks: AsyncIterable<Uint8Array> }>
  close(): Promise<void>
}

export type Fetch = (url: string, init: RequestInit) => Promise<Response>

export function fetchTransport(fetch: Fetch, proxy: unknown): Transport {
  if (proxy !== undefined)
    throw new TypeError('createClient: "proxy" does not apply to fetch; give a fetch that uses it')
  const start = async ({ base, path, ...init }: HttpRequest, signal: AbortSignal) =>
    fetch(base + path, { ...init, signal, redirect: 'manual' })
  return {
    send(request) {
      const stop = new AbortController()
      const reply = start(request, stop.signal).then(async (response) => ({
        status: response.status,
        text: await response.text(),
      }))
      // An app's own fetch may not heed the signal.
      return { reply: unlessAborted(reply, stop.signal), stop: (reason) => stop.abort(reason) }
    },
    async open(request, signal) {
      const { status, body } = await start(request, signal)
      return { status, chunks: chunksOf(body) }
    },
    close: async () => undefined,
  }
}

async function* chunksOf(body: ReadableStream<Uint8Array> | null): AsyncGenerator<Uint8Array> {
  const reader = body?.getReader()
  for (let next = await reader?.read(); next && !next.done; next = await reader?.read()) yield next.value
}
