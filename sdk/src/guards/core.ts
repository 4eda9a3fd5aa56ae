import type { SentCircumstances } from '../circumstances.js'
import { type Client, readCircumstances } from '../client/client.js'
import type { Freshness } from '../client/views.js'
import { GatepostError, RequestError, UnauthenticatedError } from '../errors.js'
import type { Circumstances, Decision, Id, Subject } from '../types.js'
import { invalid, type LocalView } from '../view/local-view.js'
import type { Requirement } from './requirements.js'

export type Awaitable<T> = T | PromiseLike<T>

/** How a guard learns who is asking. `Source` is the framework's request or context. */
export interface SourceOptions<Source> {
  /** By default: the `id` or `sub`, and the `roles`, of its `user`. Nothing means anonymous. */
  readonly getUser?: (source: Source) => Awaitable<Id | Subject | null | undefined>
  readonly getTenant?: (source: Source) => Awaitable<Id | null | undefined>
  /** The values of `context.x` in conditions. */
  readonly getContext?: (source: Source) => Awaitable<object | undefined>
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

export type Outcome =
  | { readonly status: 200; readonly decision: Decision; readonly view: LocalView; readonly row: object | undefined }
  | { readonly status: 401 | 403; readonly refusal: Refusal }
  | { readonly status: 404 }
  | { readonly status: 503; readonly error: GatepostError }

export type Failure = Exclude<Outcome, { status: 200 }>

export const FAILURE_TEXTS = {
  401: 'Authentication is required.',
  403: 'This is not allowed.',
  404: 'There is no such resource.',
  503: 'Authorization is unavailable.',
} as const

/** Only these fields are read: an app's own `type` or `properties` must not change who is asked about. */
export function subjectOfUser(user: unknown): Subject | undefined {
  if (!user && user !== 0) return undefined
  if (typeof user !== 'object') return { id: user as Id }
  const { id, sub, roles } = user as { id?: Id | null; sub?: Id | null; roles?: string[] | string | null }
  const name = id ?? sub
  // Taken for anonymous, a user whose id is under another name would escape their denies.
  if (name === undefined || name === null)
    throw new UnauthenticatedError(invalid('user: has neither an id nor a sub; set getUser'))
  return { id: name, roles: typeof roles === 'string' ? [roles] : (roles ?? undefined) }
}

/** What every framework's guard does. A framework's own file only translates requests in and outcomes out. */
export class GuardCore<Source> {
  readonly gate: Client
  readonly #options: SourceOptions<Source>

  constructor(gate: Client, options: SourceOptions<Source>) {
    if (typeof gate?.view !== 'function') throw new TypeError('A guard needs a client from createClient')
    this.gate = gate
    this.#options = options
  }

  async subjectOf(source: Source): Promise<Circumstances['subject']> {
    if (this.#options.getUser) return this.#options.getUser(source)
    const { user, session } = (source ?? {}) as { user?: unknown; session?: { user?: unknown } }
    return subjectOfUser(user ?? session?.user)
  }

  /** Asked anew by every guard, since the user may be set, or the tenant named, between one guard and the next. */
  async circumstancesOf(source: Source): Promise<SentCircumstances> {
    const { getTenant, getContext } = this.#options
    const subject = await this.subjectOf(source)
    return readCircumstances({ subject, tenant: await getTenant?.(source), context: await getContext?.(source) })
  }

  fetchView(asked: SentCircumstances, freshness?: Freshness): Promise<LocalView> {
    return this.gate.view({ ...asked, ...freshness }) as Promise<LocalView>
  }

  /** Errors of the app's own callbacks are thrown. Nothing but a status of 200 lets a request go on. */
  async authorize(
    source: Source,
    requirement: Requirement,
    getView: () => Promise<LocalView>,
    loadRow?: (view: LocalView) => Awaitable<unknown>,
  ): Promise<Outcome> {
    let view: LocalView
    try {
      view = await getView()
    } catch (error) {
      return this.failureOf(error, source, requirement.text)
    }
    const row = loadRow && (await loadRow(view))
    if (loadRow && (row === undefined || row === null)) return { status: 404 }
    return outcomeOf(view, requirement, row as object | undefined)
  }

  /** What a failure to get an answer from the service means for a request. Any other error is thrown again. */
  failureOf(error: unknown, source: Source, required: string): Failure {
    if (!(error instanceof GatepostError)) throw error
    if (error instanceof UnauthenticatedError)
      return { status: 401, refusal: { ...error.decision, status: 401, required } }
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

export function outcomeOf(view: LocalView, requirement: Requirement, row: object | undefined): Outcome {
  const decision = requirement.judge(view, row)
  if (decision.allowed) return { status: 200, decision, view, row }
  const status = view.subject ? 403 : 401
  return { status, refusal: { ...decision, status, required: requirement.text } }
}
