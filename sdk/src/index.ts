import { type Client, clientOver } from './client/client.js'
import type { ClientOptions } from './client/options.js'
import { fetchTransport } from './client/transport.js'
import { undiciTransport } from './client/undici-transport.js'
import type { AnyPolicy } from './types.js'

export * from './public.js'

/** A client of the service. Make one and share it: it keeps connections open, and batches checks. */
export function createClient<P extends AnyPolicy = AnyPolicy>(options: ClientOptions): Client<P> {
  const { fetch, proxy } = options
  return clientOver(options, fetch ? fetchTransport(fetch, proxy) : undiciTransport(proxy))
}
