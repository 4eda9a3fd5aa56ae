import { context, propagation } from '@opentelemetry/api'
import { type Problem, RequestError, requestErrorOf, UnavailableError } from '../errors.js'
import type { ClientOptions } from './options.js'
import { Tokens } from './tokens.js'
import type { HttpRequest, Transport } from './transport.js'
import { pause, unlessAborted } from './waiting.js'

export interface Exchange {
  readonly method: 'GET' | 'POST' | 'PUT'
  readonly path: string
  /** Left out: the one that the app gives when the request is made. */
  readonly token?: string
  /** The members of a decision request, as JSON text without its braces. `atLeast` is added to them. */
  readonly question?: string
  readonly atLeast?: number | undefined
  readonly body?: string | undefined
  readonly headers?: Record<string, string> | undefined
  /** It is sent again only if it surely was not made: made twice, it could undo a later write by someone else. */
  readonly isWrite?: boolean
  /** Not every instance has this route, nor may every proxy pass it: any 4xx page that is not Gatepost's is `not_found`. */
  readonly isOptional?: boolean
  /** It is tried at this address only, and once. */
  readonly base?: string
  readonly timeoutMs?: number | undefined
  readonly signal?: AbortSignal | undefined
}

/** Failures that come before the service has acted on a request. */
const NOT_ACTED_ON = [
  'ECONNREFUSED',
  'ENOTFOUND',
  'EAI_AGAIN',
  'EHOSTUNREACH',
  'ENETUNREACH',
  'overloaded',
  'keys_unavailable',
]
const BACKOFF_MS = 50

/** Gets answers from one of the service's addresses, and remembers the newest revision that they have shown. */
export class Connection {
  /** Sent as `atLeast`, so that this client never sees the policy go back. */
  revision = 0
  readonly bases: readonly string[]
  readonly tokens: Tokens
  readonly #options: ClientOptions
  readonly #transport: Transport
  readonly #underWay = new Set<Promise<unknown>>()
  #preferred = 0
  #isClosed = false

  constructor(options: ClientOptions, transport: Transport) {
    this.bases = basesOf(options)
    this.tokens = new Tokens(options)
    this.#options = options
    this.#transport = transport
  }

  see(revision: unknown): void {
    if (typeof revision === 'number' && revision > this.revision) this.revision = revision
  }

