import { LRUCache } from 'lru-cache'
import { digestOf } from '../view/rules.js'
import { Execution } from './execution.js'

// A response is cached under its view's `cacheKey`. One that another tenant's view had a say in is not cached at all.

type ApolloRequest = { readonly contextValue: unknown }

export interface ApolloCacheOptions {
  sessionId(request: ApolloRequest): Promise<string | null>
  extraCacheKeyData(request: ApolloRequest): Promise<string | null>
  shouldReadFromCache(request: ApolloRequest): Promise<boolean>
  shouldWriteToCache(request: ApolloRequest): Promise<boolean>
}

/** Options for `@apollo/server-plugin-response-cache`. */
export function apolloResponseCache(): ApolloCacheOptions {
  const keyOf = async ({ contextValue }: ApolloRequest) => Execution.in(contextValue)?.view.cacheKey ?? null
  const isCacheable = async ({ contextValue }: ApolloRequest) => Execution.in(contextValue)?.isCacheable === true
  // The session alone is not enough: a response with the scope PUBLIC is shared between sessions.
  return {
    sessionId: keyOf,
    extraCacheKeyData: keyOf,
    shouldReadFromCache: isCacheable,
    shouldWriteToCache: isCacheable,
  }
}

interface KeyParts {
  readonly request: Request
  readonly documentString: string
  readonly variableValues?: unknown
  readonly operationName?: string | null | undefined
  readonly sessionId?: string | null | undefined
}

export interface YogaCacheWiring<Context> {
  /** For `createYoga`. The cache runs before the context is made, and this gives both the same view. */
  context(initial: { request: Request }): Promise<Context>
  /** For `useResponseCache`. */
  readonly options: {
    enabled(request: Request): boolean
    session(request: Request): Promise<string>
    buildResponseCacheKey(parts: KeyParts): Promise<string>
    shouldCacheResult(outcome: { cacheKey: string; result: { errors?: readonly unknown[] } }): boolean
  }
}

/** Wiring for `@graphql-yoga/plugin-response-cache`. `makeContext` must return, or spread, what `createContext` gives. */
export function yogaResponseCache<Context extends object>(
  makeContext: (request: Request) => Promise<Context>,
): YogaCacheWiring<Context> {
  const contexts = new WeakMap<Request, Promise<Context>>()
  const uncacheable = new LRUCache<string, true>({ max: 10_000 })

  function contextOf(request: Request): Promise<Context> {
    const context = contexts.get(request) ?? makeContext(request)
    contexts.set(request, context)
    return context
  }

  async function executionOf(request: Request): Promise<Execution> {
    const execution = Execution.in(await contextOf(request))
    if (!execution) throw new TypeError('yogaResponseCache needs a context from createContext')
    return execution
  }

  return {
    context: ({ request }) => contextOf(request),
    options: {
      // The plugin answers If-None-Match with 304 before it asks who is calling.
      enabled: (request) => !request.headers.has('if-none-match'),
      session: async (request) => (await executionOf(request)).view.cacheKey,
      async buildResponseCacheKey({ request, documentString, variableValues, operationName, sessionId }) {
        const key = digestOf([sessionId, documentString, operationName, variableValues])
        const execution = await executionOf(request)
        const exclude = () => uncacheable.set(key, true)
        if (execution.isCacheable) execution.onUncacheable.push(exclude)
        else exclude()
        return key
      },
      shouldCacheResult: ({ cacheKey, result }) => !result.errors?.length && !uncacheable.has(cacheKey),
    },
  }
}
