import { execFile } from 'node:child_process'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { cpuSeconds, pinned } from './machine.js'
import { median } from './report.js'

export interface LoadOptions {
  readonly generator: 'autocannon' | 'wrk'
  readonly seconds: number
  readonly rounds: number
}

export interface Target {
  /** Of a server that the benchmark started, on loopback. */
  readonly url: string
  readonly pid: number
  readonly headers?: Record<string, string>
  readonly bodies: readonly string[]
}

export interface Rate {
  readonly perSecond: number
  /** The share of its core that the server used. Well under 1, the generator was the limit. */
  readonly busy: number
}

const CONNECTIONS = 32
const WARM_UP_SECONDS = 3
const beside = (name: string) => fileURLToPath(new URL(name, import.meta.url))

/** Warms each target up, then loads them in turn, round after round. Returns each one's medians. */
export async function compare<Name extends string>(
  targets: Record<Name, Target>,
  options: LoadOptions,
): Promise<Record<Name, Rate>> {
  const entries = Object.entries<Target>(targets).map(([name, target]) => ({ name, target, runs: [] as Rate[] }))
  for (const { target } of entries) await load(target, { ...options, seconds: WARM_UP_SECONDS })
  for (let round = 0; round < options.rounds; round++) {
    for (const { target, runs } of entries) runs.push(await load(target, options))
  }
  const medians = entries.map(({ name, runs }) => [
    name,
    { perSecond: median(runs.map(({ perSecond }) => perSecond)), busy: median(runs.map(({ busy }) => busy)) },
  ])
  return Object.fromEntries(medians)
}

export async function load(target: Target, { generator, seconds }: LoadOptions): Promise<Rate> {
  const { url, pid } = target
  if (new URL(url).hostname !== '127.0.0.1') throw new Error(`Load goes only to loopback, and not to ${url}`)
  const folder = mkdtempSync(join(tmpdir(), 'gatepost-bench-'))
  const bodiesFile = join(folder, 'bodies')
  const headers = { 'content-type': 'application/json', ...target.headers }
  const headerFlags = Object.entries(headers).flatMap(([name, value]) => ['-H', `${name}: ${value}`])
  const [program = '', ...args] = pinned(
    'load',
    generator === 'wrk'
      ? [
          'wrk',
          '-t1',
          `-c${CONNECTIONS}`,
          `-d${seconds}s`,
          ...headerFlags,
          '-s',
          beside('wrk.lua'),
          url,
          '--',
          bodiesFile,
        ]
      : [
          process.execPath,
          beside('autocannon.mjs'),
          JSON.stringify({ url, headers, bodiesFile, connections: CONNECTIONS, seconds }),
        ],
  )
  try {
    writeFileSync(bodiesFile, target.bodies.join('\n'))
    const cpuBefore = cpuSeconds(pid)
    const { stdout } = await promisify(execFile)(program, args)
    const result = JSON.parse(stdout.trim().split('\n').at(-1) ?? '')
    if (result.failures > 0) throw new Error(`${result.failures} requests to ${url} failed`)
    return { perSecond: result.requests / result.seconds, busy: (cpuSeconds(pid) - cpuBefore) / result.seconds }
  } finally {
    rmSync(folder, { recursive: true })
  }
}
