import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'

/** A write or a load of this many entries leaves more garbage than the policy itself takes. */
export const MANY_ENTRIES = 100_000

let collect: (() => void) | undefined

/**
 * Left alone, V8 lets its heap grow to four times what is alive before it collects, and never collects again if checks
 * are all that follow. Only the `serve` command calls this, since it changes the whole process.
 */
export function keepHeapTight(): void {
  setFlagsFromString('--heap-growing-percent=50')
  setFlagsFromString('--expose-gc')
  collect = runInNewContext('gc')
  // A body over half of this size gets an allocation of its own, and a usual batch is over half of the default.
  Buffer.poolSize = 64 * 1024
}

/** Gives back the memory of some large work, once its request has ended. Checks wait for this, briefly. */
export function releaseMemorySoon(): void {
  if (collect) setTimeout(collect, 1000).unref()
}
