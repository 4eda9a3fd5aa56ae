import { FolderSite, untilAllowed } from '../support/folder-site.js'
import { compare, latencyOf, type Target } from '../support/load.js'
import { type Finding, levelledMedians, millis, ratio, seconds, timed, whole } from '../support/report.js'
import type { Stage } from '../support/stage.js'
import { LARGE_FOLDER } from '../workloads/relations.js'

type Pair<T> = readonly [usual: T, tenfold: T]

const STARTS = 3
const MOVES = 12
const megabytes = (size: number) => `${whole(size)} MB`

/** Each cost of groups and parents at ten times the size, beside the same at the usual size. */
export async function* growth(stage: Stage): AsyncGenerator<Finding> {
  const sites = [await FolderSite.seed(stage, 1), await FolderSite.seed(stage, 10)] as const
  const each = async <T>(work: (site: FolderSite) => T): Promise<Pair<Awaited<T>>> => [
    await work(sites[0]),
    await work(sites[1]),
  ]
  async function inTurn(rounds: number, work: (site: FolderSite, round: number) => Promise<number>) {
    const runs: Pair<number>[] = []
    for (let round = 0; round < rounds; round++) runs.push(await each((site) => work(site, round)))
    return levelledMedians([runs.map(([usual]) => usual), runs.map(([, tenfold]) => tenfold)])
  }

  yield grown('Applying the policy', await each((site) => site.applyMs), seconds)
  yield grown('Starting', await inTurn(STARTS, (site) => site.start()), seconds)
  yield grown('Resident memory at the start', await each((site) => site.megabytes), megabytes)

  const singles = await each((site) => site.checks(site.world.requests(20_000, 1)))
  const batches = await each((site) => site.checks(site.world.requests(2000, 50)))
  yield* rates(stage, { 'A single check': singles, 'A batch of 50': batches })

  const [usual, tenfold] = await each(async (site) => (await site.app())('guarded'))
  const roots = new Map([
    [sites[0], usual.root],
    [sites[1], tenfold.root],
  ])
  const afterMove = (work: (site: FolderSite) => Promise<unknown>) =>
    inTurn(MOVES, async (site, turn) => {
      await site.move(LARGE_FOLDER, turn)
      return timed(() => work(site))
    })
  const firsts = await afterMove((site) => untilAllowed(roots.get(site) as Target))
  yield grown("The root holder's next guarded request after a move", firsts, millis)
  yield* rates(stage, {
    "An ordinary user's warm guarded request": [usual.ordinary, tenfold.ordinary],
    "The root holder's": [usual.root, tenfold.root],
  })

  for (const of of ['ordinary', 'root'] as const) {
    const pages = await each((site) => site.pages(of))
    const whose = of === 'root' ? 'the root holder' : 'an ordinary user'
    yield grown(
      `A page of 50 from a million docs, for ${whose}`,
      pages.map(({ ms }) => ms),
      millis,
    )
    yield grown(
      `The view of ${whose}`,
      pages.map(({ kilobytes }) => kilobytes),
      (size) => `${whole(size)} KB`,
    )
  }

  yield grown('Moving a large folder', await inTurn(100, (site, turn) => site.move(LARGE_FOLDER, turn)), millis)
  let views: number[] = []
  const { longest } = await latencyOf(singles[1], 100, async () => {
    views = await afterMove((site) => site.rootView())
  })
  const finding = grown("The root holder's next view after a move", views, millis)
  yield { ...finding, detail: `${finding.detail}; no check of the larger waits over ${millis(longest)} meanwhile` }
  yield grown('Resident memory after all of these', await each((site) => site.megabytes), megabytes)
}

/** All are loaded in turn, so that those of one app compete for its room. */
async function* rates({ options }: Stage, pairs: Record<string, Pair<Target>>): AsyncGenerator<Finding> {
  const named = Object.entries(pairs).flatMap(([name, pair]) => pair.map((target, at) => [name + at, target]))
  const found = await compare<string>(Object.fromEntries(named), options)
  for (const name of Object.keys(pairs)) {
    const costs = [0, 1].map((at) => 1 / (found[name + at]?.perSecond as number))
    yield grown(name, costs, (cost) => `${whole(1 / cost)} a second`)
  }
}

function grown(measure: string, [usual = 0, tenfold = 0]: readonly number[], show: (cost: number) => string): Finding {
  return { measure, result: `${ratio(tenfold / usual)} the cost`, detail: `${show(usual)} and ${show(tenfold)}` }
}
