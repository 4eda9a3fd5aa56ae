import cluster from 'node:cluster'
import { keepHeapTight, keepTicksFast, MANY_ENTRIES, releaseMemorySoon } from '../memory.js'
import { LineSink, standardOutput } from '../observe/line-sink.js'
import { startExporting } from '../observe/tracing.js'
import { within } from '../pacing.js'
import { startServer } from '../server.js'
import { readSettings } from '../settings.js'
import { loadExample, welcome } from './example.js'
import { joinWorkers, reportFailure, superviseWorkers } from './workers.js'

/** After its delay, a shutdown is cut short at this time. Whatever was acknowledged is committed by then anyway. */
const LONGEST_SHUTDOWN_MS = 22_000

export async function serve(options: { readonly example?: boolean }): Promise<void> {
  const settings = readSettings(process.env)
  if (cluster.isPrimary && settings.GATEPOST_WORKERS > 1) return superviseWorkers(settings)
  // A real database never gets the example's users, and its logs never get a token.
  const withExample = options.example === true && !settings.DATABASE_URL
  keepHeapTight()
  keepTicksFast()
  const sink = new LineSink(standardOutput())
  const stopExporting = await startExporting(settings)
  const server = await startServer(settings, sink, {
    async beforeListening(instance) {
      if (cluster.isWorker) joinWorkers(instance)
      if (withExample) await loadExample(instance)
    },
  }).catch(reportFailure)
  const { log, replica } = server.instance
  replica.on('reload', releaseMemorySoon)
  replica.on(
    'advance',
    ({ changes }) => changes.length >= MANY_ENTRIES && void replica.whileStill(async () => releaseMemorySoon()),
  )

  // A terminal, npm and the primary process may each pass on the same signal, so a second one is not a demand for haste.
  const signalled = new Promise<void>((resolve) => process.on('SIGTERM', resolve).on('SIGINT', resolve))
  const store = settings.DATABASE_URL ? 'postgres' : 'embedded'
  log.info({ url: server.url, store, revision: replica.position.revision }, 'Gatepost is ready')
  if (withExample) sink.write(welcome(server.url, settings))

  await signalled
  log.info('Shutting down')
  await within(settings.GATEPOST_SHUTDOWN_DELAY_MS + LONGEST_SHUTDOWN_MS, server.stop())
  await Promise.all([within(2000, stopExporting()), sink.drain(2000)])
  process.exit(0)
}
