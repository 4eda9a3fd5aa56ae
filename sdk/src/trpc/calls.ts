import { TRPCError } from '@trpc/server'
import { isObservable, observable, observableToAsyncIterable } from '@trpc/server/observable'
import { FAILURE_TEXTS, type Failure, type GuardCore } from '../guards/core.js'
import { guardStream, isAsyncIterable } from '../guards/streams.js'
import type { LocalView } from '../view/local-view.js'

/** What tRPC gives a middleware, as far as the guards use it. */
export interface Call<Context = object> {
  readonly ctx: Context
  readonly type: 'query' | 'mutation' | 'subscription'
  readonly path: string
  readonly input: unknown
  readonly signal: AbortSignal | undefined
  readonly batchIndex?: number
  getRawInput(): Promise<unknown>
  next(options?: { ctx: object }): Promise<{ ok: boolean; data?: unknown }>
}

/** Marks the middlewares that guard, for `assertGuarded`. On a shield it holds the tree. */
export const GUARDS: unique symbol = Symbol.for('gatepost.trpc.guards')
/** In a context: the view that an earlier guard of the same call took. */
const TAKEN: unique symbol = Symbol.for('gatepost.trpc.view')

interface Taken {
  readonly gate: object
  readonly key: string
  readonly at: number
  readonly view: Promise<LocalView>
  /** The places in the batch of the calls that have used it, and how many of those are still running. */
  readonly places: Set<number>
  running: number
  /** Once the view has come. */
  revision?: number
}

const LONGEST_SHARE_MS = 1000
const takenByRequest = new WeakMap<object, Taken>()
const nextTurn = globalThis.setImmediate ?? setTimeout

/**
 * One guard's use of a view in one call. The calls of a batch share a view, but tRPC does not say which calls those are,
 * and a context may outlive a request: over a WebSocket, or in a caller. So a view is shared only between calls that
 * overlap, have different places in a batch, and have the same request or context.
 */
export class ViewLease {
  readonly #ctx: { req?: unknown; [TAKEN]?: Taken }
  readonly #place: number
  #taken: Taken | undefined

  constructor({ ctx, batchIndex = 0 }: Pick<Call, 'ctx' | 'batchIndex'>) {
    this.#ctx = ctx ?? {}
    this.#place = batchIndex
  }

  /** Hand this on, and later guards of the call use the same view. */
  get context(): object {
    return this.#taken ? { [TAKEN]: this.#taken } : {}
  }

  async view<Source>(core: GuardCore<Source>, source: Source): Promise<LocalView> {
    const asked = await core.circumstancesOf(source)
    const { gate } = core
    const key = JSON.stringify(asked)
    const fits = (taken: Taken | undefined): taken is Taken =>
      taken?.gate === gate &&
      taken.key === key &&
      taken.running > 0 &&
      (taken.revision ?? gate.revision) >= gate.revision &&
      performance.now() - taken.at < LONGEST_SHARE_MS
    if (fits(this.#taken)) return this.#taken.view
    const { req, [TAKEN]: inherited } = this.#ctx
    const request = typeof req === 'object' && req !== null ? req : this.#ctx
    const neighbours = takenByRequest.get(request)
    let taken = [inherited, neighbours?.places.has(this.#place) ? undefined : neighbours].find(fits)
    if (!taken) {
      // Calls whose contexts were copied on the way here cannot be told to be of one batch. If they arrive within this
      // turn, the client still joins their requests.
      const view = endOfTurn().then(() => core.fetchView(asked))
      taken = { gate, key, at: performance.now(), view, places: new Set(), running: 0 }
      takenByRequest.set(request, taken)
    }
    this.release()
    taken.places.add(this.#place)
    taken.running++
    this.#taken = taken
    const view = await taken.view
    taken.revision = view.revision
    return view
  }

  release(): void {
    if (this.#taken) this.#taken.running--
    this.#taken = undefined
  }
}

let turn: Promise<void> | undefined

function endOfTurn(): Promise<void> {
  turn ??= new Promise((resolve) =>
    nextTurn(() => {
      turn = undefined
      resolve()
    }),
  )
  return turn
}

const CODES = { 401: 'UNAUTHORIZED', 403: 'FORBIDDEN', 404: 'NOT_FOUND', 503: 'SERVICE_UNAVAILABLE' } as const

export function errorOf(failure: Failure, message: string = FAILURE_TEXTS[failure.status]): TRPCError {
  return new TRPCError({ code: CODES[failure.status], message, cause: 'error' in failure ? failure.error : undefined })
}

/** Runs the rest of the call. A subscription's events then pass only for as long as `recheck` does not throw. */
export async function proceed(call: Call, ctx: object, recheck: () => Promise<unknown>): Promise<unknown> {
  const result = await call.next({ ctx })
  const { data } = result
  if (call.type !== 'subscription' || !result.ok) return result
  if (isAsyncIterable(data)) {
    const events = guardStream(data, recheck)
    if (call.signal?.aborted) void events.return?.()
    call.signal?.addEventListener('abort', () => events.return?.(), { once: true })
    return { ...result, data: events }
  }
  if (!isObservable(data)) return result
  const guarded = observable((emit) => {
    const stop = new AbortController()
    const events = guardStream(observableToAsyncIterable(data, stop.signal), recheck)
    const pump = async () => {
      for await (const event of events) emit.next(event)
    }
    pump().then(emit.complete, emit.error)
    return () => {
      stop.abort()
      void events.return?.()
    }
  })
  return { ...result, data: guarded }
}
