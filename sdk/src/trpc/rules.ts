import { assertNotEmpty } from '../errors.js'
import type { Awaitable, Failure } from '../guards/core.js'
import { ViewLease } from './calls.js'
import { Inquiry, type RowSource } from './inquiry.js'

// biome-ignore lint/suspicious/noExplicitAny: one rule may serve procedures with different inputs, and contexts
type Loose = any

export type RuleResult<Context = Loose> = boolean | string | Error | { readonly ctx: Partial<Context> | object }

export interface ShieldOptions<Context = Loose> {
  /** For procedures that the tree does not name. The default is `deny`. */
  readonly fallbackRule?: Rule<Context> | boolean
  /** For refusals that bring no error of their own. The default is "Not Authorised!". */
  readonly fallbackError?: string | Error
  /** Let an error that a rule throws reach the client, in place of the fallback error. */
  readonly allowExternalErrors?: boolean
  /** Throw a rule's error at once, even where another rule could still pass. */
  readonly debug?: boolean
}

type RuleArguments<Context> = [
  ctx: Context,
  type: string,
  path: string,
  input: Loose,
  rawInput: unknown,
  options: ShieldOptions<Context>,
]

export type RuleFunction<Context = Loose> = (...call: RuleArguments<Context>) => Awaitable<RuleResult<Context>>

export interface Rule<Context = Loose> {
  readonly name: string
  resolve(...call: RuleArguments<Context>): Promise<RuleResult<Context>>
}

export interface RuleCall<Context> {
  readonly ctx: Context
  readonly type: string
  readonly path: string
  readonly input: unknown
  readonly rawInput: unknown
  readonly options: ShieldOptions<Context>
  readonly lease: ViewLease
  readonly inquiry: Inquiry
}

export type Ruling =
  | { readonly passed: true; readonly ctx?: object | undefined }
  | {
      readonly passed: false
      /** It gave no answer, so its opposite has none either. */
      readonly isBroken?: boolean
      readonly error?: Error | undefined
      /** What it threw, which the client sees only by `allowExternalErrors`. */
      readonly thrown?: Error | undefined
      readonly failure?: Failure | undefined
    }

type Refused = Ruling & { passed: false }
type Judge<Context> = (call: RuleCall<Context>) => Promise<Ruling>

const JUDGE = Symbol.for('gatepost.trpc.judge')
/** On a rule: the loaders of the rules that it is made of. */
const SOURCES = Symbol.for('gatepost.trpc.sources')
const PASSED: Ruling = { passed: true }
const REFUSED: Ruling = { passed: false }
/** A rule that calls another's `resolve` sees only its result. These counts tell it that the other was broken. */
const breakages = new WeakMap<object, number>()

export function isRule(value: unknown): value is Rule {
  return typeof value === 'object' && value !== null && JUDGE in value
}

function judge<Context>(rule: Rule<Context> | boolean, call: RuleCall<Context>): Promise<Ruling> {
  if (typeof rule === 'boolean') return Promise.resolve(rule ? PASSED : REFUSED)
  return (rule as Rule<Context> & { [JUDGE]: Judge<Context> })[JUDGE](call)
}

/** Judges a rule that is not part of another. If a role in it does not hold beside a row in it, it is judged again. */
export async function judgeWhole<Context>(whole: Rule<Context> | boolean, call: RuleCall<Context>): Promise<Ruling> {
  const { inquiry, ctx, rawInput, input = rawInput } = call
  inquiry.expect(sourcesOf(whole))
  const ruling = await judge(whole, call)
  if (!ruling.passed || !inquiry.hasRoles) return ruling
  if (await inquiry.rolesStand({ ctx: { ...ctx, ...ruling.ctx }, input })) return ruling
  inquiry.forgetAnswers()
  return judge(whole, call)
}

function sourcesOf(part: Rule | boolean): readonly RowSource[] {
  return typeof part === 'boolean' ? [] : (part as Rule & { [SOURCES]: readonly RowSource[] })[SOURCES]
}

export function ruleOf<Context>(
  name: string,
  decide: Judge<Context>,
  sources: readonly RowSource[] = [],
): Rule<Context> {
  async function safely(call: RuleCall<Context>): Promise<Ruling> {
    try {
      return await decide(call)
    } catch (thrown) {
      if (call.options.debug) throw thrown
      return { passed: false, isBroken: true, thrown: thrown instanceof Error ? thrown : new Error(String(thrown)) }
    }
  }
  async function resolve(
    ...[ctx, type, path, input, rawInput, options = {}]: RuleArguments<Context>
  ): Promise<RuleResult<Context>> {
    const outer = callsByOptions.get(options)
    const lease = outer?.lease ?? new ViewLease({ ctx: ctx as object })
    const call = { ctx, type, path, input, rawInput, options, lease, inquiry: outer?.inquiry ?? new Inquiry() }
    call.inquiry.expect(sources)
    const ruling = await (outer ? safely(call) : judgeWhole(made, call).finally(() => lease.release()))
    if (ruling.passed)
      return ruling.ctx && !('access' in ruling.ctx && Object.keys(ruling.ctx).length === 1)
        ? { ctx: ruling.ctx }
        : true
    if (ruling.isBroken) breakages.set(options, (breakages.get(options) ?? 0) + 1)
    return ruling.error ?? (options.allowExternalErrors ? ruling.thrown : undefined) ?? false
  }
  const made: Rule<Context> = Object.assign({ name, resolve }, { [JUDGE]: safely, [SOURCES]: sources })
  return made
}

