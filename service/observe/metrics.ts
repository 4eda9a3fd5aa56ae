import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from 'prom-client'
import type { CheckResult, Reason } from '../../engine/decisions/check.js'
import type { Membership } from '../sync/membership.js'
import type { Replica } from '../sync/replica.js'

export interface MetricSources {
  readonly replica: Replica
  readonly membership: Membership
  readonly decisionLog: { readonly dropped: number }
  readonly sink: { readonly dropped: number }
}

const SECONDS = [0.00001, 0.00005, 0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.05, 0.25, 1, 5]

/** No label takes its value from a request, so the number of series is fixed. */
export class Metrics {
  readonly registry = new Registry()
  readonly #decisions: Record<Reason, number> = {
    granted: 0,
    denied: 0,
    no_grant: 0,
    unknown_permission: 0,
    invalid: 0,
  }
  readonly #checkSeconds: Histogram
  readonly #writeSeconds: Histogram
  readonly #problems: Counter<'code'>

  constructor({ replica, membership, decisionLog, sink }: MetricSources) {
    const registers = [this.registry]
    const histogram = (name: string, help: string) => new Histogram({ name, help, buckets: SECONDS, registers })
    this.#checkSeconds = histogram('gatepost_check_duration_seconds', 'Deciding the checks of one request.')
    this.#writeSeconds = histogram('gatepost_write_duration_seconds', 'From a valid write request to its commit.')
    this.#problems = new Counter({
      name: 'gatepost_problems_total',
      help: 'Refused requests.',
      labelNames: ['code'],
      registers,
    })

    this.#sampled(Counter, 'gatepost_decisions_total', 'Checks answered.', 'outcome', () => this.#decisions)
    this.#sampled(
      Counter,
      'gatepost_decision_log_dropped_total',
      'Decisions not logged.',
      '',
      () => decisionLog.dropped,
    )
    this.#sampled(Counter, 'gatepost_log_dropped_total', 'Other log lines not written.', '', () => sink.dropped)
    this.#sampled(Gauge, 'gatepost_revision', 'The revision in memory.', '', () => replica.position.revision)
    this.#sampled(Gauge, 'gatepost_revision_lag', 'Revisions known but not yet applied.', '', () => membership.lag())
    const staleness = () => membership.stalenessMs() / 1000
    this.#sampled(
      Gauge,
      'gatepost_staleness_seconds',
      'Since the instance was last known to be current.',
      '',
      staleness,
    )
    this.#sampled(Gauge, 'gatepost_index_size', 'Entries in memory.', 'kind', () => replica.index.sizes())
    collectDefaultMetrics({ register: this.registry })
  }

  countChecks(results: readonly CheckResult[], startedAt: number): void {
    for (const { reason } of results) this.#decisions[reason]++
    this.#checkSeconds.observe((performance.now() - startedAt) / 1000)
  }

  countWrite(startedAt: number): void {
    this.#writeSeconds.observe((performance.now() - startedAt) / 1000)
  }

  countProblem(code: string): void {
    this.#problems.inc({ code })
  }

  /** A metric that is read when it is scraped, so that it costs a check nothing. */
  #sampled(
    Kind: typeof Counter | typeof Gauge,
    name: string,
    help: string,
    label: string,
    read: () => number | object,
  ) {
    const collect = () => {
      const reading = read()
      metric.reset()
      if (typeof reading === 'number') metric.inc(reading)
      else for (const [key, value] of Object.entries(reading)) metric.inc({ [label]: key }, value)
    }
    const metric = new Kind({ name, help, labelNames: label ? [label] : [], registers: [this.registry], collect })
  }
}
