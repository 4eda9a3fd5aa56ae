import { sha256 } from '@noble/hashes/sha2'
import { bytesToHex, utf8ToBytes } from '@noble/hashes/utils'
import type { Variable } from '../../../engine/conditions/tree.js'
import type { Actor } from '../../../engine/decisions/actor.js'
import type { SubtreeData } from '../../../engine/index/subtree.js'
import { compareRows, type Ref } from '../../../engine/policy/model.js'
import { runOf } from '../../../engine/policy/sorted.js'
import { expiryOf } from '../../../engine/time.js'
import { VIEW_VERSION, type ViewData } from '../../../engine/views/data.js'
import { reviveActor } from '../../../engine/views/revive.js'
import { sharedRulesOf, type Weight } from '../../../engine/views/shared-rules.js'
import { withoutStandIns } from '../../../engine/views/stand-ins.js'
import type { Clock } from './clock.js'

/** One answer of `POST /v1/view`, compiled. Views with different contexts can share it. */
export class CompiledView {
  readonly data: ViewData
  readonly actor: Actor
  readonly variables: readonly Variable[]
  readonly readsClock: boolean
  /** When assignments and personal denies end, in order. */
  readonly expiries: readonly number[]
  readonly weights: readonly Weight[]
  clock: Clock
  #digest: string | undefined

  constructor(data: ViewData, clock?: Clock) {
    if (data?.version > VIEW_VERSION) throw new TypeError('This view is from a newer release; upgrade @gatepost/sdk')
    if (!(data?.version >= 1) || !data.rules)
      throw new TypeError('This is not a view that this release of the SDK can read')
    const rules = withoutStandIns(data.rules)
    const shared = sharedRulesOf(rules)
    const { subject, standIns } = data.rules
    const { types, roles, denies, conditions } = shared.data
    const withStandIns = standIns && {
      denies: [...denies, ...data.rules.denies.slice(-standIns)],
      conditions: [...conditions, ...data.rules.conditions.slice(-standIns)],
    }
    this.data = { ...data, rules: { ...data.rules, types, roles, denies, conditions, ...withStandIns } }
    this.actor = reviveActor(rules, shared.index)
    this.variables = shared.variables
    this.readsClock = shared.readsClock
    const expiring = [...(subject?.roles ?? []), ...(subject?.denies ?? [])].filter(({ expiresAt }) => expiresAt)
    this.expiries = expiring.map(expiryOf).sort((a, b) => a - b)
    this.clock = clock ?? { issuedAt: data.issuedAt, skewMs: 0 }
    this.weights = [...shared.weights, ...ownWeightsOf(data)]
  }

  get hasShares(): boolean {
    return this.actor.sharers.length > 0
  }

  hasShareOn({ type, id }: Ref): boolean {
    return runOf(this.actor.stored?.roles ?? [], { resource: { type, id } }, compareRows).length > 0
  }

  /** The service's time, as well as it is known. */
  now(): number {
    return Math.max(Date.now() + this.clock.skewMs, this.clock.issuedAt)
  }

  /** A hash of the rules, and of anything else. */
  digestWith(rest: unknown): string {
    const { rules } = this.data
    this.#digest ??= digestOf({ ...rules, below: rules.below?.map((subtree) => subtree.digest ?? subtree) })
    return digestOf([this.#digest, rest])
  }
}

/** A row with a UUID takes some 90 bytes, and more than twice that once a check has reached it. */
const BYTES = { view: 2500, entry: 400, row: 150 }
const subtreeWeights = new WeakMap<SubtreeData, Weight>()

/** Views share a subtree that has a digest. */
function ownWeightsOf({ rules: { subject, below = [], standIns = 0 }, groups = [] }: ViewData): Weight[] {
  const entries = (subject ? subject.roles.length + subject.denies.length : 0) + groups.length + standIns
  const own = { bytes: BYTES.view + entries * BYTES.entry + JSON.stringify(subject?.properties ?? 0).length * 3 }
  const weights = [own]
  for (const subtree of below) {
    const bytes = subtree.ids.length * BYTES.row
    if (!subtree.digest) own.bytes += bytes
    else weights.push(subtreeWeights.get(subtree) ?? (subtreeWeights.set(subtree, { bytes }).get(subtree) as Weight))
  }
  return weights
}

export function digestOf(value: unknown): string {
  return bytesToHex(sha256(utf8ToBytes(JSON.stringify(value))))
}
