import type { SentCircumstances } from '../circumstances.js'
import { pause } from '../client/waiting.js'
import type { LocalView } from '../view/local-view.js'
import type { GuardCore } from './core.js'

/** With a view that is at most RECENT_MS old, a revoke ends an idle stream within the sum of these and a round trip. */
const RECHECK_MS = 400
const RECENT_MS = 50
const MAX_STALENESS_MS = 900

/** Gives a stream views that are fresh enough to let an event through. A burst of events shares one. */
export function freshViews<Source>(core: GuardCore<Source>, asked: SentCircumstances): () => Promise<LocalView> {
  let last: { view: Promise<LocalView>; askedAt: number; revision: number } | undefined
  return () => {
    const { revision } = core.gate
    if (!last || performance.now() - last.askedAt > RECENT_MS || last.revision !== revision) {
      last = { view: core.fetchView(asked, { maxStalenessMs: MAX_STALENESS_MS }), askedAt: performance.now(), revision }
    }
    return last.view
  }
}

/** A view that is, at each use, whatever `latest` then gives. */
export function following(latest: () => LocalView): LocalView {
  return new Proxy(latest(), {
    get(_, key) {
      const member = Reflect.get(latest(), key)
      return typeof member === 'function' ? (...given: unknown[]) => Reflect.apply(member, latest(), given) : member
    },
  })
}

/**
 * Passes on a source's events for as long as `recheck` does not throw. It is called before each event, and also while
 * there are none. When it throws, the source is closed and the stream fails with that error.
 */
export function guardStream<Event>(
  source: AsyncIterable<Event>,
  recheck: () => Promise<unknown>,
): AsyncIterableIterator<Event> {
  const events = source[Symbol.asyncIterator]()
  const ended = new AbortController()
  const readers = new Set<(result: Promise<IteratorResult<Event>>) => void>()
  const DONE = { done: true, value: undefined } as const
  let failure: { error: unknown } | undefined

  /** What a reader gets once the stream has ended: the error, once, and then nothing. */
  async function last(): Promise<IteratorResult<Event>> {
    const pending = failure
    failure = undefined
    if (pending) throw pending.error
    return DONE
  }

  function end(reason?: { error: unknown }): void {
    if (ended.signal.aborted) return
    ended.abort()
    failure = reason
    // Not awaited: a generator that is waiting for its next event returns only when that comes.
    void (async () => events.return?.())().catch(() => undefined)
    for (const reader of readers) reader(last())
    readers.clear()
  }

  async function patrol(): Promise<void> {
    for (await pause(RECHECK_MS, ended.signal); !ended.signal.aborted; await pause(RECHECK_MS, ended.signal))
      await recheck()
  }
  patrol().catch((error) => end({ error }))

  async function take(): Promise<IteratorResult<Event>> {
    const step = await events.next()
    if (step.done) end()
    else if (!ended.signal.aborted) await recheck()
    return step
  }

  const guarded: AsyncIterableIterator<Event> = {
    [Symbol.asyncIterator]: () => guarded,
    next: () =>
      new Promise((resolve) => {
        if (ended.signal.aborted) return resolve(last())
        readers.add(resolve)
        take().then(
          (step) => readers.delete(resolve) && resolve(step),
          (error) => end({ error }),
        )
      }),
    async return() {
      end()
      return DONE
    },
  }
  return guarded
}

/** The same stream, with what `onError` gives or throws in place of its failure. */
export function catching(
  stream: AsyncIterable<unknown>,
  onError: (thrown: unknown) => IteratorResult<unknown>,
): AsyncIterableIterator<unknown> {
  const events = stream[Symbol.asyncIterator]()
  const caught: AsyncIterableIterator<unknown> = {
    [Symbol.asyncIterator]: () => caught,
    next: () => Promise.resolve(events.next()).catch(onError),
    return: async () => (await events.return?.()) ?? { done: true, value: undefined },
  }
  return caught
}

export function isAsyncIterable(value: unknown): value is AsyncIterable<unknown> {
  return typeof value === 'object' && value !== null && Symbol.asyncIterator in value
}
