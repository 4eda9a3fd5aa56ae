import { type Variable, variable } from '../../../engine/conditions/tree.js'
import { withParts } from '../../../engine/conditions/withheld.js'
import { KNOWN_SUBTREES_HEADER, VIEW_VERSION, VIEW_VERSION_HEADER, type ViewData } from '../../../engine/views/data.js'
import { type SentCircumstances, sentSubjectOf } from '../circumstances.js'
import { RequestError, UnavailableError } from '../errors.js'
import { asRequestError } from '../values.js'
import { clockOf } from '../view/clock.js'
import { type DecisionListener, LocalView } from '../view/local-view.js'
import { CompiledView } from '../view/rules.js'
import { Confirmer } from './confirmer.js'
import type { Connection } from './connection.js'
import { KeptViews } from './kept-views.js'
import { KnownSubtrees } from './known-subtrees.js'
import { LiveCache } from './live-cache.js'
import { isUnknownField, plainSubjectOf, withoutUnreadGroups } from './older-instances.js'
import type { ClientOptions } from './options.js'
import { Reporter } from './reporter.js'
import type { Credential } from './tokens.js'
import { afterThisTick, nextTurn } from './waiting.js'

export interface Freshness {
  readonly atLeast?: number | undefined
  /** Tightens the live cache's bound for this one view. */
  readonly maxStalenessMs?: number | undefined
}

/** Where a client's views come from, and where their decisions go. */
export class ViewSource {
  readonly #connection: Connection
  readonly #onDecision: ClientOptions['onDecision']
  readonly #kept: KeptViews
  readonly #confirmer: Confirmer
  readonly #live: LiveCache | undefined
  readonly #reporter: Reporter
  readonly #subtrees = new KnownSubtrees()
  /** Requests that have not been sent yet. One that has been sent is not joined: it may predate the caller's question. */
  readonly #unsent = new Map<string, Promise<CompiledView>>()

  constructor(connection: Connection, { cache, maxViews = 10_000, onDecision }: ClientOptions) {
    if (cache && cache !== 'live' && typeof cache !== 'object')
      throw new TypeError('createClient: "cache" must be "live"')
    this.#connection = connection
    this.#onDecision = onDecision
    if (!Number.isSafeInteger(maxViews) || maxViews < 1)
      throw new TypeError('createClient: "maxViews" must be a whole number above 0')
    const { max = maxViews, maxStalenessMs } = (typeof cache === 'object' && cache) || {}
    this.#kept = new KeptViews(max)
    this.#confirmer = new Confirmer(connection, this.#kept)
    this.#live = cache ? new LiveCache(connection, this.#kept, maxStalenessMs) : undefined
    this.#reporter = new Reporter(connection)
  }

  /** The context is applied here and never sent, so one kept view serves every context. */
  async get(
    asked: SentCircumstances,
    { atLeast = 0, maxStalenessMs }: Freshness,
    given?: Credential,
  ): Promise<LocalView> {
    const current = given ?? this.#connection.tokens.current()
    const credential = current instanceof Promise ? await current : current
    const question = questionOf(asked)
    const { subject, context } = asked
    const isPartial = subject?.properties?.isPartial
    const again = (same: SentCircumstances) => this.get(same, { atLeast, maxStalenessMs }, credential)
    // An app answers half as many requests again when those of one turn go through each step together.
    if (this.#live) await nextTurn()
    const kept = this.#kept.find(question, credential.reach)
    let revision = kept && this.#live?.revisionOf(kept, atLeast, maxStalenessMs)
    if (revision === undefined && this.#live) await this.#live.start(credential)
    // A revision that this client has not seen may never come, and must hold up nobody else.
    if (revision === undefined && kept && atLeast <= this.#connection.revision) {
      const confirmed = await this.#confirmer.confirm(credential)
      revision = confirmed && this.#kept.revisionOf(kept, confirmed.point)
      if (confirmed) kept.view.clock = confirmed.clock
    }
    let compiled: CompiledView
    try {
      compiled = kept && revision !== undefined ? kept.view : await this.#fetchOnce(question, credential, atLeast)
    } catch (error) {
      if (!(error instanceof RequestError)) throw error
      const groupless = withoutUnreadGroups(asked, error.message)
      if (groupless) return again(groupless)
      if (!(isUnknownField(error.message) && isPartial)) throw error
      return again(plainlyAsked(asked))
    }
    if (isPartial) {
      subject?.properties?.unfoldFor('subject', subjectVariablesOf(compiled))
      if (questionOf(asked) !== question) return again(asked)
    }
    if (context?.isPartial) context.unfoldFor('context', compiled.variables)
    const known = withParts(context?.properties, context?.withheld)
    return new LocalView(compiled, known, this.#listenerFor(compiled.data, credential), revision)
  }

  async close(): Promise<void> {
    await Promise.all([this.#live?.close(), this.#confirmer.idle()])
    await this.#reporter.flush()
  }

  #fetchOnce(question: string, { token, reach }: Credential, atLeast: number): Promise<CompiledView> {
    const name = `${atLeast} ${reach} ${question}`
    let view = this.#unsent.get(name)
    if (!view) {
      view = new Promise<void>(afterThisTick).then(async () => {
        this.#unsent.delete(name)
        const fetched = await this.#fetch(question, token, atLeast)
        this.#kept.keep(question, reach, fetched)
        return fetched
      })
      this.#unsent.set(name, view)
    }
    return view
  }

  async #fetch(question: string, token: string, atLeast: number): Promise<CompiledView> {
    const sentAt = Date.now()
    const data = await this.#subtrees.viewFrom((known) =>
      this.#connection.request<ViewData>({
        method: 'POST',
        path: '/v1/view',
        token,
        question: question.slice(1, -1),
        atLeast,
        headers: { [VIEW_VERSION_HEADER]: String(VIEW_VERSION), [KNOWN_SUBTREES_HEADER]: known },
      }),
    )
    try {
      return new CompiledView(data, clockOf(data.issuedAt, sentAt))
    } catch (error) {
      throw new UnavailableError('The view that Gatepost gave cannot be read.', error)
    }
  }

  #listenerFor({ decisionLog = 'off' }: ViewData, credential: Credential): DecisionListener | undefined {
    if (decisionLog === 'off' && !this.#onDecision) return undefined
    return (decision) => {
      if (decisionLog === 'all' || (decisionLog === 'denied' && !decision.allowed))
        this.#reporter.add(decision, credential)
      try {
        const outcome = this.#onDecision?.({ ...decision })
        if (outcome instanceof Promise) outcome.catch(() => undefined)
      } catch {
        // A hook that fails must not change a decision.
      }
    }
  }
}

function plainlyAsked(asked: SentCircumstances): SentCircumstances {
  try {
    return { ...asked, subject: plainSubjectOf(asked.subject) }
  } catch (error) {
    throw asRequestError(error)
  }
}

function questionOf({ subject, tenant }: SentCircumstances): string {
  return JSON.stringify({ subject: sentSubjectOf(subject), tenant })
}

/** A condition that the service could not work out, for want of a withheld path, still names that path. */
function subjectVariablesOf({ variables, data }: CompiledView): Variable[] {
  return [...variables, ...data.rules.types.map(({ ownerIs = 'id' }) => variable('subject', ...ownerIs.split('.')))]
}
