import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import buildRelease, { RELEASE, RELEASED_MAIN } from '../../test/compat/release.js'
import { compare, measured } from '../support/load.js'
import { type Finding, levelledMedians, percent, whole } from '../support/report.js'
import { checkTarget, type Stage } from '../support/stage.js'
import { checkBody, isAllowed, standardPolicy, standardRequests } from '../workloads/standard.js'

const TESTING = 'sdk/dist/esm/sdk/src/testing.js'

/** This build beside the released one, on a policy that both can read. */
export async function* release(stage: Stage): AsyncGenerator<Finding> {
  buildRelease()
  const today = await stage.service(await stage.database())
  const old = await stage.service(await stage.database(), { main: RELEASED_MAIN })
  for (const service of [today, old]) await service.put('/v1/policy', standardPolicy())
  for (const [measure, requests] of [
    ['Single checks', standardRequests(5000, 1)],
    ['Batches of 50', standardRequests(2000, 50)],
  ] as const) {
    const bodies = requests.map(checkBody)
    const { now, before } = await compare(
      { now: checkTarget(today.url, today.child.pid, bodies), before: checkTarget(old.url, old.child.pid, bodies) },
      stage.options,
      { atOnce: true },
    )
    yield finding(measure, now.perSecond, before.perSecond)
  }

  const subjects = standardRequests(100, 100).map((request) => ({
    subject: request.subject,
    questions: request.questions.map((question) => ({ ...question, allowed: isAllowed(request, question) })),
  }))
  const builds = { now: fileURLToPath(new URL(`../../${TESTING}`, import.meta.url)), before: join(RELEASE, TESTING) }
  const input = JSON.stringify({ builds, policy: standardPolicy(), subjects, ...stage.options })
  const rates = await measured(new URL('../support/views.mjs', import.meta.url), { input })
  for (const method of ['can', 'check']) {
    const [now = 0, before = 0] = levelledMedians(['now', 'before'].map((build) => rates[`${build} ${method}`] ?? []))
    yield finding(`\`view.${method}\``, now, before)
  }
}

function finding(measure: string, now: number, before: number): Finding {
  return {
    measure: `${measure}, beside the released build`,
    result: `${percent(now / before)} of its rate`,
    detail: `${whole(now)} and ${whole(before)} a second`,
  }
}