/** A rule's function is given options of its own. Through them, a rule that it resolves finds the call that it is part of. */
const callsByOptions = new WeakMap<object, RuleCall<Loose>>()

/** Makes a rule of a function. It passes only on `true`, or on `{ ctx }`, which also extends the context. */
export function rule<Context = Loose>(name?: string | { name?: string }): (fn: RuleFunction<Context>) => Rule<Context> {
  return (fn) =>
    ruleOf((typeof name === 'string' ? name : name?.name) ?? fn.name, async (call) => {
      const options = { ...call.options }
      callsByOptions.set(options, call)
      const result: unknown = await fn(call.ctx, call.type, call.path, call.input, call.rawInput, options)
      if (result === true) return PASSED
      const isBroken = breakages.has(options)
      if (result instanceof Error) return { passed: false, isBroken, error: result }
      if (typeof result === 'string') return { passed: false, isBroken, error: new Error(result) }
      const ctx = (result as { ctx?: unknown } | null | undefined)?.ctx
      // A rule that returns anything else, as one with a forgotten `return` does, has not said no.
      return typeof ctx === 'object' && ctx !== null
        ? { passed: true, ctx }
        : { passed: false, isBroken: isBroken || result !== false }
    })
}

export const allow: Rule = ruleOf('allow', async () => PASSED)
export const deny: Rule = ruleOf('deny', async () => REFUSED)

type Parts<Context> = (Rule<Context> | boolean)[]

function logic<Context>(name: string, rules: Parts<Context>, decide: Judge<Context>): Rule<Context> {
  assertNotEmpty(rules, `${name}()`)
  if (!rules.every((part) => typeof part === 'boolean' || isRule(part)))
    throw new TypeError(`${name}() takes rules and booleans`)
  return ruleOf(name, decide, rules.flatMap(sourcesOf))
}

/** Runs all at once, and passes if all do. */
export function and<Context = Loose>(...rules: Parts<Context>): Rule<Context> {
  return logic('and', rules, async (call) => {
    const rulings = await Promise.all(rules.map((part) => judge(part, call)))
    const refused = rulings.filter((ruling) => !ruling.passed)
    return refused.length > 0 ? worstOf(refused) : { passed: true, ctx: merged(rulings) }
  })
}

/** Runs all at once, and passes as the first of them that passes. */
export function or<Context = Loose>(...rules: Parts<Context>): Rule<Context> {
  return logic('or', rules, async (call) => {
    const rulings = await Promise.all(rules.map((part) => judge(part, call)))
    return rulings.find(({ passed }) => passed) ?? worstOf(rulings as Refused[])
  })
}

/** Runs in order until one fails. Each sees the context as those before it extended it. */
export function chain<Context = Loose>(...rules: Parts<Context>): Rule<Context> {
  return logic('chain', rules, async (call) => {
    const rulings: Ruling[] = []
    for (const part of rules) {
      const added = merged(rulings)
      const ruling = await judge(part, added ? { ...call, ctx: { ...call.ctx, ...added } } : call)
      if (!ruling.passed) return ruling
      rulings.push(ruling)
    }
    return { passed: true, ctx: merged(rulings) }
  })
}

/** Runs in order until one passes. */
export function race<Context = Loose>(...rules: Parts<Context>): Rule<Context> {
  return logic('race', rules, async (call) => {
    const refused: Refused[] = []
    for (const part of rules) {
      const ruling = await judge(part, call)
      if (ruling.passed) return ruling
      refused.push(ruling)
    }
    return worstOf(refused)
  })
}

/** Passes if the rule says no. If the rule threw, or could not reach the service, this refuses too. */
export function not<Context = Loose>(inner: Rule<Context> | boolean, error?: string | Error): Rule<Context> {
  return logic('not', [inner], async (call) => {
    const ruling = await judge(inner, call)
    if (ruling.passed) return { passed: false, error: typeof error === 'string' ? new Error(error) : error }
    return ruling.isBroken ? ruling : PASSED
  })
}

function merged(rulings: readonly Ruling[]): object | undefined {
  const added = rulings.flatMap((ruling) => (ruling.passed && ruling.ctx) || [])
  return added.length > 0 ? Object.assign({}, ...added) : undefined
}

/** The refusal that says most. It is broken if any is. */
function worstOf(refused: readonly Refused[]): Refused {
  const telling =
    refused.find(({ failure }) => failure?.status === 503) ??
    refused.find(({ error }) => error) ??
    refused.find(({ thrown, failure }) => thrown ?? failure)
  return { ...telling, passed: false, isBroken: refused.some(({ isBroken }) => isBroken) }
}
