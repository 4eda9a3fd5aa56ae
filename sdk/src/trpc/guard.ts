import type { TRPCMiddlewareFunction } from '@trpc/server'
import type { Client } from '../client/client.js'
import {
  type Awaitable,
  type Failure,
  GuardCore,
  type Outcome,
  type Refusal,
  type SourceOptions,
} from '../guards/core.js'
import { splitParts } from '../guards/http.js'
import { combine, needsPermission, needsRole, needsSomeRow, type Requirement } from '../guards/requirements.js'
import { following, freshViews } from '../guards/streams.js'
import type { AnyPolicy, Permission, RegisteredPolicy, RoleName } from '../types.js'
import type { LocalView } from '../view/local-view.js'
import type { View } from '../view/view.js'
import { type Call, errorOf, GUARDS, proceed, ViewLease } from './calls.js'
import { type Rule, type RuleCall, ruleOf } from './rules.js'

export interface GuardOptions<Context> extends SourceOptions<Context> {
  /** Shapes an UNAUTHORIZED or FORBIDDEN: throw or return an error. It cannot let the call go on. */
  readonly onUnauthorized?: (refusal: Refusal, call: { ctx: Context; type: string; path: string }) => unknown
}

export interface RowOptions<Context, Input, Row extends object> {
  /** Loads the row to check. Finding nothing is NOT_FOUND. Put the guard after `.input()`, so that it has the input. */
  readonly resource: (call: { input: Input; ctx: Context }) => Awaitable<Row | null | undefined>
}

/**
 * What a guard adds to the context. `user` is narrowed, though a permission that `everyone` has lets a call with no
 * user through: put `authenticated()` before such a guard if the procedure reads `ctx.user`.
 */
type Passed<Context, P extends AnyPolicy> = { access: View<P> } & (Context extends { user?: infer User }
  ? 'user' extends keyof Context
    ? { user: NonNullable<User> }
    : unknown
  : unknown)

// biome-ignore lint/suspicious/noExplicitAny: a guard fits a procedure with any metadata
type Middleware<Context, Added, Input = unknown> = TRPCMiddlewareFunction<Context, any, object, Added, Input>
type Plain<Context, P extends AnyPolicy> = Middleware<Context, Passed<Context, P>>
type WithRow<Context, P extends AnyPolicy, Input, Row> = Middleware<
  Context,
  Passed<Context, P> & { resource: Row },
  Input
>
type Part<Context, P extends AnyPolicy> =
  Permission<P> | Plain<Context, P> | readonly (Permission<P> | Plain<Context, P>)[]
type Parts<Context, P extends AnyPolicy> = [Part<Context, P>, ...Part<Context, P>[]]

interface Several<Context, P extends AnyPolicy> {
  (...parts: Parts<Context, P>): Plain<Context, P>
  <Input, Row extends object>(
    ...parts: [...Parts<Context, P>, RowOptions<Context, Input, Row>]
  ): WithRow<Context, P, Input, Row>
}

export interface Guard<Context, P extends AnyPolicy = AnyPolicy> {
  /** Passes if there is a user. */
  authenticated(): Plain<Context, P>
  requirePermission(permission: Permission<P>): Plain<Context, P>
  requirePermission<Input, Row extends object>(
    permission: Permission<P>,
    options: RowOptions<Context, Input, Row>,
  ): WithRow<Context, P, Input, Row>
  /** Passes if one of the roles is held. */
  requireRole(role: RoleName<P>, ...orOthers: RoleName<P>[]): Plain<Context, P>
  /** Passes if any row could. The gate for a list, before its rows are filtered. */
  some(permission: Permission<P>): Plain<Context, P>
  /** They take permissions and other guards. One row for all of them may be loaded by options given last. */
  any: Several<Context, P>
  all: Several<Context, P>
  /** A rule for `shield`. Its loader gets the raw input if the shield runs before `.input()`. */
  can(permission: Permission<P>, options?: RowOptions<Context, unknown, object>): Rule<Context>
  /** A rule for `shield` that passes if one of the roles is held. */
  is(role: RoleName<P>, ...orOthers: RoleName<P>[]): Rule<Context>
}

const A_USER: Requirement = {
  text: 'a user',
  permissions: [],
  roles: [],
  judge: ({ subject, revision }) => ({ allowed: subject !== null, reason: subject ? 'granted' : 'no_grant', revision }),
}

/**
 * Middlewares and rules for tRPC 11. Naming `Context` keeps TypeScript from inferring the policy, so it is taken from
 * the file that `gatepost types` wrote, or may be named second.
 */
