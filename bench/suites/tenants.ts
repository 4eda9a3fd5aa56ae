import { latencyOf } from '../support/load.js'
import { type Finding, median, ratio, seconds, timed, whole } from '../support/report.js'
import { checkTarget, type Service, type Stage } from '../support/stage.js'
import { randomOf, times } from '../workloads/random.js'
import { ACTIONS, standardPolicy, TYPES } from '../workloads/standard.js'

const random = randomOf(13)
const SMALL_HEAP = { NODE_OPTIONS: '--max-old-space-size=512' }
const acme = { tenant: 'acme' }

/** Each has three roles of its own, ten subjects and a group. */
function tenantsPolicy(names: readonly string[]): object {
  const role = () => ({
    inherits: [`role${random.below(50)}`],
    permissions: times(5, () => `${random.pick(TYPES)}:${random.pick(ACTIONS)}`),
  })
  const subjects = names.flatMap((tenant) => {
    const team = { type: 'group', id: random.uuid(), roles: [{ role: 'own0', tenant }] }
    const groups = [{ id: team.id, tenant }]
    return [team, ...times(10, (n) => ({ id: random.uuid(), roles: [{ role: `own${n % 3}`, tenant }], groups }))]
  })
  const tenants = names.map((name) => [name, { roles: { own0: role(), own1: role(), own2: role() } }])
  return { tenants: Object.fromEntries(tenants), subjects }
}

function shares(id: string, count: number): object[] {
  const resource = () => ({ type: TYPES[0], id: random.uuid() })
  return times(count, () => ({ op: 'assign', subject: { id }, role: 'role0', ...acme, resource: resource() }))
}

/** What one tenant's requests cost, and cost the others. */
export async function* tenants(stage: Stage): AsyncGenerator<Finding> {
  const own = tenantsPolicy(['acme'])
  const services: Service[] = []
  for (const others of [0, 5000]) {
    const service = await stage.service({ ...(await stage.database()), ...SMALL_HEAP })
    for (const policy of [standardPolicy(0), own, tenantsPolicy(times(others, random.uuid))])
      await service.put('/v1/policy', policy)
    services.push(service)
  }
  const [, crowded] = services as [Service, Service]
  const changes = [
    { op: 'putRole', name: 'own1', ...acme, value: { inherits: ['role7'] } },
    { op: 'deleteRole', name: 'own2', ...acme, force: true },
  ]
  const samples = services.map((): number[] => [])
  for (let round = 0; round < 8 * stage.options.rounds; round++) {
    for (const [place, service] of services.entries())
      samples[place]?.push(await timed(() => service.as(acme).ok('POST', '/v1/changes?dryRun=true', { changes })))
  }
  const [alone = 0, beside = 0] = samples.map(median)
  yield {
    measure: "A tenant's dry run beside 5,000 other tenants",
    result: `${ratio(beside / alone)} the time that it takes alone`,
    detail: `${whole(beside)} ms and ${whole(alone)} ms`,
  }

  const share = (id: string, count: number) => {
    const body = JSON.stringify({ changes: shares(id, count) })
    return timed(() => crowded.as(acme).ok('POST', '/v1/changes', body))
  }
  await share('warm', 4000)
  const few = median([await share('a', 4000), await share('b', 4000), await share('c', 4000)])
  const many = await share('sharer', 40_000)
  yield {
    measure: '40,000 shares for one subject in one request',
    result: `${ratio(many / few)} the time of 4,000`,
    detail: `${seconds(many)} and ${seconds(few)}`,
  }

  const permission = `${TYPES[0]}:${ACTIONS[0]}`
  const permissions = times(10_000, (n) => ({ permission, when: `resource.level == ${n}` }))
  await crowded.change(
    { op: 'putRole', name: 'huge', ...acme, value: { permissions } },
    { op: 'assign', subject: { id: 'granted' }, role: 'huge', ...acme },
  )
  const checks = times(1000, () => ({ permission, resource: { id: random.uuid(), properties: { level: -1 } } }))
  const asking = ['granted', 'sharer'].flatMap((id) =>
    Object.entries({ check: { checks }, filter: { permission }, view: {} }).map(
      ([route, rest]) => [`/v1/${route}`, JSON.stringify({ subject: { id }, ...acme, ...rest })] as const,
    ),
  )
  const neighbour = JSON.stringify({ subject: { id: 'ann' }, tenant: 'globex', checks: [{ permission }] })
  const waits = await latencyOf(checkTarget(crowded.url, crowded.child.pid, [neighbour]), 200, async () => {
    for (let round = 0; round < stage.options.rounds; round++)
      await Promise.all(asking.map(([path, body]) => crowded.as(acme).ok('POST', path, body)))
  })
  yield {
    measure:
      "A neighbour's wait while one tenant asks checks, filters and views of a 10,000-grant role and of 40,000 shares",
    result: `At most ${whole(waits.longest)} ms`,
    detail: `p99 ${whole(waits.p99)} ms`,
  }
}
