import assert from 'node:assert/strict'
import { apiOf } from '../../service/test/support/api.js'
import { compare, latencyOf, type Rate, type Target } from '../support/load.js'
import { cerbosOn } from '../support/peers.js'
import { type Finding, median, percent, ratio, whole } from '../support/report.js'
import { checkTarget, type Stage } from '../support/stage.js'
import { checkBody, isAllowed, type Request, standardPolicy, standardRequests } from '../workloads/standard.js'

const SINGLES = standardRequests(5000, 1)
const BATCHES = standardRequests(2000, 50)

const rateText = (name: string, { perSecond, busy }: Rate) => `${name} ${whole(perSecond)} (${percent(busy)} busy)`

async function assertAnswers(name: string, ask: (request: Request) => Promise<boolean[]>): Promise<void> {
  for (const request of [...SINGLES.slice(0, 500), ...BATCHES.slice(0, 200)]) {
    assert.deepEqual(
      await ask(request),
      request.questions.map((question) => isAllowed(request, question)),
      `${name} gives other answers`,
    )
  }
}

/** `POST /v1/check`, with tokens verified, beside Cerbos and a bare Fastify route. */
export async function* http(stage: Stage): AsyncGenerator<Finding> {
  const service = await stage.service(await stage.database())
  await service.put('/v1/policy', standardPolicy())
  const bare = await stage.script(new URL('../support/bare-server.mjs', import.meta.url))
  const cerbos = await cerbosOn(stage)
  await assertAnswers('Gatepost', async (request) => {
    const { results } = await service.ok('POST', '/v1/check', checkBody(request))
    return results.map(({ allowed }: { allowed: boolean }) => allowed)
  })
  if (cerbos) for (const ask of [cerbos.askHttp, cerbos.askGrpc]) await assertAnswers('Cerbos', ask)

  for (const [measure, requests] of [
    ['Single checks over HTTP', SINGLES],
    ['Batches of 50', BATCHES],
  ] as const) {
    const bodies = requests.map(checkBody)
    const ours = checkTarget(service.url, service.child.pid, bodies)
    const targets: Record<string, Target> = {
      Gatepost: ours,
      'bare Fastify': checkTarget(bare.url, bare.pid, bodies),
      ...(cerbos && { Cerbos: cerbos.httpTarget(requests), 'Cerbos over gRPC': cerbos.grpcTarget(requests) }),
    }
    const rates = Object.entries(await compare(targets, stage.options))
    const [own, limit, ...peers] = rates.map(([name, { perSecond }]) => ({ name, perSecond })) as [Bar, Bar, ...Bar[]]
    yield {
      measure,
      result: [
        ...peers.map(({ name, perSecond }) => `${ratio(own.perSecond / perSecond)} ${name}`),
        `${percent(own.perSecond / limit.perSecond)} of bare Fastify`,
      ].join(', '),
      detail: `A second: ${rates.map(([name, rate]) => rateText(name, rate)).join(', ')}`,
      bars: [limit, own, ...peers].map(({ name, perSecond }) => ({ name, value: perSecond })),
    }
    if (requests === SINGLES && peers[0] && targets.Cerbos)
      yield await tails(stage, ours, targets.Cerbos, peers[0].perSecond / 2)
  }
}

interface Bar {
  readonly name: string
  readonly perSecond: number
}

async function tails({ options }: Stage, ours: Target, theirs: Target, perSecond: number): Promise<Finding> {
  const runs: [number[], number[]] = [[], []]
  for (let round = 0; round < options.rounds; round++) {
    for (const [place, target] of [ours, theirs].entries())
      runs[place]?.push((await latencyOf(target, perSecond, options.seconds)).p99)
  }
  const [own, other] = runs.map(median) as [number, number]
  return {
    measure: "p99 at half of Cerbos's top rate",
    result: `${percent(own / other)} of Cerbos's`,
    detail: `${own.toFixed(2)} ms and ${other.toFixed(2)} ms, at ${whole(perSecond)} a second`,
  }
}

/** Single checks with every decision logged, to a file, beside the same with none. */
export async function* decisionLog(stage: Stage): AsyncGenerator<Finding> {
  const store = await stage.database()
  const quiet = await stage.service(store)
  await quiet.put('/v1/policy', standardPolicy())
  const logging = await stage.serviceLoggingToFile({ ...store, GATEPOST_DECISION_LOG: 'all' })
  const bodies = SINGLES.map(checkBody)
  const { on, off } = await compare(
    { on: checkTarget(logging.url, logging.pid, bodies), off: checkTarget(quiet.url, quiet.child.pid, bodies) },
    stage.options,
    { atOnce: true },
  )
  const dropped = /^gatepost_decision_log_dropped_total (\d+)/m.exec(
    (await apiOf(logging.url).send('GET', '/metrics')).text,
  )?.[1]
  yield {
    measure: 'Decision log set to `all`, single checks',
    result: `${percent(on.perSecond / off.perSecond)} of the rate with it off`,
    detail: `${whole(on.perSecond)} and ${whole(off.perSecond)} a second; ${dropped} lines dropped`,
  }
}
