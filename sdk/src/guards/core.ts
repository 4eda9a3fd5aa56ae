import type { SentCircumstances } from '../circumstances.js'
import { type Client, readCircumstances, type ViewRequest } from '../client/client.js'
import type { Freshness } from '../client/views.js'
import { ForbiddenError, GatepostError, RequestError, UnauthenticatedError } from '../errors.js'
import { isMessage } from '../rows/malformed.js'
import type { Context, Decision, Id, Subject } from '../types.js'
import { invalid, type LocalView } from '../view/local-view.js'
import { type Warn, warnerFor } from '../warnings.js'
import { checkOptions, GUARD_OPTIONS } from './options.js'
import { type LoadedRow, type Requirement, rowsBeside, rowsIn } from './requirements.js'
import { type Found, findUser, subjectOfUser, warnOfMissedUser, warnOfUnreadRoles } from './users.js'

export type Awaitable<T> = T | PromiseLike<T>

/** How a guard learns who is asking. `Source` is the framework's request or context, and `More` what comes with it. */
export interface SourceOptions<Source, More extends unknown[] = []> {
  /** By default: the `id` or `sub`, and the `roles`, of its `user`, `session.user` or `auth`. Nothing means anonymous. */
  readonly getUser?: (source: Source, ...more: More) => Awaitable<Id | Subject | null | undefined>
  readonly getTenant?: (source: Source, ...more: More) => Awaitable<Id | null | undefined>
  /**
   * The tenant that the user's own `roles` belong to; they hold in no other. It is given the app's user, or what `getUser`
   * gave, and is asked only if that has roles that do not say their tenant. If it gives nothing, the request is refused.
   */
  // biome-ignore lint/suspicious/noExplicitAny: the user is the app's own, of a type that a guard cannot know
  readonly getUserTenant?: (user: any, source: Source, ...more: More) => Awaitable<Id | null | undefined>
  /** The values of `context.x` in conditions. */
  readonly getContext?: (source: Source, ...more: More) => Awaitable<Context | undefined>
  /** Hears why the service could not be asked, when a request is refused for that. */
  readonly onError?: (error: GatepostError, source: Source) => unknown
}

/** A request that was decided, and refused. */
export interface Refusal extends Decision {
  /** 401 with no user, and 403 with one. */
  readonly status: 401 | 403
  /** What the guard asked for, such as `post:update`. */
  readonly required: string
}

export type GuardOutcome =
  | { readonly status: 200; readonly decision: Decision; readonly view: LocalView; readonly row: object | undefined }
  | { readonly status: 401 | 403; readonly refusal: Refusal }
  | { readonly status: 404 }
  | { readonly status: 503; readonly error: GatepostError }

export type Failure = Exclude<GuardOutcome, { status: 200 }>

export interface TakenView {
  readonly asked: SentCircumstances
  readonly view: Promise<LocalView>
}

/** What a framework knows of its own sources. */
export interface Defaults<Source, More extends unknown[]>
  extends Pick<SourceOptions<Source>, 'getTenant' | 'getContext'> {
  /** What the app's callbacks get after the source. */
  readonly moreOf?: (source: Source) => More
  /** Where middlewares leave the user, if not on the source itself. */
  readonly userHolderOf?: (source: Source) => unknown
}

const NO_MORE: unknown[] = []

const BARE_ROLES =
  "A user's roles do not say their tenant, so they hold in whichever tenant a request names. Set getUserTenant, or give them as { role, tenant } or { role, everywhere: true }."

/** What every framework's guard does. A framework's own file only translates requests in and outcomes out. */
export class GuardCore<Source, More extends unknown[] = []> {
  readonly gate: Client
  readonly #options: SourceOptions<Source, More>
  readonly #defaults: Defaults<Source, More>
  readonly #warn: Warn

  constructor(gate: Client, options: SourceOptions<Source, More>, defaults: Defaults<Source, More> = {}) {
    if (typeof gate?.view !== 'function') throw new TypeError('A guard needs a client from createClient')
    const isStandalone = 'gate' in options
    checkOptions('A guard', options, isStandalone ? [...GUARD_OPTIONS, 'gate', 'resource'] : GUARD_OPTIONS)
    this.gate = gate
    this.#options = options
    this.#defaults = defaults
    // Each standalone form is a guard of its own, and an app may have hundreds.
    this.#warn = warnerFor(isStandalone ? gate : this)
  }

  moreOf(source: Source): More {
    return this.#defaults.moreOf?.(source) ?? (NO_MORE as More)
  }

