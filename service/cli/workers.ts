import cluster, { type Worker } from 'node:cluster'
import type { Readable, Writable } from 'node:stream'
import { AggregatorRegistry } from 'prom-client'
import { ApiError, reasonOf, StartError } from '../errors.js'
import type { Instance } from '../instance.js'
import { standardOutput } from '../observe/line-sink.js'
import { shared, within } from '../pacing.js'
import type { Settings } from '../settings.js'

type Message =
  | { readonly gatepost: 'failed'; readonly reason: string }
  | { readonly gatepost: 'scrape' }
  | { readonly gatepost: 'metrics'; readonly text: string | undefined }

const RESTART_MS = 1000
const SCRAPE_MS = 6000

/**
 * Runs one instance in each of several processes that share the port, and replaces any that dies. It returns when all
 * have stopped, and throws if one of the first cannot start.
 */
export function superviseWorkers({ GATEPOST_WORKERS: count }: Settings): Promise<void> {
  const output = standardOutput()
  const aggregator = new AggregatorRegistry()
  const workers = new Set<Worker>()
  let listening = 0
  let isStopping = false
  let failure: string | undefined
  output.setMaxListeners(0).on('error', () => undefined)
  cluster.setupPrimary({ stdio: ['ignore', 'pipe', 'inherit', 'ipc'] })

  return new Promise((resolve, reject) => {
    function resolveIfAllGone(): void {
      if (!isStopping || workers.size > 0) return
      if (failure) reject(new StartError(failure))
      else resolve()
      // A blocked reader of the log must not keep the process alive.
      setTimeout(() => process.exit(), 2000).unref()
    }

    function stop(): void {
      isStopping = true
      for (const worker of workers) worker.process.kill('SIGTERM')
      resolveIfAllGone()
    }

    function fork(slot: number): void {
      if (isStopping) return
      const worker = cluster.fork({ GATEPOST_WORKER_SLOT: String(slot) })
      let reason: string | undefined
      workers.add(worker)
      forwardLines(worker.process.stdout as Readable, output)
      worker.on('error', () => undefined).once('listening', () => listening++)
      worker.on('message', async (message: Message) => {
        if (message.gatepost === 'failed') reason = message.reason
        if (message.gatepost !== 'scrape') return
        const text = await aggregator.clusterMetrics().catch(() => undefined)
        if (worker.isConnected()) worker.send({ gatepost: 'metrics', text } satisfies Message)
      })
      worker.once('exit', (code, signal) => {
        workers.delete(worker)
        reason ??= `A worker ended with ${signal ?? `status ${code}`}`
        if (isStopping) return resolveIfAllGone()
        if (listening < count) {
          failure = reason
          return stop()
        }
        const line = { level: 50, time: Date.now(), pid: process.pid, reason, msg: 'Replacing a worker' }
        output.write(`${JSON.stringify(line)}\n`)
        setTimeout(fork, RESTART_MS, slot)
      })
    }

    process.on('SIGTERM', stop).on('SIGINT', stop)
    for (let slot = 1; slot <= count; slot++) fork(slot)
  })
}

/** Whole lines only, so that workers' lines never mix. While the output is blocked, the worker drops and counts. */
function forwardLines(input: Readable, output: Writable): void {
  let partial = Buffer.alloc(0)
  input.on('data', (chunk: Buffer) => {
    const data = Buffer.concat([partial, chunk])
    const end = data.lastIndexOf('\n') + 1
    partial = data.subarray(end)
    if (output.write(data.subarray(0, end))) return
    input.pause()
    output.once('drain', () => input.resume())
  })
}

/** In a worker: has /metrics answer for all workers, whichever of them is asked. */
export function joinWorkers(instance: Instance): void {
  const { registry } = instance.metrics
  registry.setDefaultLabels({ worker: process.env.GATEPOST_WORKER_SLOT })
  AggregatorRegistry.setRegistries(registry)
  // Making one is what has this process answer the primary's requests.
  new AggregatorRegistry()
  let deliver: (text: string | undefined) => void = () => undefined
  process.on('message', (message: Message) => message.gatepost === 'metrics' && deliver(message.text))
  instance.scrape = shared(async () => {
    const answer = new Promise<string | undefined>((resolve) => {
      deliver = resolve
    })
    process.send?.({ gatepost: 'scrape' } satisfies Message)
    const text = await within(SCRAPE_MS, answer)
    if (text === undefined) throw new ApiError('overloaded', 'A worker did not report its metrics in time.')
    return text
  })
}

/** A worker leaves it to the primary to say, once, why the start failed. Any other process throws. */
export async function reportFailure(error: unknown): Promise<never> {
  if (!cluster.isWorker) throw error
  await new Promise((sent) => process.send?.({ gatepost: 'failed', reason: reasonOf(error) } satisfies Message, sent))
  process.exit(1)
}
