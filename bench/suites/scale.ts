import { setTimeout as sleep } from 'node:timers/promises'
import { request } from 'undici'
import { tokenOf } from '../../service/test/support/api.js'
import { compare, latencyOf, type Target } from '../support/load.js'
import { peakMegabytes, residentMegabytes } from '../support/machine.js'
import { type Finding, median, seconds, timed, whole } from '../support/report.js'
import { checkTarget, type Service, type Stage } from '../support/stage.js'
import { checkBody, ROLE_SPECS, standardPolicy, standardRequests } from '../workloads/standard.js'

const [FEW, MANY] = [100_000, 1_000_000]
const PROBES_PER_SECOND = 500

const targetOf = (service: Service, subjects: number) =>
  checkTarget(service.url, service.child.pid, standardRequests(50_000, 1, subjects).map(checkBody))
const memoryOf = ({ child }: Service) => residentMegabytes(child.pid as number)

/** Every chain of roles ends in `base`, so every subject holds it. */
function policyOf(subjects: number): Buffer {
  const policy = standardPolicy(subjects) as { roles: Record<string, { inherits?: string[] }> }
  for (const { name } of ROLE_SPECS.filter(({ parent }) => !parent))
    policy.roles[name] = { ...policy.roles[name], inherits: ['base'] }
  return Buffer.from(JSON.stringify({ ...policy, roles: { ...policy.roles, base: {} } }))
}

/** Without parsing the answer, which would take this process's turn from the server's. */
async function transfer(service: Service, method: 'GET' | 'PUT', body?: Buffer): Promise<void> {
  const headers = { authorization: `Bearer ${tokenOf()}`, ...(body && { 'content-type': 'application/json' }) }
  const answer = await request(`${service.url}/v1/policy`, { method, headers, body, headersTimeout: 900_000 })
  if (answer.statusCode !== 200) throw new Error(`${method} /v1/policy answered ${await answer.body.text()}`)
  await answer.body.arrayBuffer()
}

/** How long some work takes, and how long checks wait meanwhile. */
async function besideChecks(probes: Target, work: () => Promise<unknown>) {
  let ms = 0
  const { p99, longest } = await latencyOf(probes, PROBES_PER_SECOND, async () => {
    ms = await timed(work)
  })
  return { result: seconds(ms), detail: `Checks meanwhile: p99 ${whole(p99)} ms, longest ${whole(longest)} ms` }
}

/** From 100,000 subjects to 1,000,000. */
export async function* scale(stage: Stage): AsyncGenerator<Finding> {
  const [smallStore, largeStore] = [await stage.database(), await stage.database()]
  const seeder = await stage.service(smallStore, { onOneCore: false })
  await transfer(seeder, 'PUT', policyOf(FEW))
  await seeder.kill('SIGTERM')

  const writer = await stage.service(largeStore, { onOneCore: false })
  const policy = policyOf(MANY)
  const probes = targetOf(writer, MANY)
  for (const [measure, work] of [
    ['Applying 1,000,000 subjects in one request', () => transfer(writer, 'PUT', policy)],
    ['Exporting them', () => transfer(writer, 'GET')],
  ] as const) {
    const { result, detail } = await besideChecks(probes, work)
    await sleep(5000)
    const memory = `${whole(peakMegabytes(writer.child.pid as number))} MB at the peak, ${whole(memoryOf(writer))} MB after`
    yield { measure, result, detail: `${detail}; ${memory}` }
  }
  await writer.kill('SIGTERM')

  const [small, large] = [await stage.service(smallStore), await stage.service(largeStore)]
  const atStart = memoryOf(large)
  const target = targetOf(large, MANY)
  const rates = await compare({ few: targetOf(small, FEW), many: target }, stage.options)
  const writes: [number[], number[]] = [[], []]
  for (let n = 0; n < 200; n++) {
    for (const [place, service] of [small, large].entries())
      writes[place]?.push(await timed(() => service.put(`/v1/subjects/user${n * 97}/roles/base`)))
  }
  const [writeFew, writeMany] = writes.map(median) as [number, number]
  const factor = (many: number, few: number) => `${(many / few).toFixed(2)}×`
  yield {
    measure: 'From 100,000 to 1,000,000 subjects',
    result: `Check rate ${factor(rates.many.perSecond, rates.few.perSecond)}, one write ${factor(writeMany, writeFew)}, start-up ${factor(large.startMs, small.startMs)}`,
    detail: `At a million: ${whole(rates.many.perSecond)} a second, ${writeMany.toFixed(1)} ms, ${seconds(large.startMs)}`,
  }
  yield {
    measure: 'Resident memory with 1,000,000 subjects',
    result: `${whole(memoryOf(large))} MB`,
    detail: `After load; ${whole(atStart)} MB at the start. With 100,000: ${whole(memoryOf(small))} MB`,
  }

  const edits = 50
  const waits = await latencyOf(target, PROBES_PER_SECOND * 4, async () => {
    for (let n = 0; n < edits; n++)
      await large.put('/v1/roles/base', { permissions: [`extra:edit${n}`] }).then(() => sleep(50))
  })
  yield {
    measure: 'Editing a role that 1,000,000 subjects hold',
    result: `No check waits over ${waits.longest.toFixed(0)} ms`,
    detail: `p99 ${waits.p99.toFixed(1)} ms, over ${edits} edits`,
  }

  const changes = [{ op: 'putRole', name: 'base', value: { permissions: ['*:read'] } }]
  const impact = await besideChecks(target, () => large.ok('POST', '/v1/changes?dryRun=true', { changes }))
  yield { measure: 'The impact of granting that role an action on each type', ...impact }
}
