import { setImmediate as nextTurn } from 'node:timers/promises'
import type { Steps } from '../engine/steps.js'

const SLICE_MS = 2

/** Runs long work in short slices, so that checks are answered in between. */
export async function paced<T>(steps: Steps<T>): Promise<T> {
  for (let sliceEnd = performance.now() + SLICE_MS; ; ) {
    const step = steps.next()
    if (step.done) return step.value
    if (performance.now() >= sliceEnd) {
      await nextTurn()
      sliceEnd = performance.now() + SLICE_MS
    }
  }
}

/** Runs tasks one at a time, in the order given. */
export class Queue {
  #last: Promise<unknown> = Promise.resolve()

  run<T>(task: () => Promise<T>): Promise<T> {
    const result = this.#last.then(task)
    // Without the result, which may be large and would be kept until the next task.
    this.#last = result.then(
      () => undefined,
      () => undefined,
    )
    return result
  }
}

/**
 * Lets many callers share the runs of a task. Each gets the result of a run that began after it asked, so what it
 * learns is never older than its question.
 */
export function shared<T>(task: () => Promise<T>): () => Promise<T> {
  const queue = new Queue()
  let waiting: Promise<T> | undefined
  return () => {
    waiting ??= queue.run(() => {
      waiting = undefined
      return task()
    })
    return waiting
  }
}

/** The promise's value, or undefined once the time is up. The promise itself goes on. */
export async function within<T>(ms: number, promise: Promise<T>): Promise<T | undefined> {
  let timer: NodeJS.Timeout | undefined
  const timeUp = new Promise<undefined>((resolve) => {
    timer = setTimeout(resolve, ms, undefined)
  })
  try {
    return await Promise.race([promise, timeUp])
  } finally {
    clearTimeout(timer)
  }
}