  /** Asked anew by every guard, since the user may be set, or the tenant named, between one guard and the next. */
  async circumstancesOf(source: Source): Promise<SentCircumstances> {
    const { getTenant = this.#defaults.getTenant, getContext = this.#defaults.getContext } = this.#options
    const more = this.moreOf(source)
    const { found, subject } = this.#userOf(
      source,
      this.#options.getUser && (await this.#options.getUser(source, ...more)),
    )
    const tenant = getTenant && (await getTenant(source, ...more))
    const asked = readCircumstances({ subject, tenant, context: getContext && (await getContext(source, ...more)) })
    if (!found) return asked
    warnOfUnreadRoles(found, asked.subject, this.#warn)
    const hasBareRoles = asked.subject?.roles?.some((entry) => typeof entry === 'string')
    return hasBareRoles ? this.#placeRoles(asked, found, source) : asked
  }

  /** The roles of other tenants are left out: they give nothing here, and a confined token may not send them. */
  fetchView(asked: SentCircumstances, freshness?: Freshness): Promise<LocalView> {
    const roles = asked.subject?.roles?.filter(
      (entry) => typeof entry === 'string' || !('tenant' in entry) || entry.tenant === asked.tenant,
    )
    const subject = roles ? { ...asked.subject, roles } : asked.subject
    return this.gate.view({ ...asked, subject, ...freshness } as ViewRequest) as Promise<LocalView>
  }

  /** The view that an earlier guard took with the same `JSON.stringify(asked)`, unless a withheld value has changed since. */
  async sharedView(asked: SentCircumstances, earlier: TakenView): Promise<LocalView> {
    const view = await earlier.view
    const pairs = [
      [asked.subject?.properties, earlier.asked.subject?.properties],
      [asked.context, earlier.asked.context],
    ]
    return pairs.every(([own, other]) => !own || !other || own.readsAs(other)) ? view : this.fetchView(asked)
  }

  /** `user` is what `getUser` gave, if there is one. */
  #userOf(source: Source, user: Id | Subject | null | undefined): { found?: Found; subject?: Id | Subject } {
    const holder = this.#defaults.userHolderOf?.(source) ?? source
    if (!this.#options.getUser) {
      const found = findUser(holder, this.#warn)
      return found ? { found, subject: subjectOfUser(found, this.#warn) } : {}
    }
    if (user !== undefined && user !== null) return { found: { user, field: 'getUser()' }, subject: user }
    warnOfMissedUser(holder, this.#warn)
    return {}
  }

  /** A bare name holds in whichever tenant is asked about, and the caller often chooses that. */
  async #placeRoles(asked: SentCircumstances, { user, field }: Found, source: Source): Promise<SentCircumstances> {
    const { getUserTenant, getTenant } = this.#options
    const { subject } = asked
    if (!subject?.roles) return asked
    if (!getUserTenant) {
      if (getTenant || asked.tenant !== undefined) this.#warn('GATEPOST_BARE_ROLES', BARE_ROLES)
      return asked
    }
    const { tenant } = readCircumstances({ tenant: await getUserTenant(user, source, ...this.moreOf(source)) })
    if (tenant === undefined)
      throw new ForbiddenError(invalid(`${field}.roles: getUserTenant gave no tenant for them to hold in`))
    const roles = subject.roles.map((role) => (typeof role === 'string' ? { role, tenant } : role))
    return { ...asked, subject: { ...subject, roles } }
  }

  /** Errors of the app's own callbacks are thrown. Nothing but a status of 200 lets a request go on. */
  async authorize(
    source: Source,
    requirement: Requirement,
    getView: () => Promise<LocalView>,
    loadRow?: (view: LocalView) => Awaitable<unknown>,
    others?: readonly LoadedRow[],
  ): Promise<GuardOutcome> {
    let view: LocalView
    try {
      view = await getView()
    } catch (error) {
      return this.failureOf(error, source, requirement.text)
    }
    const row = loadRow && (await loadRow(view))
    if (loadRow && (row === undefined || row === null)) return { status: 404 }
    if (isMessage(row))
      throw new TypeError(
        `The loader for ${requirement.text} gave a response or bytes, and no row; for a 404, give null`,
      )
    return outcomeOf(view, requirement, row as object | undefined, others)
  }

  /** What a failure to get an answer from the service means for a request. Any other error is thrown again. */
  failureOf(error: unknown, source: Source, required: string): Failure {
    if (!(error instanceof GatepostError)) throw error
    if (error instanceof UnauthenticatedError || error instanceof ForbiddenError) {
      const { status, decision } = error
      return { status, refusal: { ...decision, status, required } }
    }
    // A user or a tenant that cannot be asked about, or that the token may not ask about, is refused.
    if (error instanceof RequestError && (error.code === 'invalid_request' || error.code === 'wrong_tenant')) {
      return { status: 403, refusal: { ...invalid(error.message), status: 403, required } }
    }
    try {
      Promise.resolve(this.#options.onError?.(error, source)).catch(() => undefined)
    } catch {
      // The request is refused either way.
    }
    return { status: 503, error }
  }
}

/** `others` are the rows of other guards, which the requirement's roles stand beside as they do beside `row`. */
export function outcomeOf(
  view: LocalView,
  requirement: Requirement,
  row: object | undefined,
  others: readonly LoadedRow[] = [],
): GuardOutcome {
  const beside = requirement.roles.length > 0 ? [...rowsIn(row, requirement.types), ...rowsBeside(view, others)] : []
  const decision = requirement.judge(view, row, beside)
  return decision.allowed ? { status: 200, decision, view, row } : refusedBy(view, decision, requirement)
}

export function refusedBy(view: LocalView, decision: Decision, { text }: Requirement): Failure {
  const status = view.subject ? 403 : 401
  return { status, refusal: { ...decision, status, required: text } }
}
