import { residentMegabytes } from '../support/machine.js'
import { type Finding, median, whole } from '../support/report.js'
import type { Stage } from '../support/stage.js'
import { times, uuidOf } from '../workloads/random.js'
import { standardPolicy, tenantId } from '../workloads/standard.js'

const MINUTES = 10
const CALLERS = 4

/** Writes, and checks of subjects, tenants and permissions that were never seen before, each with a new token. */
export async function* soak(stage: Stage): AsyncGenerator<Finding> {
  const service = await stage.service(await stage.database())
  await service.put('/v1/policy', standardPolicy())
  const start = performance.now()
  const minute = () => Math.floor((performance.now() - start) / 60_000)
  const samples = times(MINUTES, (): number[] => [])
  const sampling = setInterval(() => samples[minute()]?.push(residentMegabytes(service.child.pid as number)), 1000)
  stage.onEnd(() => clearInterval(sampling))
  let [requests, writes] = [0, 0]

  async function ask(): Promise<void> {
    const n = requests++
    const subject = { id: uuidOf(4, n), roles: [`role${n % 50}`] }
    const checks = times(20, (place) => ({ permission: `kind${n}:act${place}`, resource: { id: uuidOf(3, n) } }))
    await service
      .as({ sub: `caller${n}` })
      .ok('POST', n % 10 ? '/v1/check' : '/v1/view', { subject, tenant: tenantId(n), ...(n % 10 && { checks }) })
  }

  /** The policy keeps its size: each write removes what the one before it made. */
  async function write(): Promise<void> {
    const n = writes++
    await service.change(
      {
        op: 'putRole',
        name: 'churn',
        value: { inherits: ['role0'], permissions: [{ permission: `made${n}:*`, when: `resource.n == ${n}` }] },
      },
      { op: 'assign', subject: { id: uuidOf(5, n) }, role: 'churn', tenant: tenantId(n) },
      ...(n > 0 ? [{ op: 'deleteSubject', id: uuidOf(5, n - 1) }] : []),
    )
  }

  await Promise.all(
    [write, ...times(CALLERS, () => ask)].map(async (act) => {
      while (minute() < MINUTES) await act()
    }),
  )
  const byMinute = samples.map(median)
  yield {
    measure: 'Memory in a ten-minute soak',
    result: `${(median(byMinute.slice(-3)) / median(byMinute.slice(2, 5))).toFixed(2)}× from minutes 3–5 to 8–10`,
    detail: `MB by minute: ${byMinute.map(whole).join(', ')}; ${whole(requests)} requests and tokens, ${whole(writes)} writes`,
  }
}
