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
