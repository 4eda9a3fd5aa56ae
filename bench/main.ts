import { writeFileSync } from 'node:fs'
import { parseArgs } from 'node:util'
import { growth } from './suites/growth.js'
import { express } from './suites/guards.js'
import { decisionLog, http } from './suites/http.js'
import { propagation } from './suites/propagation.js'
import { relations } from './suites/relations.js'
import { release } from './suites/release.js'
import { scale } from './suites/scale.js'
import { graphql, view } from './suites/sdk.js'
import { shapes } from './suites/shapes.js'
import { soak } from './suites/soak.js'
import { tenants } from './suites/tenants.js'
import { writes } from './suites/writes.js'
import { chartOf } from './support/chart.js'
import { describeMachine, isInstalled } from './support/machine.js'
import type { Finding } from './support/report.js'
import { Stage } from './support/stage.js'

type Suite = (stage: Stage) => AsyncIterable<Finding>

const USUAL: Record<string, Suite> = {
  express,
  http,
  log: decisionLog,
  view,
  graphql,
  writes,
  release,
  relations,
  tenants,
  propagation,
  shapes,
  scale,
}
const SUITES: Record<string, Suite> = { ...USUAL, soak, relations10: growth }

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    autocannon: { type: 'boolean' },
    seconds: { type: 'string', default: '3' },
    rounds: { type: 'string', default: '5' },
    chart: { type: 'string' },
  },
})
// On one core, autocannon can barely keep the fastest servers busy.
const generator = values.autocannon || !isInstalled('wrk') ? 'autocannon' : 'wrk'
const options = { generator, seconds: Number(values.seconds), rounds: Number(values.rounds) } as const
const suites = (positionals.length > 0 ? positionals : Object.keys(USUAL)).map((name) => {
  const suite = SUITES[name]
  if (!suite) throw new Error(`There is no suite "${name}". The suites are ${Object.keys(SUITES).join(', ')}.`)
  return suite
})

console.log(`${describeMachine()}; ${generator}, medians of ${options.rounds} rounds of ${options.seconds} s\n`)
console.log('| Measure | Result | Detail |\n|---|---|---|')
const findings: Finding[] = []
for (const suite of suites) {
  const stage = new Stage(options)
  try {
    for await (const finding of suite(stage)) {
      findings.push(finding)
      console.log(`| ${finding.measure} | ${finding.result} | ${finding.detail ?? ''} |`)
    }
  } finally {
    await stage.end()
  }
}
if (values.chart) writeFileSync(values.chart, chartOf(findings))
