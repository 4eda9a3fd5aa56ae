// The main entry point for runtimes that are not Node, whose bundlers could not follow undici's imports.
import { type Client, clientOver } from './client/client.js'
import type { ClientOptions } from './client/options.js'
import { fetchTransport } from './client/transport.js'
import type { AnyPolicy } from './types.js'

export * from './public.js'

export function createClient<P extends AnyPolicy = AnyPolicy>(options: ClientOptions): Client<P> {
  return clientOver(options, fetchTransport(options.fetch ?? ((url, init) => fetch(url, init)), options.proxy))
}
