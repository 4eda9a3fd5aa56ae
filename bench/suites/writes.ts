import assert from 'node:assert/strict'
import { Pool } from 'undici'
import { tokenOf } from '../../service/test/support/api.js'
import { plainTable } from '../support/plain-table.js'
import { type Finding, levelledMedians, percent, whole } from '../support/report.js'
import type { Stage } from '../support/stage.js'
import { times } from '../workloads/random.js'
import { standardPolicy, tenantId, userId } from '../workloads/standard.js'

const CALLERS = 32
const WARM_UP_SECONDS = 6

/** Small writes from many callers, each of which waits for its answer. Nothing is pinned to a core. */
export async function* writes(stage: Stage): AsyncGenerator<Finding> {
  const service = await stage.service(await stage.database(), { onOneCore: false })
  await service.put('/v1/policy', standardPolicy())
  const table = await plainTable(stage, CALLERS)
  const http = new Pool(service.url, { connections: CALLERS })
  stage.onEnd(() => http.destroy())
  const headers = { authorization: `Bearer ${tokenOf()}` }
  let made = 10_000
  const rowOf = (n: number) => ({ subject: userId(n), role: `role${n % 50}`, tenant: tenantId(n % 1000) })
  async function assign(): Promise<void> {
    const { subject, role, tenant } = rowOf(made++)
    const path = `/v1/subjects/${subject}/roles/${role}?tenant=${tenant}`
    const { body } = await http.request({ method: 'PUT', path, headers })
    assert.equal(((await body.json()) as { changed?: boolean }).changed, true)
  }
  const insert = () => table.insert(rowOf(made++))

  for (const write of [assign, insert]) await rateOf(write, CALLERS, WARM_UP_SECONDS)
  for (const callers of [CALLERS, 1]) {
    const rates: [number[], number[]] = [[], []]
    for (let round = 0; round < stage.options.rounds; round++)
      for (const [place, write] of [assign, insert].entries())
        rates[place]?.push(await rateOf(write, callers, stage.options.seconds))
    const [ours, plain] = levelledMedians(rates) as [number, number]
    yield {
      measure: callers === 1 ? 'One caller alone' : `${callers} callers, each giving a new subject one role`,
      result: `${percent(ours / plain)} of the rate of plain single-row inserts`,
      detail: `${whole(ours)} and ${whole(plain)} a second`,
    }
  }
}

async function rateOf(write: () => Promise<unknown>, callers: number, seconds: number): Promise<number> {
  const start = performance.now()
  let count = 0
  await Promise.all(
    times(callers, async () => {
      for (; performance.now() - start < seconds * 1000; count++) await write()
    }),
  )
  return (count * 1000) / (performance.now() - start)
}
