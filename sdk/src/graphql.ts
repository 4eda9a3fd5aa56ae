import type { GraphQLSchema } from 'graphql'
import type { Client } from './client/client.js'
import { contextFor, type GateContext } from './graphql/context.js'
import type { Loose } from './graphql/demands.js'
import type { RefusalOptions } from './graphql/execution.js'
import { type ProtectOptions, protect } from './graphql/protect.js'
import { type Wrappers, wrappers } from './graphql/wrappers.js'
import { GuardCore, type SourceOptions } from './guards/core.js'
import type { AnyPolicy, Id } from './types.js'

export { resourceOf } from './graphql/checkpoint.js'
export { directiveTypeDefs } from './graphql/declarations.js'
export { assertGuarded } from './graphql/protect.js'
export { apolloResponseCache, yogaResponseCache } from './graphql/response-caches.js'
export type { Refusal } from './guards/core.js'
export type { GateContext, ProtectOptions }

/** What `createContext` is given beside the user. The guard's callbacks get it, with `user` added. */
export interface Extras {
  /** Used if there is no `getTenant`. */
  readonly tenant?: Id | null | undefined
  /** Used if there is no `getContext`. */
  readonly context?: object | undefined
  readonly [name: string]: Loose
}

export interface GuardOptions extends SourceOptions<Extras & { readonly user: Loose }>, RefusalOptions {}

export interface Guard<P extends AnyPolicy = AnyPolicy> extends Wrappers<P> {
  /** A copy of the schema that enforces its guards. Call it last, so that they are the outermost layer. */
  protect(schema: GraphQLSchema, options?: ProtectOptions): GraphQLSchema
  /** Takes the operation's one view. Spread the result into the context. */
  createContext<User>(user: User, extras?: Extras): Promise<GateContext<User, P>>
}

const FROM_EXTRAS = { getTenant: ({ tenant }: Extras) => tenant, getContext: ({ context }: Extras) => context }

/** Guards for GraphQL 16 and 17. */
export function createGuard<P extends AnyPolicy>(gate: Client<P>, options: GuardOptions = {}): Guard<P> {
  const core = new GuardCore(gate, options, FROM_EXTRAS) as GuardCore<unknown>
  return {
    ...wrappers,
    protect,
    createContext: <User>(user: User, extras?: Extras) =>
      contextFor(core, { ...extras, user }, options) as Promise<GateContext<User, P>>,
  }
}

export const { requirePermission, requireRole, withGuards } = wrappers
