import { type AnyTRPCRouter, TRPCError, type TRPCMiddlewareFunction } from '@trpc/server'
import { type Call, carrying, GUARDS, proceed, trailOf, ViewLease } from './calls.js'
import { errorOf, throwTranslated } from './errors.js'
import { Inquiry } from './inquiry.js'
import { deny, isRule, judgeWhole, type Ruling, type ShieldOptions } from './rules.js'
import { covers, type Entry, entriesOf, entryFor, type RuleTree } from './tree.js'

// biome-ignore lint/suspicious/noExplicitAny: a shield fits a procedure with any metadata, and by default any context
type Loose = any

/** A middleware that looks each call up in a tree of rules. Throws if the tree is malformed. */
export function shield<Context = Loose>(
  tree: RuleTree<Context>,
  given: ShieldOptions<Context> = {},
): TRPCMiddlewareFunction<Context, Loose, object, object, unknown> {
  const entries = entriesOf(tree)
  const { fallbackRule = deny, fallbackError = 'Not Authorised!', allowExternalErrors = false, debug = false } = given
  if (typeof fallbackRule !== 'boolean' && !isRule(fallbackRule))
    throw new TypeError('fallbackRule must be a rule or a boolean')
  const options = {
    fallbackRule,
    fallbackError: typeof fallbackError === 'string' ? new Error(fallbackError) : fallbackError,
    allowExternalErrors,
    debug,
  }

  function toError({ error, thrown, failure }: Ruling & { passed: false }): Error {
    if (thrown && allowExternalErrors) return thrown
    if (failure && !('refusal' in failure)) return errorOf(failure)
    const cause = error ?? options.fallbackError
    if (cause instanceof TRPCError) return cause
    return failure
      ? errorOf(failure, cause.message)
      : new TRPCError({ code: 'FORBIDDEN', message: cause.message, cause })
  }

  async function middleware(call: Call<Context & object>): Promise<unknown> {
    const { ctx, type, path, input } = call
    const rule = entryFor(entries, path, type)?.rule ?? fallbackRule
    const rawInput = await call.getRawInput()
    const trail = trailOf(call)
    let latest: Inquiry

    async function evaluate<T>(then: (added: object) => Promise<T>): Promise<T> {
      const lease = new ViewLease(call)
      const inquiry = new Inquiry(trail)
      try {
        const ruling = await judgeWhole(rule, { ctx, type, path, input, rawInput, options, lease, inquiry })
        if (!ruling.passed) throw toError(ruling)
        latest = inquiry
        return await then({ ...ruling.ctx, ...lease.context })
      } finally {
        lease.release()
      }
    }

    /** The app's own rules may have side effects, so they run again only when the service's answers have changed. */
    async function recheck(): Promise<void> {
      if (!(await Promise.all(latest.answers.map((stillStands) => stillStands()))).every(Boolean))
        await evaluate(async () => undefined)
    }

    /** For when a later guard has loaded a row. */
    async function claim(): Promise<undefined> {
      if (!(await latest.rolesStand({ ctx, input: input ?? rawInput }))) await evaluate(async () => undefined)
    }

    return evaluate(async (added) => {
      const failure = await trail.add(latest.ownRows, latest.hasRoles ? claim : undefined)
      if (failure) throw toError({ passed: false, failure })
      return proceed(call, { ...added, ...carrying(trail, call) }, recheck)
    }).catch(throwTranslated)
  }
  // tRPC's middleware results carry a private marker, which only `next` can make. This returns what `next` did.
  return Object.assign(middleware, { [GUARDS]: entries }) as never
}

/**
 * Throws, listing them, if the router has procedures with neither a guard nor a rule, or rules that name no procedure.
 * A shield's fallback does not count as a guard: name a public procedure with `allow`.
 */
export function assertGuarded(router: AnyTRPCRouter): void {
  type Procedure = { _def: { type: string; middlewares: { [GUARDS]?: true | Entry[] }[] } }
  const faults = Object.keys(router._def.lazy ?? {}).map((path) => `${path} is a lazy router that has not been loaded`)
  const unused = new Set<Entry>()
  const used = new Set<Entry>()
  for (const [path, { _def }] of Object.entries(router._def.procedures as Record<string, Procedure>)) {
    const marks = _def.middlewares.flatMap<true | Entry>((middleware) => middleware[GUARDS] ?? [])
    const entries = marks.filter((mark) => mark !== true)
    const covering = entries.filter((entry) => covers(entry, path, _def.type))
    for (const entry of entries) (covering.includes(entry) ? used : unused).add(entry)
    if (!marks.includes(true) && covering.length === 0) faults.push(`${path} has no guard`)
  }
  for (const entry of unused)
    if (!used.has(entry)) faults.push(`the rule ${entry.key} names no procedure that the shield guards`)
  if (faults.length > 0)
    throw new Error(`The router is not fully guarded:\n${faults.map((fault) => `- ${fault}`).join('\n')}`)
}
