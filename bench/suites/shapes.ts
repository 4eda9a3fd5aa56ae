import { compare } from '../support/load.js'
import { residentMegabytes } from '../support/machine.js'
import { type Finding, percent, seconds, timed, whole } from '../support/report.js'
import { checkTarget, type Stage } from '../support/stage.js'
import { roleCatalogue } from '../workloads/catalogue.js'
import { randomOf, times } from '../workloads/random.js'
import {
  ACTIONS,
  checkBody,
  checkBodyAmong,
  standardPolicy,
  standardRequests,
  subjectOf,
  TYPES,
  tenantId,
  userId,
} from '../workloads/standard.js'

const random = randomOf(7)

/** A cloud provider's 2,400 roles with 164,000 grants. */
function catalogue(): [object, string[]] {
  const policy = roleCatalogue()
  const roles = Object.entries(policy.roles)
  const bodies = times(5000, () => {
    const [[name, role], [, other]] = [random.pick(roles), random.pick(roles)]
    return JSON.stringify({
      subject: { id: userId(0), roles: [name] },
      checks: [{ permission: random.pick((random.chance(0.5) ? role : other).permissions) }],
    })
  })
  return [policy, bodies]
}

/** Each has three roles of its own, on top of the standard ones, and ten subjects. */
function tenants(): [object, string[]] {
  const permission = () => `${random.pick(TYPES)}:${random.pick(ACTIONS)}`
  const role = () => ({ inherits: [`role${random.below(50)}`], permissions: times(5, permission) })
  const subjects = times(100_000, (n) => {
    const tenant = tenantId(n % 10_000)
    return subjectOf(n, [{ role: `own${n % 3}`, tenant }], tenant)
  })
  const own = times(10_000, (n) => [tenantId(n), { roles: { own0: role(), own1: role(), own2: role() } }])
  const bodies = standardRequests(50_000, 1, 100_000).map(checkBodyAmong(10_000))
  return [{ ...standardPolicy(0), tenants: Object.fromEntries(own), subjects }, bodies]
}

/** Policies of other shapes, beside the standard one. */
export async function* shapes(stage: Stage): AsyncGenerator<Finding> {
  const usual = await stage.service(await stage.database())
  await usual.put('/v1/policy', standardPolicy())
  const standard = checkTarget(usual.url, usual.child.pid, standardRequests(5000, 1).map(checkBody))
  for (const [measure, make] of [
    ['The 2,400-role catalogue', catalogue],
    ['10,000 tenants with their own roles', tenants],
  ] as const) {
    const [policy, bodies] = make()
    const store = await stage.database()
    const writer = await stage.service(store)
    const text = JSON.stringify(policy)
    const applyMs = await timed(() => writer.put('/v1/policy', text))
    await writer.kill('SIGTERM')
    const service = await stage.service(store)
    const rates = await compare(
      { standard, shaped: checkTarget(service.url, service.child.pid, bodies) },
      stage.options,
    )
    yield {
      measure,
      result: `${percent(rates.shaped.perSecond / rates.standard.perSecond)} of the standard rate`,
      detail: `Applied in ${seconds(applyMs)}; starts in ${seconds(service.startMs)}; ${whole(residentMegabytes(service.child.pid as number))} MB under load`,
    }
    await service.kill()
  }
}
