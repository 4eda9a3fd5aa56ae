// Times the views of several builds of the SDK, in turn. It prints decisions a second, as JSON.
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { pathToFileURL } from 'node:url'

const { builds, policy, subjects, rounds } = JSON.parse(readFileSync(0, 'utf8'))
const expected = subjects.flatMap(({ questions }) => questions.map(({ allowed }) => allowed))
/** The one string that a literal in an app's code would be. */
const asLiteral = (text) => Object.keys({ [text]: true })[0]

const runs = {}
for (const [name, file] of Object.entries(builds)) {
  const gate = (await import(pathToFileURL(file))).createTestClient(policy)
  const calls = []
  for (const { subject, questions } of subjects) {
    const view = await gate.view({ subject })
    calls.push(...questions.map(({ type, action, row }) => [view, asLiteral(`${type}:${action}`), row]))
  }
  runs[`${name} can`] = () => calls.map(([view, permission, row]) => view.can(permission, row))
  runs[`${name} check`] = () => calls.map(([view, permission, row]) => view.check(permission, row).allowed)
}

const rates = {}
for (const [name, run] of Object.entries(runs)) {
  for (let pass = 0; pass < 20; pass++) assert.deepEqual(run(), expected, `${name} gives other answers`)
  rates[name] = []
}
for (let round = 0; round < rounds * 3; round++) {
  for (const [name, run] of Object.entries(runs)) {
    const start = performance.now()
    let checks = 0
    while (performance.now() - start < 300) checks += run().length
    rates[name].push((checks * 1000) / (performance.now() - start))
  }
}
console.log(JSON.stringify(rates))
