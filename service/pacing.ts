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

/** A queue for each tenant, so that one with much to do does not hold up the others. */
export class Lanes<T> {
  readonly #queues = new Map<string | undefined, T[]>()

  get isEmpty(): boolean {
    return this.#queues.size === 0
  }

  lengthOf(lane: string | undefined): number {
    return this.#queues.get(lane)?.length ?? 0
  }

  add(lane: string | undefined, item: T): void {
    if (!this.#queues.get(lane)?.push(item)) this.#queues.set(lane, [item])
  }

  /** What `take` would give. */
  peek(): T | undefined {
    return this.#queues.values().next().value?.[0]
  }

  /** The first item of the lane that has waited longest for its turn. */
  take(): T | undefined {
    for (const [lane, queue] of this.#queues) {
      this.#queues.delete(lane)
      if (queue.length > 1) this.#queues.set(lane, queue)
      return queue.shift()
    }
    return undefined
  }

  /** Gives each lane one turn. `serve` says how many of its first items it has finished with. */
  serveAll(serve: (queue: readonly T[], lane: string | undefined) => number): void {
    for (const [lane, queue] of this.#queues) {
      const served = serve(queue, lane)
      if (served === queue.length) this.#queues.delete(lane)
      else queue.splice(0, served)
    }
  }
}
