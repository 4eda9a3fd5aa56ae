import { spawnSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { availableParallelism, cpus } from 'node:os'

export function isInstalled(program: string): boolean {
  return spawnSync(program, ['--version']).error === undefined
}

const canPin = availableParallelism() >= 2 && isInstalled('taskset')

/** The command, kept to the server's core or to the load generator's where the machine allows it. */
export function pinned(side: 'server' | 'load', command: string[]): string[] {
  return canPin ? ['taskset', '-c', side === 'server' ? '0' : '1', ...command] : command
}

export function pin(side: 'server' | 'load', pid: number): void {
  if (canPin) spawnSync('taskset', ['-acp', side === 'server' ? '0' : '1', String(pid)])
}

export function describeMachine(): string {
  const cores = `${availableParallelism()} cores of ${cpus()[0]?.model}`
  return `Node ${process.version} on ${cores}, ${canPin ? 'servers and load on one core each' : 'not pinned'}`
}

/** The processor time that a process has used. NaN where there is no /proc. */
export function cpuSeconds(pid: number): number {
  const fields = readProc(pid, 'stat').split(') ')[1]?.split(' ') ?? []
  return (Number(fields[11]) + Number(fields[12])) / 100
}

export function residentMegabytes(pid: number): number {
  return Number(/VmRSS:\s+(\d+)/.exec(readProc(pid, 'status'))?.[1]) / 1024
}

export function peakMegabytes(pid: number): number {
  return Number(/VmHWM:\s+(\d+)/.exec(readProc(pid, 'status'))?.[1]) / 1024
}

function readProc(pid: number, file: string): string {
  return process.platform === 'linux' ? readFileSync(`/proc/${pid}/${file}`, 'utf8') : ''
}