export function createGuard<Context, P extends AnyPolicy = RegisteredPolicy>(
  gate: Client<P>,
  options?: GuardOptions<Context>,
): Guard<Context, P>
export function createGuard<Context>(gate: Client, options?: GuardOptions<Context>): Guard<Context>
export function createGuard<Context extends object>(gate: Client, options: GuardOptions<Context> = {}): Guard<Context> {
  const core = new GuardCore(gate, options)
  const rowless = new WeakMap<object, Requirement>()
  type Loading = RowOptions<Context, unknown, object>

  async function toError(
    failure: Failure,
    { ctx, type, path }: Pick<Call<Context>, 'ctx' | 'type' | 'path'>,
  ): Promise<Error> {
    const shaped =
      'refusal' in failure ? await options.onUnauthorized?.(failure.refusal, { ctx, type, path }) : undefined
    return shaped instanceof Error ? shaped : errorOf(failure)
  }

  /**
   * For a subscription: `repeat` asks again, with a fresh view and the row as it was loaded, and `access` is always the
   * latest of those views.
   */
  function repeater({ ctx, type }: Pick<RuleCall<Context>, 'ctx' | 'type'>, requirement: Requirement, first: Outcome) {
    const row = 'row' in first ? first.row : undefined
    let latest = 'view' in first ? first.view : undefined
    let views: (() => Promise<LocalView>) | undefined
    const view = async () => {
      views ??= freshViews(core, await core.circumstancesOf(ctx))
      latest = await views()
      return latest
    }
    return {
      row,
      access: type === 'subscription' && latest ? following(() => latest as LocalView) : latest,
      repeat: () => core.authorize(ctx, requirement, view, row && (() => row)),
    }
  }

  function guard(requirement: Requirement, loading?: Loading) {
    const loadRow = loading?.resource
    async function middleware(call: Call<Context>): Promise<unknown> {
      const { ctx, input } = call
      const lease = new ViewLease(call)
      try {
        const outcome = await core.authorize(
          ctx,
          requirement,
          () => lease.view(core, ctx),
          loadRow && (() => loadRow({ input, ctx })),
        )
        if (outcome.status !== 200) throw await toError(outcome, call)
        const { repeat, access } = repeater(call, requirement, outcome)
        const added = { ...lease.context, access, ...(loadRow && { resource: outcome.row }) }
        return await proceed(call, added, async () => {
          const again = await repeat()
          if (again.status !== 200) throw await toError(again, call)
        })
      } finally {
        lease.release()
      }
    }
    if (!loadRow) rowless.set(middleware, requirement)
    return Object.assign(middleware, { [GUARDS]: true })
  }

  function several(how: 'any' | 'all', given: unknown[]) {
    const { parts, rowOptions } = splitParts<Loading>(given, (part) => rowless.get(part))
    return guard(combine(how, parts), rowOptions)
  }

  function asRule(requirement: Requirement, loading?: Loading): Rule<Context> {
    return ruleOf(requirement.text, async (call: RuleCall<Context>) => {
      const { ctx, rawInput, input = rawInput } = call
      const loadRow = loading && (() => loading.resource({ input, ctx }))
      const outcome = await core.authorize(ctx, requirement, () => call.lease.view(core, ctx), loadRow)
      const { repeat, access, row } = repeater(call, requirement, outcome)
      call.onAsked?.(async () => (loading && !row) || (await repeat()).status === outcome.status)
      if (outcome.status === 200) return { passed: true, ctx: { access, ...(loading && { resource: row }) } }
      // Only a plain lack is a "no" that `not` may turn round. A denied subject may well hold the role.
      const isAnswer = 'refusal' in outcome && outcome.refusal.reason === 'no_grant'
      return { passed: false, isBroken: !isAnswer || outcome.refusal.missing !== undefined, failure: outcome }
    })
  }

  const untyped = {
    authenticated: () => guard(A_USER),
    requirePermission: (permission: string, loading?: Loading) => guard(needsPermission(permission), loading),
    requireRole: (...roles: string[]) => guard(needsRole(...roles)),
    some: (permission: string) => guard(needsSomeRow(permission)),
    any: (...parts: unknown[]) => several('any', parts),
    all: (...parts: unknown[]) => several('all', parts),
    can: (permission: string, loading?: Loading) => asRule(needsPermission(permission), loading),
    is: (...roles: string[]) => asRule(needsRole(...roles)),
  } satisfies Record<keyof Guard<Context>, unknown>
  // tRPC's middleware results carry a private marker, which only `next` can make. Each of these returns what `next` did.
  return untyped as unknown as Guard<Context>
}
