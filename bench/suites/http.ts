import { compare } from '../support/load.js'
import { type Finding, percent, whole } from '../support/report.js'
import { checkTarget, type Stage } from '../support/stage.js'
import { checkBody, standardPolicy, standardRequests } from '../workloads/standard.js'

/** `POST /v1/check`, with tokens verified, beside a bare Fastify route. */
export async function* http(stage: Stage): AsyncGenerator<Finding> {
  const service = await stage.service(await stage.database())
  await service.put('/v1/policy', standardPolicy())
  const bare = await stage.script(new URL('../support/bare-server.mjs', import.meta.url))
  for (const [measure, bodies] of [
    ['Single checks over HTTP', standardRequests(5000, 1).map(checkBody)],
    ['Batches of 50', standardRequests(2000, 50).map(checkBody)],
  ] as const) {
    const targets = {
      ours: checkTarget(service.url, service.child.pid, bodies),
      limit: checkTarget(bare.url, bare.pid, bodies),
    }
    const { ours, limit } = await compare(targets, stage.options)
    yield {
      measure,
      result: `${percent(ours.perSecond / limit.perSecond)} of bare Fastify`,
      detail: `${whole(ours.perSecond)} and ${whole(limit.perSecond)} a second; cores ${percent(ours.busy)} and ${percent(limit.busy)} busy`,
    }
  }
}
