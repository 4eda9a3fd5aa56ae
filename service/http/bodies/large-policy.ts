import { once } from 'node:events'
import { createRequire } from 'node:module'
import { deserialize } from 'node:v8'
import { Worker } from 'node:worker_threads'
import { DocumentInPieces } from '../../../engine/policy/document.js'
import { InputError } from '../../../engine/problems.js'
import { ApiError, codeOf } from '../../errors.js'
import { Queue } from '../../pacing.js'
import type { Job, Outcome, Pieces } from './parse-worker.js'

/** In a container, the worker must run out before the whole process is killed. */
const WORKER_HEAP_MB = Math.min(2048, (process.constrainedMemory() || Number.POSITIVE_INFINITY) / 2 ** 21)
const workers = new Queue()

/** Parses a policy's text on another thread, where it cannot stall or crash the service. */
export async function parsePolicyText(job: Job): Promise<DocumentInPieces> {
  const outcome = await workers.run(() => runWorker(job))
  if ('problems' in outcome) throw new InputError(outcome.code, outcome.problems)
  return new DocumentInPieces(deserialize(outcome.outline), (section) => itemsOf(outcome, section))
}

async function runWorker(job: Job): Promise<Outcome> {
  const script = createRequire(import.meta.url).resolve('#parse-worker')
  const resourceLimits = { maxOldGenerationSizeMb: WORKER_HEAP_MB }
  const transferList = [job.bytes.buffer]
  const worker = new Worker(script, { workerData: job, transferList, resourceLimits, execArgv: [] })
  try {
    return (await once(worker, 'message'))[0]
  } catch (error) {
    if (codeOf(error) !== 'ERR_WORKER_OUT_OF_MEMORY') throw error
    throw new ApiError(
      'too_large',
      'The policy takes too much memory to read. Send it in parts, or as JSON if it is YAML.',
    )
  } finally {
    await worker.terminate()
  }
}

function* itemsOf({ lists }: Pieces, wanted: string): Generator<unknown> {
  for (const [section, piece] of lists) if (section === wanted) yield* deserialize(piece)
}
