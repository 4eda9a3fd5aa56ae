import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { tokenOf } from '../../service/test/support/api.js'
import buildRelease, { RELEASE } from '../../test/compat/release.js'
import { compare, type Rate, type Target } from '../support/load.js'
import { pin, residentMegabytes } from '../support/machine.js'
import { cerbosOn } from '../support/peers.js'
import { type Finding, percent, ratio, whole } from '../support/report.js'
import type { Stage } from '../support/stage.js'
import { isAllowed, standardPolicy, standardRequests, tenantId, userId } from '../workloads/standard.js'

const USERS = 5000
const WRITE_EVERY_MS = 10

/** A guarded Express route. The app has one core, and all else the other. */
export async function* express(stage: Stage): AsyncGenerator<Finding> {
  buildRelease()
  const service = await stage.service(await stage.database(), { onOneCore: false })
  await service.put('/v1/policy', standardPolicy())
  pin('load', service.child.pid as number)
  const cerbos = await cerbosOn(stage, 'load')
  const job = { url: service.url, token: tokenOf(), cerbos: cerbos?.grpcAddress }
  const releasedSdk = join(RELEASE, 'sdk/dist/esm/sdk/src/')
  const app = await stage.script(
    new URL('../support/express-app.mjs', import.meta.url),
    JSON.stringify({ ...job, releasedSdk }),
  )
  const bodies = allowedRequests()
  const route = (name: string, connections?: number): Target => ({
    url: `${app.url}/${name}`,
    pid: app.pid,
    bodies,
    connections,
  })
  const routes = <Name extends string>(names: Name[], connections?: number) =>
    compare(Object.fromEntries(names.map((name) => [name, route(name, connections)])), stage.options) as Promise<
      Record<Name, Rate>
    >
  const share = (rate: Rate, of: Rate) => rate.perSecond / of.perSecond
  const rates = (...some: Rate[]) => `${some.map(({ perSecond }) => whole(perSecond)).join(' and ')} a second`

  const {
    open,
    guarded,
    cached,
    cerbos: theirs,
  } = await routes(['open', 'guarded', 'cached', ...(cerbos ? (['cerbos'] as const) : [])])
  yield {
    measure: 'A guarded Express route, with the default client',
    result: `${percent(share(guarded, open))} of an open one${theirs ? `, ${ratio(share(guarded, theirs))} one that asks through @cerbos/grpc` : ''}`,
    detail: `${rates(guarded, open, ...(theirs ? [theirs] : []))}; the app took ${whole(residentMegabytes(app.pid))} MB with both clients' views`,
    bars: [
      { name: 'open', value: open.perSecond },
      { name: 'Gatepost, live cache', value: cached.perSecond },
      { name: 'Gatepost', value: guarded.perSecond },
      ...(theirs ? [{ name: 'Cerbos over gRPC', value: theirs.perSecond }] : []),
    ],
  }
  yield {
    measure: 'With the live cache',
    result: `${percent(share(cached, open))} of an open one`,
    detail: rates(cached, open),
  }

  let isWriting = true
  const writing = (async () => {
    for (let n = 0; isWriting; n++)
      await Promise.all([
        service.put(`/v1/subjects/${userId(n % 10_000)}/roles/guest?tenant=${tenantId(n)}`),
        sleep(WRITE_EVERY_MS),
      ])
  })()
  const busy = await routes(['open', 'guarded']).finally(() => {
    isWriting = false
  })
  await writing
  yield {
    measure: 'The default client, while up to 100 writes a second change its users',
    result: `${percent(share(busy.guarded, busy.open))} of an open one`,
    detail: rates(busy.guarded, busy.open),
  }

  const { first, released } = await routes(['first', 'released'])
  yield {
    measure: "A user's first request",
    result: `${ratio(share(first, released))} the rate of release 0.1.0, which fetches a view each time`,
    detail: rates(first, released),
  }
  const alone = await routes(['guarded', 'released'], 1)
  yield {
    measure: 'One connection alone, where no round trip is shared',
    result: `${ratio(share(alone.guarded, alone.released))} the rate of release 0.1.0`,
    detail: rates(alone.guarded, alone.released),
  }
}

/** One for each of many users. The generator counts any answer but 200 as a failure, so a wrong refusal ends the run. */
function allowedRequests(): string[] {
  const byUser = new Map<string, string>()
  for (const request of standardRequests(USERS * 3, 10)) {
    const { subject: user, roles, questions } = request
    const asked = questions.find((question) => isAllowed(request, question))
    if (asked && byUser.size < USERS)
      byUser.set(user, JSON.stringify({ user, roles, permission: `${asked.type}:${asked.action}`, row: asked.row }))
  }
  return [...byUser.values()]
}
