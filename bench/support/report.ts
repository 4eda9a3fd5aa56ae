/** One line of the benchmark's table. */
export interface Finding {
  readonly measure: string
  readonly result: string
  readonly detail?: string
  /** For the chart. */
  readonly bars?: readonly { readonly name: string; readonly value: number }[]
}

export function percentile(values: readonly number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.max(0, Math.ceil(values.length * share) - 1)] ?? Number.NaN
}

export function median(values: readonly number[]): number {
  return percentile(values, 0.5)
}

/**
 * The median of each contestant's rounds, once the machine's drift is taken out: a figure counts as its share of its own
 * round. The ratio of two contestants is then the median of their ratios, round by round.
 */
export function levelledMedians(runs: readonly (readonly number[])[]): number[] {
  const levels = (runs[0] ?? []).map(
    (_, round) => runs.reduce((product, run) => product * (run[round] as number), 1) ** (1 / runs.length),
  )
  return runs.map((run) => median(run.map((value, round) => value / (levels[round] as number))) * median(levels))
}

export function whole(value: number): string {
  return Math.round(value).toLocaleString('en-US')
}

export function percent(share: number): string {
  return `${Math.round(share * 100)}%`
}

export function ratio(factor: number): string {
  return `${factor < 20 ? factor.toFixed(1) : whole(factor)}×`
}

export function millis(ms: number): string {
  return `${ms < 10 ? ms.toFixed(2) : whole(ms)} ms`
}

export function seconds(ms: number): string {
  return `${(ms / 1000).toFixed(1)} s`
}

/** How many milliseconds some work takes. */
export async function timed(work: () => unknown): Promise<number> {
  const start = performance.now()
  await work()
  return performance.now() - start
}
