import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'
import { apiOf, SECRET } from './api.js'

export const MAIN = fileURLToPath(new URL('../../../dist/service/cli/main.js', import.meta.url))

type Settings = Record<string, string>

interface SpawnOptions {
  args?: string[]
  /** The command, up to the word `serve`. */
  command?: string[]
  cwd?: string
}

/** Only what a test gives it, so that the settings of whoever runs the tests do not reach it. */
const environmentOf = (settings: Settings) => ({ PATH: process.env.PATH, PORT: '0', ...settings })

/** Runs a command of the built CLI to its end. */
export function gatepost(args: string[], settings: Settings = {}, cwd?: string, input = '') {
  return new Promise((resolve) => {
    execFile(
      process.execPath,
      [MAIN, ...args],
      { env: environmentOf(settings), cwd, timeout: 60_000 },
      (error, stdout, stderr) => resolve({ status: error ? error.code : 0, stdout, stderr }),
    )
      .stdin?.on('error', () => undefined)
      .end(input)
  })
}

/** Starts `gatepost serve` as a process of its own, and resolves when it is ready. */
export async function spawnService(
  settings: Settings,
  { args = [], command = [process.execPath, MAIN], cwd }: SpawnOptions = {},
) {
  const env = environmentOf({ GATEPOST_JWT_SECRET: SECRET, ...settings })
  const child = spawn(command[0] as string, [...command.slice(1), 'serve', ...args], {
    env,
    cwd,
    stdio: ['ignore', 'pipe', 'pipe'],
  })
  const exited = once(child, 'exit')
  let output = ''
  const url = await new Promise<string>((resolve, reject) => {
    for (const stream of [child.stdout, child.stderr]) {
      stream.setEncoding('utf8').on('data', (chunk) => {
        if (output.length < 10_000_000) output += chunk
        const ready = /"url":"([^"]+)".*Gatepost is ready/.exec(chunk)
        if (ready?.[1]) resolve(ready[1])
      })
    }
    child.once('close', () => reject(new Error(`The service did not start: ${output}`)))
  })
  return {
    ...apiOf(url),
    child,
    exited,
    output: () => output,
    lines: () =>
      output
        .split('\n')
        .slice(0, -1)
        .filter((line) => line.startsWith('{'))
        .map((line) => JSON.parse(line)),
    async kill(signal: NodeJS.Signals = 'SIGKILL') {
      child.kill(signal)
      return (await exited)[0]
    },
  }
}
