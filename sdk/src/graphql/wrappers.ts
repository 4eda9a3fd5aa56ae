import type { GraphQLObjectType } from 'graphql'
import { assertNotEmpty } from '../errors.js'
import type { Awaitable } from '../guards/core.js'
import { callbackIn, checkOptions } from '../guards/options.js'
import type { AnyPolicy, Id, Permission, RoleName } from '../types.js'
import { Checkpoint } from './checkpoint.js'
import { type Demand, type FieldCall, type Loose, permissionDemand, roleDemand } from './demands.js'
import { Hurdle } from './hurdle.js'
import { endingInError, guardResolver, guardSubscriber, type Resolver, translating } from './resolvers.js'

type AnyResolver = (parent: Loose, args: Loose, context: Loose, info: Loose) => unknown

export interface TenantOption {
  /** The tenant to check in, from the field's arguments. */
  readonly tenant?: (...call: FieldCall) => Awaitable<Id | null | undefined>
}

export interface PermissionOptions extends TenantOption {
  /** Loads the row, or the rows, to check. Finding nothing is NOT_FOUND. */
  readonly resource?: (...call: FieldCall) => Awaitable<object | null | undefined>
  /** Pass if any row could. */
  readonly anyRow?: boolean
}

/** A guard that has not been given its resolver. Call it with one, or list it in `withGuards`. */
export type Wrapper = <R extends AnyResolver>(resolver: R) => R

export interface Wrappers<P extends AnyPolicy> {
  requirePermission<R extends AnyResolver = Resolver>(
    permission: Permission<P>,
    resolver: R,
    options?: PermissionOptions,
  ): R
  requirePermission(permission: Permission<P>, options?: PermissionOptions): Wrapper
  requireRole<R extends AnyResolver = Resolver>(role: RoleName<P>, resolver: R, options?: TenantOption): R
  requireRole(role: RoleName<P>, options?: TenantOption): Wrapper
  /** All must pass. It takes permissions, and guards that have no resolver yet. */
  withGuards<R extends AnyResolver = Resolver>(guards: readonly (Wrapper | Permission<P>)[], resolver: R): R
}

const WRAPS: unique symbol = Symbol.for('gatepost.graphql.wraps')
type Marked = { [WRAPS]?: { demands: readonly Demand[]; inner?: Resolver } }

/** A resolver without its wrappers, and what those demand, so that `protect` can apply all of a field's guards as one. */
export function unwrap(resolver: Resolver | undefined): { demands: readonly Demand[]; inner: Resolver | undefined } {
  const mark = (resolver as Marked | undefined)?.[WRAPS]
  if (mark && !mark.inner) throw new TypeError('a guard was given no resolver to wrap')
  return { demands: mark?.demands ?? [], inner: mark?.inner ?? resolver }
}

export function isWrapper(resolver: unknown): boolean {
  return typeof resolver === 'function' && WRAPS in resolver
}

function wrap(own: readonly Demand[], resolver: unknown): Resolver {
  if (typeof resolver !== 'function') throw new TypeError('A guard needs a resolver to wrap')
  const { demands: further, inner = resolver as Resolver } = unwrap(resolver as Resolver)
  const demands = [...own, ...further]
  // Whether the parent is the row depends on its type, which is known only once the resolver is called.
  const byType = new WeakMap<GraphQLObjectType, Resolver>()
  const guarded: Resolver = (parent, args, context, info) => {
    let resolve = byType.get(info.parentType)
    if (!resolve) {
      const { schema, parentType } = info
      const isSubscription = parentType === schema.getSubscriptionType()
      const isRoot = isSubscription || parentType === schema.getQueryType() || parentType === schema.getMutationType()
      const checkpoint = new Checkpoint(demands.map((demand) => new Hurdle(demand, parentType, isRoot)))
      resolve = isSubscription
        ? endingInError(guardSubscriber(checkpoint, inner))
        : translating(guardResolver(checkpoint, inner, false))
      byType.set(parentType, resolve)
    }
    return resolve(parent, args, context, info)
  }
  return Object.assign(guarded, { [WRAPS]: { demands, inner } })
}

function guardOf<Options>(demandOf: (options: Options) => Demand, second: unknown, third: unknown) {
  const isWrapping = typeof second === 'function'
  if (!isWrapping && third !== undefined && typeof second !== 'number')
    throw new TypeError('A guard takes its resolver, and then its options')
  const demands = [demandOf(((isWrapping ? third : second) ?? {}) as Options)]
  return isWrapping
    ? wrap(demands, second)
    : Object.assign((resolver: unknown) => wrap(demands, resolver), { [WRAPS]: { demands } })
}

function permissionDemandOf(permission: string, options: PermissionOptions): Demand {
  const where = `The guard for ${permission}`
  checkOptions(where, options, ['tenant', 'resource', 'anyRow'])
  const sources = { tenantOf: callbackIn(where, options, 'tenant'), rowsOf: callbackIn(where, options, 'resource') }
  return permissionDemand(permission, options.anyRow, sources)
}

function roleDemandOf(role: string, options: TenantOption): Demand {
  const where = `The guard for role ${role}`
  checkOptions(where, options, ['tenant'])
  return roleDemand(role, callbackIn(where, options, 'tenant'))
}

export const wrappers = {
  requirePermission: (permission: string, second?: unknown, third?: unknown) =>
    guardOf<PermissionOptions>((options) => permissionDemandOf(permission, options), second, third),
  requireRole: (role: string, second?: unknown, third?: unknown) =>
    guardOf<TenantOption>((options) => roleDemandOf(role, options), second, third),
  withGuards(guards: readonly unknown[], resolver: unknown, extra?: unknown) {
    assertNotEmpty(guards, 'withGuards')
    checkOptions('withGuards', extra, [])
    const demands = [...guards].flatMap((guard) => {
      if (typeof guard === 'string') return permissionDemand(guard, false, {})
      const mark = (guard as Marked | undefined)?.[WRAPS]
      if (!mark || mark.inner)
        throw new TypeError('withGuards takes permissions, and requirePermission(p) or requireRole(r) with no resolver')
      return mark.demands
    })
    return wrap(demands, resolver)
  },
} as Wrappers<AnyPolicy>
