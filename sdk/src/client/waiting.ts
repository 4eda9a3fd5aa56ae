/** The promise's outcome, or the signal's reason as soon as it aborts. The work itself goes on, for others who share it. */
export function unlessAborted<T>(promise: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return promise
  return new Promise((resolve, reject) => {
    const abort = () => reject(signal.reason)
    if (signal.aborted) abort()
    signal.addEventListener('abort', abort, { once: true })
    promise.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort))
  })
}

/** Resolves after a time, or at once when the signal aborts. */
export function pause(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const end = () => {
      clearTimeout(timer)
      signal?.removeEventListener('abort', end)
      resolve()
    }
    const timer = setTimeout(end, signal?.aborted ? 0 : ms)
    signal?.addEventListener('abort', end)
  })
}

/** Runs work after the code of this tick, and the promise callbacks that it sets off, have run. */
export function afterThisTick(work: () => void): void {
  const defer = globalThis.process?.versions?.node ? globalThis.process.nextTick : queueMicrotask
  void Promise.resolve().then(() => defer(work))
}

// Taken now, since an app's tests may later put a fake in its place.
const immediately = globalThis.setImmediate as ((work: () => void) => unknown) | undefined

let turn: Promise<void> | undefined

/** Resolves once the event loop has read all the requests that are waiting. Where it cannot tell, after this tick. */
export function nextTurn(): Promise<void> {
  if (!immediately || !globalThis.process?.versions?.node) return new Promise(afterThisTick)
  turn ??= new Promise((resolve) =>
    immediately(() => {
      turn = undefined
      resolve()
    }),
  )
  return turn
}
