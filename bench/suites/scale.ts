import { setTimeout as sleep } from 'node:timers/promises'
import { request } from 'undici'
import { tokenOf } from '../../service/test/support/api.js'
import { compare, latencyOf, type Target } from '../support/load.js'
import { peakMegabytes, residentMegabytes } from '../support/machine.js'
import { type PlainRow, plainTable } from '../support/plain-table.js'
import { type Finding, median, ratio, seconds, timed, whole } from '../support/report.js'
import { checkTarget, type Service, type Stage } from '../support/stage.js'
import { times } from '../workloads/random.js'
import {
  checkBodyAmong,
  ROLE_SPECS,
  standardPolicy,
  standardRequests,
  subjectOf,
  tenantId,
  userId,
} from '../workloads/standard.js'

const [FEW, MANY] = [20_000, 200_000]
const TENANTS = 1000
const PROBES_PER_SECOND = 200

const targetOf = (service: Service, subjects: number) =>
  checkTarget(service.url, service.child.pid, standardRequests(20_000, 1, subjects).map(checkBodyAmong(TENANTS)))
const memoryOf = ({ child }: Service) => residentMegabytes(child.pid as number)

function memberOf(n: number): object {
  const tenant = tenantId(n % TENANTS)
  return subjectOf(n, [{ role: `role${n % ROLE_SPECS.length}`, tenant }], tenant)
}

/** Every chain of roles ends in `base`, so every subject holds it. */
function policyOf(subjects: number): Buffer {
  const policy = standardPolicy(0) as { roles: Record<string, { inherits?: string[] }> }
  for (const { name } of ROLE_SPECS.filter(({ parent }) => !parent))
    policy.roles[name] = { ...policy.roles[name], inherits: ['base'] }
  const roles = { ...policy.roles, base: {} }
  return Buffer.from(JSON.stringify({ ...policy, roles, subjects: times(subjects, memberOf) }))
}

/** How long Postgres takes to be given the assignments of so many subjects, and to give them back. */
async function plainTimes(stage: Stage, subjects: number): Promise<{ insertMs: number; readMs: number }> {
  type Member = { id: string; roles: (Pick<PlainRow, 'role' | 'tenant'> & { resource?: object })[] }
  const rows = (times(subjects, memberOf) as Member[]).flatMap(({ id, roles }) =>
    roles.map(({ role, tenant, resource }) => ({ subject: id, role, tenant, ...resource })),
  )
  const table = await plainTable(stage)
  const insertMs = await timed(table.prepareBulk(rows))
  const reads: number[] = []
  while (reads.length < 3) reads.push(await timed(table.readAll))
  return { insertMs, readMs: median(reads) }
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
  return { ms, result: seconds(ms), detail: `Checks meanwhile: p99 ${whole(p99)} ms, longest ${whole(longest)} ms` }
}

/** 200,000 subjects, each with two properties, a role in a tenant and two shares. */
export async function* scale(stage: Stage): AsyncGenerator<Finding> {
  const [smallStore, largeStore] = [await stage.database(), await stage.database()]
  const before = await plainTimes(stage, MANY)
  const { readMs } = before
  const writer = await stage.service(largeStore, { onOneCore: false })
  const policy = policyOf(MANY)
  const probes = targetOf(writer, MANY)
  const applied = await besideChecks(probes, () => transfer(writer, 'PUT', policy))
  await sleep(3000)
  // The machine's speed drifts in the minute that this takes.
  const insertMs = (before.insertMs + (await plainTimes(stage, MANY)).insertMs) / 2
  yield {
    measure: 'Applying 200,000 subjects in one request',
    result: `${ratio(applied.ms / insertMs)} one plain insert of their 600,000 assignments`,
    detail: `${applied.result} and ${seconds(insertMs)}. ${applied.detail}; ${whole(peakMegabytes(writer.child.pid as number))} MB at the peak, ${whole(memoryOf(writer))} MB after`,
  }
  yield { measure: 'Exporting them', ...(await besideChecks(probes, () => transfer(writer, 'GET'))) }
  await writer.kill('SIGTERM')

  const starter = await stage.service(largeStore, { onOneCore: false })
  await sleep(3000)
  yield {
    measure: 'Starting on them',
    result: `${ratio(starter.startMs / readMs)} the time of reading those rows; ${whole(memoryOf(starter))} MB resident`,
    detail: `${seconds(starter.startMs)} and ${seconds(readMs)}`,
  }
  await starter.kill('SIGTERM')

  const [small, large] = [await stage.service(smallStore), await stage.service(largeStore)]
  await transfer(small, 'PUT', policyOf(FEW))
  const target = targetOf(large, MANY)
  const rates = await compare({ few: targetOf(small, FEW), many: target }, stage.options)
  const writes: [number[], number[]] = [[], []]
  for (let n = 0; n < 200; n++) {
    for (const [place, service] of [small, large].entries())
      writes[place]?.push(await timed(() => service.put(`/v1/subjects/${userId(n * 97)}/roles/base`)))
  }
  const [writeFew, writeMany] = writes.map(median) as [number, number]
  const factor = (many: number, few: number) => `${(many / few).toFixed(2)}×`
  yield {
    measure: 'From 20,000 subjects to 200,000',
    result: `Check rate ${factor(rates.many.perSecond, rates.few.perSecond)}, one write ${factor(writeMany, writeFew)}`,
    detail: `${whole(rates.many.perSecond)} a second, ${writeMany.toFixed(1)} ms; ${whole(memoryOf(large))} MB under load`,
  }

  const edits = 50
  const waits = await latencyOf(target, PROBES_PER_SECOND * 5, async () => {
    for (let n = 0; n < edits; n++)
      await large.put('/v1/roles/base', { permissions: [`extra:edit${n}`] }).then(() => sleep(50))
  })
  yield {
    measure: 'Editing a role that they all hold',
    result: `No check waits over ${waits.longest.toFixed(0)} ms`,
    detail: `p99 ${waits.p99.toFixed(1)} ms, over ${edits} edits`,
  }

  const changes = [{ op: 'putRole', name: 'base', value: { permissions: ['*:read'] } }]
  const impact = await besideChecks(target, () => large.ok('POST', '/v1/changes?dryRun=true', { changes }))
  yield { measure: 'The impact of granting that role an action on each type', ...impact }
}
