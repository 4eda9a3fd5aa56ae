// The long fault run. The tests make a short one.
import { parseArgs } from 'node:util'
import { FAULTS, runFaults } from '../service/test/faults/run.js'

const { values } = parseArgs({
  options: { seed: { type: 'string', default: '1' }, rounds: { type: 'string', default: '30' } },
})
const [seed, rounds] = [Number(values.seed), Number(values.rounds)]
if (!Number.isInteger(seed) || !Number.isInteger(rounds) || rounds < 1)
  throw new Error('--seed and --rounds take whole numbers')

console.log(`Seed ${seed}: ${rounds} rounds, each with every fault (${FAULTS.join(', ')})`)
const { violations, writes, shared, waits, answers } = await runFaults({ seed, rounds })
console.log(
  `${writes} writes (${shared} shared a commit), ${waits} completed wait=all revokes, ${answers} answers, ${violations.length} violations`,
)
for (const violation of violations.slice(0, 20)) console.error(violation)
process.exitCode = violations.length > 0 ? 1 : 0
