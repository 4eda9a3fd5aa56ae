import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, openSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { SECRET, tokenOf } from '../../service/test/support/api.js'
import { createDatabase, freePort, startPostgres } from '../../service/test/support/postgres.js'
import { MAIN, spawnService } from '../../service/test/support/process.js'
import type { LoadOptions, Target } from './load.js'
import { pinned } from './machine.js'

export type Service = Awaited<ReturnType<typeof spawnService>> & { readonly startMs: number }

/** What one suite has started. All of it is stopped when the suite ends. */
export class Stage {
  readonly options: LoadOptions
  readonly #cleanUps: (() => unknown)[] = []
  #postgres: Promise<{ url: string }> | undefined

  constructor(options: LoadOptions) {
    this.options = options
  }

  onEnd(cleanUp: () => unknown): void {
    this.#cleanUps.unshift(cleanUp)
  }

  async end(): Promise<void> {
    for (const cleanUp of this.#cleanUps.splice(0)) await cleanUp()
  }

  /** The settings that select a new Postgres database. */
  async database(): Promise<{ DATABASE_URL: string }> {
    this.#postgres ??= startPostgres().then((server) => {
      this.onEnd(server.remove)
      return server
    })
    return { DATABASE_URL: (await createDatabase((await this.#postgres).url)).url }
  }

  async service(settings: Record<string, string>, { onOneCore = true, main = MAIN } = {}): Promise<Service> {
    const command = [process.execPath, main]
    const start = performance.now()
    const service = await spawnService(settings, { command: onOneCore ? pinned('server', command) : command })
    this.onEnd(service.kill)
    return { ...service, startMs: performance.now() - start }
  }

  /** Its output goes to a file, so that no reader takes a share of the cores. */
  async serviceLoggingToFile(settings: Record<string, string>): Promise<{ url: string; pid: number }> {
    const folder = mkdtempSync(join(tmpdir(), 'gatepost-bench-'))
    this.onEnd(() => rmSync(folder, { recursive: true }))
    const env = { PATH: process.env.PATH, PORT: String(await freePort()), GATEPOST_JWT_SECRET: SECRET, ...settings }
    const [program = '', ...args] = pinned('server', [process.execPath, MAIN, 'serve'])
    const child = spawn(program, args, { env, stdio: ['ignore', openSync(join(folder, 'log'), 'w'), 'inherit'] })
    this.onEnd(() => child.kill('SIGKILL'))
    const url = `http://127.0.0.1:${env.PORT}`
    while (child.exitCode === null && !(await fetch(`${url}/readyz`).catch(() => undefined))?.ok) await sleep(100)
    return { url, pid: child.pid as number }
  }

  /** Starts a Node script on the server's core. The script prints its URL. */
  async script(file: URL, ...args: string[]): Promise<{ url: string; pid: number }> {
    const [program = '', ...rest] = pinned('server', [process.execPath, fileURLToPath(file), ...args])
    const child = spawn(program, rest, { stdio: ['ignore', 'pipe', 'inherit'] })
    this.onEnd(() => child.kill('SIGKILL'))
    return { url: String(await once(child.stdout, 'data')).trim(), pid: child.pid as number }
  }
}

export function checkTarget(url: string, pid: number | undefined, bodies: readonly string[]): Target {
  return {
    url: `${url}/v1/check`,
    pid: pid as number,
    headers: { authorization: `Bearer ${tokenOf({ scope: 'check' })}` },
    bodies,
  }
}
