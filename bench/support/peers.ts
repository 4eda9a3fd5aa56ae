import { execSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import type { Request } from '../workloads/standard.js'
import type { Target } from './load.js'
import type { Stage } from './stage.js'

export interface Cerbos {
  readonly grpcAddress: string
  httpTarget(requests: Request[]): Target
  grpcTarget(requests: Request[]): Target
  askHttp(request: Request): Promise<boolean[]>
  askGrpc(request: Request): Promise<boolean[]>
}

/** The address of a file in peers/, once the products that those files import are installed. */
export function peerFile(name: string): URL {
  const bench = new URL('..', import.meta.url)
  if (!existsSync(new URL('node_modules', bench)))
    execSync('npm ci --no-audit --no-fund', { cwd: fileURLToPath(bench), stdio: ['ignore', 2, 2] })
  return new URL(`peers/${name}`, bench)
}

/** Undefined where its binary does not run. */
export async function cerbosOn(stage: Stage, side: 'server' | 'load' = 'server'): Promise<Cerbos | undefined> {
  if (process.platform !== 'linux' || process.arch !== 'x64') return undefined
  return (await import(peerFile('cerbos.ts').href)).startCerbos(stage, side)
}
