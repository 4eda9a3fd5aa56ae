import underPressure from '@fastify/under-pressure'
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'

const SAMPLE_MS = 250
/** One bad sample is a pause, such as the start itself or a freeze, and is over by the time that it is seen. */
const SAMPLES_IN_A_ROW = 3
const ALWAYS_ANSWERED = ['/healthz', '/metrics']

/**
 * Has `refuse` answer requests for as long as the event loop stays more than `maxDelayMs` behind. Returns what says
 * whether it does.
 */
export async function shedLoad(
  app: FastifyInstance,
  maxDelayMs: number,
  refuse: (request: FastifyRequest, reply: FastifyReply) => void,
): Promise<() => boolean> {
  if (maxDelayMs === 0) return () => false
  let badSamples = 0
  const isShedding = () => badSamples >= SAMPLES_IN_A_ROW
  await app.register(underPressure, {
    maxEventLoopDelay: maxDelayMs,
    sampleInterval: SAMPLE_MS,
    pressureHandler(request, reply) {
      if (isShedding() && !ALWAYS_ANSWERED.includes(request.routeOptions.url ?? '')) refuse(request, reply)
    },
  })
  let sampledAt = performance.now()
  const timer = setInterval(() => {
    const lateMs = performance.now() - sampledAt - SAMPLE_MS
    sampledAt = performance.now()
    // The plugin reports an endless delay whenever one turn outlasts its sample, however far below the limit that is.
    const isMeasured = Number.isFinite(app.memoryUsage().eventLoopDelay)
    const isBehind = isMeasured ? app.isUnderPressure() : lateMs > maxDelayMs
    badSamples = isBehind ? badSamples + 1 : 0
  }, SAMPLE_MS).unref()
  app.addHook('onClose', async () => clearInterval(timer))
  return isShedding
}
