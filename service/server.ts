import type { AddressInfo, Socket } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import type { FastifyInstance } from 'fastify'
import { codeOf, reasonOf, StartError } from './errors.js'
import { addRoutes, createApp } from './http/app.js'
import { type Instance, openInstance } from './instance.js'
import type { LineSink } from './observe/line-sink.js'
import { keySettingsOf, type Settings, tlsOf } from './settings.js'

/** Requests that wait on others get this long after the port closes, and all others a moment more. */
const DRAIN_MS = 15_000
const LAST_MOMENT_MS = 2000

export interface Server {
  readonly url: string
  readonly instance: Instance
  /** Stops taking requests, finishes those under way, and closes the store. */
  stop(): Promise<void>
}

export interface Preparations {
  /** Runs once the policy is loaded, before the port opens. */
  beforeListening?(instance: Instance, app: FastifyInstance): Promise<void> | void
}

export async function startServer(
  settings: Settings,
  sink: LineSink,
  preparations: Preparations = {},
): Promise<Server> {
  const keys = keySettingsOf(settings)
  const tls = tlsOf(settings)
  const instance = await openInstance(settings, sink)
  const app = createApp(instance, tls)
  const sockets = new Set<Socket>()
  app.server.on(tls ? 'secureConnection' : 'connection', (socket: Socket) => {
    sockets.add(socket.once('close', () => sockets.delete(socket)))
  })
  try {
    await preparations.beforeListening?.(instance, app)
    await addRoutes(app, instance, keys)
    await listen(app, settings)
  } catch (error) {
    await app.close()
    await instance.close()
    throw error
  }
  const { address, port } = app.server.address() as AddressInfo
  const url = `${tls ? 'https' : 'http'}://${address.includes(':') ? `[${address}]` : address}:${port}`
  let stopped: Promise<void> | undefined
  return { url, instance, stop: () => (stopped ??= stop(app, instance, sockets)) }
}

async function listen(app: FastifyInstance, { PORT: port, GATEPOST_HOST: host }: Settings): Promise<void> {
  await app.ready()
  try {
    await app.listen({ port, host })
  } catch (error) {
    if (codeOf(error) === 'EADDRINUSE')
      throw new StartError(`PORT ${port} is in use on ${host}; stop what uses it, or set another`)
    throw new StartError(`Cannot listen on GATEPOST_HOST ${host}, PORT ${port}: ${reasonOf(error)}`)
  }
}

async function stop(app: FastifyInstance, instance: Instance, sockets: ReadonlySet<Socket>): Promise<void> {
  const { lifecycle, settings } = instance
  lifecycle.enter('stopping')
  // A load balancer needs time to see that the instance is not ready.
  await sleep(settings.GATEPOST_SHUTDOWN_DELAY_MS)
  lifecycle.enter('closing')
  // Closing the port leaves open the connections that turn idle later, and those that have not yet sent anything.
  const sweep = setInterval(() => {
    app.server.closeIdleConnections()
    for (const socket of sockets) if (socket.bytesRead === 0) socket.destroy()
  }, 100)
  const timers = [
    setTimeout(() => lifecycle.enter('deadline'), DRAIN_MS),
    setTimeout(() => app.server.closeAllConnections(), DRAIN_MS + LAST_MOMENT_MS),
  ]
  await app.close()
  clearInterval(sweep)
  for (const timer of timers) clearTimeout(timer)
  lifecycle.enter('deadline')
  await instance.close()
}
