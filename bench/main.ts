import { parseArgs } from 'node:util'
import { catalogue } from './suites/catalogue.js'
import { http } from './suites/http.js'
import { propagation } from './suites/propagation.js'
import { describeMachine } from './support/machine.js'
import type { Finding } from './support/report.js'
import { Stage } from './support/stage.js'

const SUITES: Record<string, (stage: Stage) => AsyncIterable<Finding>> = { http, catalogue, propagation }

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    wrk: { type: 'boolean' },
    seconds: { type: 'string', default: '5' },
    rounds: { type: 'string', default: '5' },
  },
})
const options = {
  generator: values.wrk ? 'wrk' : 'autocannon',
  seconds: Number(values.seconds),
  rounds: Number(values.rounds),
} as const
const suites = (positionals.length > 0 ? positionals : Object.keys(SUITES)).map((name) => {
  const suite = SUITES[name]
  if (!suite) throw new Error(`There is no suite "${name}". The suites are ${Object.keys(SUITES).join(', ')}.`)
  return suite
})

console.log(`${describeMachine()}; ${options.generator}, medians of ${options.rounds} rounds of ${options.seconds} s\n`)
console.log('| Measure | Result | Detail |\n|---|---|---|')
for (const suite of suites) {
  const stage = new Stage(options)
  try {
    for await (const { measure, result, detail = '' } of suite(stage))
      console.log(`| ${measure} | ${result} | ${detail} |`)
  } finally {
    await stage.end()
  }
}
