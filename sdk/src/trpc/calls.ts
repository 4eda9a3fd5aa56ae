import { isObservable, observable, observableToAsyncIterable } from '@trpc/server/observable'
import type { GuardCore, TakenView } from '../guards/core.js'
import { catching, guardStream, isAsyncIterable } from '../guards/streams.js'
import { Trail } from '../guards/trail.js'
import type { LocalView } from '../view/local-view.js'
import { throwTranslated, translated } from './errors.js'

/** What tRPC gives a middleware, as far as the guards use it. */
export interface Call<Context = object> {
  readonly ctx: Context
  readonly type: 'query' | 'mutation' | 'subscription'
  readonly path: string
  readonly input: unknown
  readonly signal: AbortSignal | undefined
  readonly batchIndex?: number
  getRawInput(): Promise<unknown>
  next(options?: { ctx: object }): Promise<{ ok: boolean; data?: unknown; error?: unknown } | undefined>
}

/** Marks the middlewares that guard, for `assertGuarded`. On a shield it holds the tree. */
export const GUARDS: unique symbol = Symbol.for('gatepost.trpc.guards')
/** In a context: the view that an earlier guard of the same call took. */
const TAKEN: unique symbol = Symbol.for('gatepost.trpc.view')
/** In a context: what the earlier guards of a call have passed. */
const TRAIL: unique symbol = Symbol.for('gatepost.trpc.trail')

/** A procedure may hand its context to a caller, whose calls have trails of their own. */
export function trailOf({ ctx, path }: Pick<Call, 'ctx' | 'path'>): Trail {
  const carried = (ctx as { [TRAIL]?: { path: string; trail: Trail } } | undefined)?.[TRAIL]
  return carried && carried.path === path ? carried.trail : new Trail()
}

/** Hand this on, and later guards of the call follow the same trail. */
export function carrying(trail: Trail, { path }: Pick<Call, 'path'>): object {
  return trail.isEmpty ? {} : { [TRAIL]: { path, trail } }
}

interface Taken extends TakenView {
  readonly gate: object
  readonly key: string
  readonly at: number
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
    if (fits(this.#taken)) return core.sharedView(asked, this.#taken)
    const { req, [TAKEN]: inherited } = this.#ctx
    const request = typeof req === 'object' && req !== null ? req : this.#ctx
    const neighbours = takenByRequest.get(request)
    let taken = [inherited, neighbours?.places.has(this.#place) ? undefined : neighbours].find(fits)
    if (!taken) {
      // Calls whose contexts were copied on the way here cannot be told to be of one batch. If they arrive within this
      // turn, the client still joins their requests.
      const view = endOfTurn().then(() => core.fetchView(asked))
      taken = { gate, key, asked, at: performance.now(), view, places: new Set(), running: 0 }
      takenByRequest.set(request, taken)
    }
    this.release()
    taken.places.add(this.#place)
    taken.running++
    this.#taken = taken
    const view = await taken.view
    taken.revision = view.revision
    return taken.asked === asked ? view : core.sharedView(asked, taken)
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

async function* translating(values: AsyncIterable<unknown>): AsyncGenerator<unknown, unknown> {
  try {
    return yield* values
  } catch (thrown) {
    throwTranslated(thrown)
  }
}

/** Runs the rest of the call. A subscription's events then pass only for as long as `recheck` does not throw. */
export async function proceed(call: Call, ctx: object, recheck: () => Promise<unknown>): Promise<unknown> {
  const result = await call.next({ ctx })
  if (!result?.ok) return result?.error ? { ...result, error: translated(result.error) } : result
  const { data } = result
  if (call.type !== 'subscription') {
    // Any other iterable, such as a file's stream, has methods that its caller may need.
    const isGenerator = isAsyncIterable(data) && Reflect.get(data, Symbol.toStringTag) === 'AsyncGenerator'
    return isGenerator ? { ...result, data: translating(data) } : result
  }
  if (isAsyncIterable(data)) {
    const events = catching(guardStream(data, recheck), throwTranslated)
    if (call.signal?.aborted) void events.return?.()
    call.signal?.addEventListener('abort', () => events.return?.(), { once: true })
    return { ...result, data: events }
  }
  if (!isObservable(data)) return result
  const guarded = observable((emit) => {
    const stop = new AbortController()
    let events: AsyncIterableIterator<unknown> | undefined
    // The source is subscribed to in here, since that may throw.
    const pump = async () => {
      events = guardStream(observableToAsyncIterable(data, stop.signal), recheck)
      for await (const event of events) emit.next(event)
    }
    pump().catch(throwTranslated).then(emit.complete, emit.error)
    return () => {
      stop.abort()
      void events?.return?.()
    }
  })
  return { ...result, data: guarded }
}
