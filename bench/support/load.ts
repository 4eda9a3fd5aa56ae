import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { fileURLToPath } from 'node:url'
import { cpuSeconds, pinned } from './machine.js'
import { levelledMedians, median } from './report.js'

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
  /** Its bodies are gRPC frames, in base64. */
  readonly isGrpc?: boolean
  readonly connections?: number | undefined
}

export interface Rate {
  readonly perSecond: number
  /** The share of its core that the server used. Well under 1, the generator was the limit. */
  readonly busy: number
}

export interface Latency {
  readonly p99: number
  readonly longest: number
}

const CONNECTIONS = 32
/** On one core, the compiler shares it with the load, and takes some six seconds to finish. */
export const WARM_UP_SECONDS = 8
const beside = (name: string) => fileURLToPath(new URL(name, import.meta.url))

/**
 * Warms each target up, then loads them in turn, round after round. Returns each one's medians. Processes of one kind can be
 * loaded `atOnce`: each gets an equal share of the core, and meets the same noise, so a small difference shows.
 */
export async function compare<Name extends string>(
  targets: Record<Name, Target>,
  options: LoadOptions,
  { atOnce = false } = {},
): Promise<Record<Name, Rate>> {
  const entries = Object.entries<Target>(targets).map(([name, target]) => ({ name, target, runs: [] as Rate[] }))
  for (const { target } of entries) await load(target, { ...options, seconds: WARM_UP_SECONDS })
  for (let round = 0; round < options.rounds; round++) {
    const measure = async ({ target, runs }: (typeof entries)[number]) => runs.push(await load(target, options))
    if (atOnce) await Promise.all(entries.map(measure))
    else for (const entry of entries) await measure(entry)
  }
  const rates = levelledMedians(entries.map(({ runs }) => runs.map(({ perSecond }) => perSecond)))
  const medians = entries.map(({ name, runs }, place) => [
    name,
    { perSecond: rates[place], busy: median(runs.map(({ busy }) => busy)) },
  ])
  return Object.fromEntries(medians)
}

/** As many requests as the server will take. */
export async function load(target: Target, { generator, seconds }: LoadOptions): Promise<Rate> {
  const { connections = CONNECTIONS } = target
  const cpuBefore = cpuSeconds(target.pid)
  const result = await generate(target, (job) => {
    if (target.isGrpc || generator !== 'wrk')
      return script(target.isGrpc ? 'grpc.mjs' : 'autocannon.mjs', { ...job, connections, seconds })
    const headers = Object.entries(job.headers).flatMap(([name, value]) => ['-H', `${name}: ${value}`])
    return [
      'wrk',
      '-t1',
      `-c${connections}`,
      `-d${seconds}s`,
      ...headers,
      '-s',
      beside('wrk.lua'),
      job.url,
      '--',
      job.bodiesFile,
    ]
  })
  return { perSecond: result.requests / result.seconds, busy: (cpuSeconds(target.pid) - cpuBefore) / result.seconds }
}

/** Requests at a fixed rate, for some seconds or for as long as some work takes. */
export function latencyOf(
  target: Target,
  perSecond: number,
  during: number | (() => Promise<unknown>),
): Promise<Latency> {
  const [seconds, work] = typeof during === 'number' ? [during] : [undefined, during]
  return generate(target, (job) => script('paced.mjs', { ...job, perSecond, seconds }), work)
}

interface Job {
  readonly url: string
  readonly headers: Record<string, string>
  readonly bodiesFile: string
}

function script(name: string, job: object): string[] {
  return [process.execPath, beside(name), JSON.stringify(job)]
}

/** Runs a generator on its own core, and returns the JSON on its last line. */
async function generate(target: Target, commandOf: (job: Job) => string[], work?: () => Promise<unknown>) {
  const { url } = target
  if (new URL(url).hostname !== '127.0.0.1') throw new Error(`Load goes only to loopback, and not to ${url}`)
  const folder = mkdtempSync(join(tmpdir(), 'gatepost-bench-'))
  const bodiesFile = join(folder, 'bodies')
  writeFileSync(bodiesFile, target.bodies.join('\n'))
  const [program = '', ...args] = pinned(
    'load',
    commandOf({ url, bodiesFile, headers: { 'content-type': 'application/json', ...target.headers } }),
  )
  const child = spawn(program, args, { stdio: ['pipe', 'pipe', work ? 'pipe' : 'ignore'] })
  try {
    const output = text(child.stdout as NodeJS.ReadableStream)
    if (work && child.stderr)
      await once(child.stderr, 'data')
        .then(work)
        .then(() => child.stdin?.end())
    const result = JSON.parse((await output).trim().split('\n').at(-1) ?? '')
    if (result.failures > 0)
      throw new Error(`${result.failures} requests to ${url} failed: ${result.reason ?? 'not 200'}`)
    return result
  } finally {
    child.kill()
    rmSync(folder, { recursive: true })
  }
}

/** Runs a script on the server's core, and returns the JSON that it prints. */
export async function measured(
  file: URL,
  { args = [] as string[], input = '' } = {},
): Promise<Record<string, number[]>> {
  const [program = '', ...rest] = pinned('server', [process.execPath, fileURLToPath(file), ...args])
  const child = spawn(program, rest, {
    stdio: ['pipe', 'pipe', 'inherit'],
    env: { ...process.env, NODE_ENV: 'production' },
  })
  child.stdin.end(input)
  return JSON.parse(await text(child.stdout))
}
