import type { TRPCMiddlewareFunction } from '@trpc/server'
import type { Client } from '../client/client.js'
import {
  type Awaitable,
  type Failure,
  GuardCore,
  type GuardOutcome,
  outcomeOf,
  type Refusal,
  type SourceOptions,
} from '../guards/core.js'
import { splitParts } from '../guards/http.js'
import { checkOptions, loaderIn } from '../guards/options.js'
import {
  combine,
  type LoadedRow,
  needsPermission,
  needsRole,
  needsSomeRow,
  type Requirement,
  rowsBeside,
  rowsIn,
} from '../guards/requirements.js'
import { following, freshViews } from '../guards/streams.js'
import type { AnyPolicy, Permission, RegisteredPolicy, RoleName, RowFor, RunTimeName } from '../types.js'
import type { LocalView } from '../view/local-view.js'
import type { View } from '../view/view.js'
import { type Call, carrying, GUARDS, proceed, trailOf, ViewLease } from './calls.js'
import { errorOf, throwTranslated } from './errors.js'
import type { RowSource } from './inquiry.js'
import { type Rule, type RuleCall, type Ruling, ruleOf } from './rules.js'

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
  requirePermission<Input, Row extends RowFor<Name>, Name extends Permission<P> = Permission<P>>(
    permission: Name,
    options: RowOptions<Context, Input, Row>,
  ): WithRow<Context, P, Input, Row>
  /** Passes if one of the roles is held. */
  requireRole<Name extends string>(role: RunTimeName<Name>, ...orOthers: RunTimeName<Name>[]): Plain<Context, P>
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
  types: [],
  judge: ({ subject, revision }) => ({ allowed: subject !== null, reason: subject ? 'granted' : 'no_grant', revision }),
}

/**
 * Yes, no, or neither. Only a plain lack is a "no" that `not` may turn round: a denied subject may well hold the role,
 * and a view knows nothing of what is held in the tenant of a row that is elsewhere.
 */
function answerOf(outcome: GuardOutcome, view: LocalView, rows: readonly LoadedRow[]): boolean | undefined {
  if (outcome.status === 200) return true
  const isLack = 'refusal' in outcome && outcome.refusal.reason === 'no_grant' && outcome.refusal.missing === undefined
  return isLack && !rowsBeside(view, rows).some((row) => view.beside.isElsewhere(row)) ? false : undefined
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
  function repeater(
    { ctx, type }: Pick<RuleCall<Context>, 'ctx' | 'type'>,
    requirement: Requirement,
    { view: first, row }: { view?: LocalView; row?: unknown },
    others: { readonly rows: readonly LoadedRow[] },
  ) {
    let latest = first
    let views: (() => Promise<LocalView>) | undefined
    const view = async () => {
      views ??= freshViews(core, await core.circumstancesOf(ctx))
      latest = await views()
      return latest
    }
    return {
      access: type === 'subscription' && latest ? following(() => latest as LocalView) : latest,
      repeat: () => core.authorize(ctx, requirement, view, row ? () => row : undefined, others.rows),
    }
  }

  function guard(requirement: Requirement, loading?: Loading) {
    const loadRow = loaderIn(`The guard for ${requirement.text}`, loading)
    async function middleware(call: Call<Context>): Promise<unknown> {
      const { ctx, input } = call
      const lease = new ViewLease(call)
      const trail = trailOf(call)
      try {
        const getView = () => lease.view(core, ctx)
        const outcome = await trail.follow(
          requirement,
          await core.authorize(ctx, requirement, getView, loadRow && (() => loadRow({ input, ctx })), trail.rows),
        )
        if (outcome.status !== 200) throw await toError(outcome, call)
        const { repeat, access } = repeater(call, requirement, outcome, trail)
        const added = { ...lease.context, ...carrying(trail, call), access, ...(loadRow && { resource: outcome.row }) }
        return await proceed(call, added, async () => {
          const again = await repeat()
          if (again.status !== 200) throw await toError(again, call)
        })
      } catch (thrown) {
        return throwTranslated(thrown)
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

  function asRule(requirement: Requirement, source?: RowSource): Rule<Context> {
    async function decide(call: RuleCall<Context>): Promise<Ruling> {
      const { ctx, rawInput, input = rawInput, inquiry } = call
      const got: { view?: LocalView; row?: unknown } = {}
      const getView = async () => {
        got.view = await call.lease.view(core, ctx)
        return got.view
      }
      const loadRow = async ({ tenant }: LocalView) => {
        got.row = await inquiry.load(source as RowSource, { input, ctx }, tenant)
        return got.row
      }
      const known = inquiry.rows
      const outcome = await core.authorize(ctx, requirement, getView, source && loadRow, known)
      const { view, row } = got
      const { repeat, access } = repeater(call, requirement, got, inquiry)
      inquiry.answers.push(async () => (source && !row) || (await repeat()).status === outcome.status)
      if (!view) return { passed: false, isBroken: true, failure: outcome as Failure }
      const isRole = requirement.roles.length > 0
      const answer = answerOf(outcome, view, isRole ? known : rowsIn(row, requirement.types))
      if (isRole) {
        inquiry.assertRowsKnown(view)
        inquiry.addRole(view, () => {
          const { rows } = inquiry
          return (
            rows.length === known.length ||
            answerOf(outcomeOf(view, requirement, undefined, rows), view, rows) === answer
          )
        })
      }
      return outcome.status === 200
        ? { passed: true, ctx: { access, ...(source && { resource: row }) } }
        : { passed: false, isBroken: answer === undefined, failure: outcome }
    }
    return ruleOf(requirement.text, decide, source && [source])
  }

  function can(permission: string, loading?: Loading): Rule<Context> {
    const requirement = needsPermission(permission)
    if (!loading) return asRule(requirement)
    checkOptions(`The rule for ${permission}`, loading, ['resource'])
    if (typeof loading.resource !== 'function')
      throw new TypeError(`The rule for ${permission}: "resource" must be a function`)
    return asRule(requirement, { types: requirement.types, load: loading.resource as RowSource['load'] })
  }

  function plain(name: string, requirement: Requirement, extra: unknown) {
    checkOptions(name, extra, [])
    return guard(requirement)
  }

  const untyped = {
    authenticated: (extra?: unknown) => plain('authenticated()', A_USER, extra),
    requirePermission: (permission: string, loading?: Loading) => guard(needsPermission(permission), loading),
    requireRole: (...roles: string[]) => guard(needsRole(...roles)),
    some: (permission: string, extra?: unknown) => plain('some()', needsSomeRow(permission), extra),
    any: (...parts: unknown[]) => several('any', parts),
    all: (...parts: unknown[]) => several('all', parts),
    can,
    is: (...roles: string[]) => asRule(needsRole(...roles)),
  } satisfies Record<keyof Guard<Context>, unknown>
  // tRPC's middleware results carry a private marker, which only `next` can make. Each of these returns what `next` did.
  return untyped as unknown as Guard<Context>
}
