import { type Finding, timed } from '../support/report.js'
import type { Stage } from '../support/stage.js'
import { roleCatalogue } from '../workloads/catalogue.js'

/** A cloud provider's 2,400 roles with 164,000 grants. */
export async function* catalogue(stage: Stage): AsyncGenerator<Finding> {
  const store = await stage.database()
  const service = await stage.service(store)
  const text = JSON.stringify(roleCatalogue())
  const applyMs = await timed(() => service.put('/v1/policy', text))
  const startMs = await timed(() => stage.service(store))
  yield {
    measure: 'Applying the 2,400-role catalogue',
    result: `${(applyMs / 1000).toFixed(1)} s`,
    detail: `an instance then starts in ${(startMs / 1000).toFixed(1)} s`,
  }
}
