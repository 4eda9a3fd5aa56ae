export interface HttpRequest {
  readonly method: string
  /** The service's address, with no slash at its end. */
  readonly base: string
  readonly path: string
  readonly headers: Record<string, string>
  readonly body?: string | undefined
  readonly signal: AbortSignal
}

/** How requests travel. Neither method follows a redirect, which would send the token elsewhere. */
export interface Transport {
  send(request: HttpRequest): Promise<{ status: number; text: string }>
  open(request: HttpRequest): Promise<{ status: number; chunks: AsyncIterable<Uint8Array> }>
  close(): Promise<void>
}

export type Fetch = (url: string, init: RequestInit) => Promise<Response>

export function fetchTransport(fetch: Fetch): Transport {
  const start = ({ base, path, ...init }: HttpRequest) => fetch(base + path, { ...init, redirect: 'manual' })
  return {
    async send(request) {
      const response = await start(request)
      return { status: response.status, text: await response.text() }
    },
    async open(request) {
      const { status, body } = await start(request)
      return { status, chunks: chunksOf(body) }
    },
    close: async () => undefined,
  }
}

async function* chunksOf(body: ReadableStream<Uint8Array> | null): AsyncGenerator<Uint8Array> {
  const reader = body?.getReader()
  for (let next = await reader?.read(); next && !next.done; next = await reader?.read()) yield next.value
}