  /** Throws a RequestError if the service refuses the request, and an UnavailableError if no answer can be had. */
  request<Answer>(exchange: Exchange): Promise<Answer> {
    if (this.#isClosed) return Promise.reject(new UnavailableError('The Gatepost client is closed.'))
    const answer = this.#insist(exchange) as Promise<Answer>
    const forget = () => this.#underWay.delete(answer)
    this.#underWay.add(answer)
    answer.then(forget, forget)
    return answer
  }

  async openStream(request: Omit<HttpRequest, 'method'>, signal: AbortSignal): Promise<AsyncIterable<Uint8Array>> {
    const { status, chunks } = await this.#transport.open({ method: 'GET', ...request }, signal)
    if (status !== 200) throw new UnavailableError(`Gatepost answered ${request.path} with status ${status}.`)
    return chunks
  }

  /** Lets the requests that are under way finish. */
  async close(): Promise<void> {
    if (this.#isClosed) return
    this.#isClosed = true
    await Promise.allSettled(this.#underWay)
    await this.#transport.close()
  }

  async #insist(exchange: Exchange): Promise<unknown> {
    const { signal } = exchange
    const count = this.bases.length
    const attempts = Math.max(count, 1 + (this.#options.retries ?? 2))
    // Taken now: after the first await, the caller's trace may no longer be the active one.
    const headers = { ...exchange.headers }
    propagation.inject(context.active(), headers)
    const token = exchange.token ?? (await unlessAborted(Promise.resolve(this.tokens.current()), signal)).token
    headers.authorization = `Bearer ${token}`
    if (exchange.base) return this.#attempt(exchange.base, exchange, headers)
    const first = this.#preferred
    const silent = new Set<number>()
    let failure: unknown
    for (let attempt = 0, hasRewound = false; attempt < attempts; attempt++) {
      const at = (first + attempt) % count
      // An address that let the time run out is not given that time again.
      if (silent.has(at)) continue
      if (attempt >= count) await pause(BACKOFF_MS * 2 ** (attempt - count) * (1 + Math.random()), signal)
      signal?.throwIfAborted()
      const remembered = this.revision
      try {
        const answer = await this.#attempt(this.bases[at] as string, exchange, headers)
        this.#preferred = at
        return answer
      } catch (error) {
        signal?.throwIfAborted()
        const problem = error instanceof RequestError ? error.problem : undefined
        if (problem && problem.status < 500 && problem.status !== 408) throw error
        failure = error
        if (problem?.code === 'unknown_revision' && !hasRewound && remembered > (problem.revision ?? 0)) {
          // The database was restored, and what this client remembers is of a history that no longer exists.
          if (this.revision === remembered) this.revision = problem.revision ?? 0
          hasRewound = true
          attempt--
          continue
        }
        if (this.#preferred === at) this.#preferred = (at + 1) % count
        if (error instanceof Timeout) silent.add(at)
        if (exchange.isWrite && !NOT_ACTED_ON.includes(codeOf(error) ?? '')) break
      }
    }
    throw new UnavailableError(
      `Gatepost gave no answer: ${failure instanceof Error ? failure.message : failure}`,
      failure,
    )
  }

  async #attempt(base: string, exchange: Exchange, shared: Record<string, string>): Promise<unknown> {
    const { method, path, question, signal } = exchange
    const timeoutMs = exchange.timeoutMs ?? this.#options.timeoutMs ?? 2000
    const headers: HttpRequest['headers'] = { ...shared }
    let { body } = exchange
    if (question !== undefined) {
      body = `{"atLeast":${Math.max(this.revision, exchange.atLeast ?? 0)}${question && ','}${question}}`
      // A revision that this client saw is committed, so if the database lacks it there is nothing to wait for.
      headers.prefer = 'wait=0'
    }
    if (body !== undefined) headers['content-type'] ??= 'application/json'
    const sending = this.#transport.send({ method, base, path, headers, body })
    const abort = () => sending.stop(signal?.reason)
    const timer = setTimeout(() => sending.stop(new Timeout(`no answer within ${timeoutMs} ms`)), timeoutMs)
    signal?.addEventListener('abort', abort)
    try {
      const { status, text } = await sending.reply
      const answer = readAnswer(status, text, exchange)
      this.see(answer.revision)
      return answer
    } finally {
      clearTimeout(timer)
      signal?.removeEventListener('abort', abort)
    }
  }
}

class Timeout extends Error {}

function readAnswer(status: number, text: string, { isOptional }: Exchange): { revision?: unknown } {
  let answer: Partial<Problem> | undefined
  try {
    answer = JSON.parse(text)
  } catch {
    // A proxy's own page, most likely.
  }
  if (isOptional && status >= 400 && status < 500 && typeof answer?.code !== 'string')
    answer = { code: 'not_found', detail: `status ${status}` }
  if (status === 413 && answer?.code !== 'too_large')
    answer = { code: 'too_large', detail: 'A proxy in front of Gatepost refused the request as too large.' }
  if (typeof answer !== 'object' || answer === null)
    throw new Error(`status ${status}, with a body that is not Gatepost's`)
  if (status === 200 || status === 202) return answer
  if (typeof answer.code !== 'string' || status < 400) throw new Error(`status ${status}`)
  throw requestErrorOf({ ...answer, status, code: answer.code, detail: String(answer.detail) })
}

function codeOf(error: unknown): string | undefined {
  const { code, cause } = (error ?? {}) as { code?: unknown; cause?: unknown }
  return typeof code === 'string' ? code : cause === undefined ? undefined : codeOf(cause)
}

function basesOf({ url }: ClientOptions): string[] {
  const bases = [url].flat().map((one) => String(one).replace(/\/+$/, ''))
  if (bases.length === 0 || !bases.every((base) => /^https?:\/\//.test(base) && URL.canParse(base))) {
    throw new TypeError('createClient: "url" must be an http or https URL, or a list of them')
  }
  return bases
}
