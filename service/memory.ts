import { executionAsyncResource } from 'node:async_hooks'
import { setFlagsFromString } from 'node:v8'

/** A write or a load of this many entries leaves more garbage than the policy itself takes. */
export const MANY_ENTRIES = 100_000

/**
 * Left alone, V8 lets its heap grow to four times what is alive before it collects. Only the `serve` command calls this,
 * since it changes the whole process.
 */
export function keepHeapTight(): void {
  setFlagsFromString('--heap-growing-percent=50')
}

const keptTicks: object[] = []

/**
 * A full collection in a quiet moment drops the hidden class of Node's tick objects. `process.nextTick` then meets a second
 * one and stays five times slower, and a request calls it many times. One tick object that lives on keeps that class.
 */
export function keepTicksFast(): void {
  process.nextTick(() => keptTicks.push(executionAsyncResource()))
}

/**
 * Gives back the memory of some large work, once its request has ended: checks alone never set off a full collection.
 * V8 begins one, in small steps, when it sees this much more held outside its heap. The buffer is never touched.
 */
export function releaseMemorySoon(): void {
  setTimeout(() => Buffer.allocUnsafeSlow(256 * 2 ** 20), 1000).unref()
}
