/**
 * Long work that can pause. It yields wherever its caller may turn to something else, so that a server keeps
 * answering checks while it plans a large write, and the engine needs no timers.
 */
export type Steps<T = void> = Generator<void, T, void>

/** Runs the work without pausing. */
export function finish<T>(steps: Steps<T>): T {
  for (;;) {
    const step = steps.next()
    if (step.done) return step.value
  }
}

/** Work that is done once, however many callers ask for it: whichever of them is running carries it on. */
export function sharedSteps<T>(steps: Steps<T>): () => Steps<T> {
  const work: SharedWork<T> = { steps, outcome: undefined }
  return () => carryOn(work)
}

interface SharedWork<T> {
  readonly steps: Steps<T>
  outcome: { readonly value: T } | { readonly error: unknown } | undefined
}

function* carryOn<T>(work: SharedWork<T>): Steps<T> {
  while (!work.outcome) {
    try {
      const step = work.steps.next()
      if (step.done) work.outcome = step
    } catch (error) {
      work.outcome = { error }
    }
    if (!work.outcome) yield
  }
  if ('error' in work.outcome) throw work.outcome.error
  return work.outcome.value
}

const SORTED_PER_STEP = 1000

/** A merge sort that can pause. It may reorder `items` too. */
export function* sortInSteps<T>(items: T[], compare: (a: T, b: T) => number): Steps<T[]> {
  if (items.length <= SORTED_PER_STEP) return items.sort(compare)
  const left = yield* sortInSteps(items.slice(0, items.length >>> 1), compare)
  yield
  const right = yield* sortInSteps(items.slice(items.length >>> 1), compare)
  for (let l = 0, r = 0; l + r < items.length; ) {
    if ((l + r) % SORTED_PER_STEP === 0) yield
    const isLeft = r === right.length || (l < left.length && compare(left[l] as T, right[r] as T) <= 0)
    items[l + r] = (isLeft ? left[l++] : right[r++]) as T
  }
  return items
}
