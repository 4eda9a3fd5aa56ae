import type { LocalDecision } from '../../../engine/views/local-decision.js'
import type { Fetch } from './transport.js'

export interface LiveCacheOptions {
  /** In place of `maxViews`. */
  readonly max?: number
  /** A cached view is used only if it is known to have been right this recently. The default is 2,000, and the service caps it. */
  readonly maxStalenessMs?: number
}

export interface ClientOptions {
  /** With a list, the next is tried when one fails. */
  readonly url: string | URL | readonly (string | URL)[]
  /** A function is asked in every call, cached or batched, and may give each caller a token of its own. */
  readonly token: string | (() => string | Promise<string>)
  /** For one attempt at a decision. The default is 2,000. */
  readonly timeoutMs?: number
  /** Further attempts at what is safe to send again. The default is 2; every URL is tried at least once. */
  readonly retries?: number
  /** Used in place of undici. */
  readonly fetch?: Fetch
  /** Go through this HTTP proxy. With "env": the one in HTTP_PROXY or HTTPS_PROXY, but for the hosts in NO_PROXY. Node only. */
  readonly proxy?: 'env' | URL | (string & {})
  /** How many compiled views to keep. Each is confirmed with the service before it is used. The default is 10,000. */
  readonly maxViews?: number
  /** Follows the service's stream, and then uses kept views without a request. Off by default. */
  readonly cache?: 'live' | LiveCacheOptions | false
  /** Hears every decision that a view makes. It cannot change one, and what it throws is ignored. */
  readonly onDecision?: (decision: LocalDecision) => unknown
}

export interface CallOptions {
  readonly signal?: AbortSignal | undefined
}
