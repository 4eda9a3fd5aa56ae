import { type Finding, median, percentile, timed } from '../support/report.js'
import type { Stage } from '../support/stage.js'
import { standardPolicy } from '../workloads/standard.js'

const WRITES = 500
const WARM_UP = 50
const PATH = '/v1/subjects/probe/roles/role0'

/** How soon a write holds on other instances. Three instances, Postgres and this client share the machine. */
export async function* propagation(stage: Stage): AsyncGenerator<Finding> {
  const store = await stage.database()
  const start = () => stage.service(store, { onOneCore: false })
  const [writer, reader] = await Promise.all([start(), start(), start()])
  await writer.put('/v1/policy?wait=all', standardPolicy())
  const holds = async () =>
    (await reader.ok('POST', '/v1/check', { subject: { id: 'probe' }, checks: [{ role: 'role0' }] })).results[0].allowed

  async function measure(name: string, write: (method: string) => Promise<void>): Promise<Finding> {
    const samples: number[] = []
    for (let n = 0; n < WARM_UP + WRITES; n++) {
      const ms = await timed(() => write(n % 2 === 0 ? 'PUT' : 'DELETE'))
      if (n >= WARM_UP) samples.push(ms)
    }
    const detail = `median ${median(samples).toFixed(1)} ms of ${WRITES} writes, each timed from when it was sent`
    return { measure: name, result: `p99 ${percentile(samples, 0.99).toFixed(0)} ms`, detail }
  }

  yield await measure('A write reaches another instance', async (method) => {
    await writer.ok(method, PATH)
    for (let tries = 0; (await holds()) !== (method === 'PUT'); tries++) {
      if (tries > 10_000) throw new Error('The write did not arrive')
    }
  })
  yield await measure('`wait=all` across three instances', (method) => writer.ok(method, `${PATH}?wait=all`))
}
