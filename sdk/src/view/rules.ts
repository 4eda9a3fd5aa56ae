import { sha256 } from '@noble/hashes/sha2'
import { bytesToHex, utf8ToBytes } from '@noble/hashes/utils'
import { readsClock, type Variable, variablesOf } from '../../../engine/conditions/tree.js'
import type { Actor } from '../../../engine/decisions/actor.js'
import { compareRows, type Ref } from '../../../engine/policy/model.js'
import { runOf } from '../../../engine/policy/sorted.js'
import { expiryOf } from '../../../engine/time.js'
import { VIEW_VERSION, type ViewData } from '../../../engine/views/data.js'
import { reviveActor } from '../../../engine/views/revive.js'
import { withoutStandIns } from '../../../engine/views/stand-ins.js'

/** One answer of `POST /v1/view`, compiled. Views with different contexts can share it. */
export class CompiledView {
  readonly data: ViewData
  readonly actor: Actor
  readonly variables: readonly Variable[]
  readonly readsClock: boolean
  /** When assignments and personal denies end, in order. */
  readonly expiries: readonly number[]
  readonly #skewMs: number
  #digest: string | undefined

  /** `skewMs` is how far the service's clock is ahead of this one. */
  constructor(data: ViewData, skewMs = 0) {
    if (data?.version > VIEW_VERSION) throw new TypeError('This view is from a newer release; upgrade @gatepost/sdk')
    if (!(data?.version >= 1) || !data.rules)
      throw new TypeError('This is not a view that this release of the SDK can read')
    const rules = withoutStandIns(data.rules)
    const { subject, conditions } = rules
    this.data = data
    this.actor = reviveActor(rules)
    this.variables = conditions.flatMap(variablesOf)
    this.readsClock = conditions.some(readsClock)
    const expiring = [...(subject?.roles ?? []), ...(subject?.denies ?? [])].filter(({ expiresAt }) => expiresAt)
    this.expiries = expiring.map(expiryOf).sort((a, b) => a - b)
    this.#skewMs = skewMs
  }

  /** How many rules it holds. */
  get size(): number {
    const { subject, roles, types, denies, below = [] } = this.data.rules
    // Views share a subtree that has a digest, and a row in one is smaller than a rule.
    const rows = below.reduce((sum, { ids, digest }) => sum + Math.ceil(ids.length / (digest ? 1000 : 2)), 0)
    const grants = roles.reduce((sum, { permissions }) => sum + permissions.length + 1, 0)
    return 1 + rows + grants + types.length + denies.length + (subject?.roles.length ?? 0)
  }

  /** Whether it would change with one of these groups, or with what is below one of these rows. */
  dependsOn(groups: readonly string[], rows: readonly Ref[]): boolean {
    const assignments = this.actor.stored?.roles ?? []
    return (
      groups.some((id) => this.data.groups?.includes(id)) ||
      rows.some((resource) => runOf(assignments, { resource }, compareRows).length > 0)
    )
  }

  /** The service's time, as well as it is known. */
  now(): number {
    return Math.max(Date.now() + this.#skewMs, this.data.issuedAt)
  }

  /** A hash of the rules, and of anything else. */
  digestWith(rest: unknown): string {
    const { rules } = this.data
    this.#digest ??= digestOf({ ...rules, below: rules.below?.map((subtree) => subtree.digest ?? subtree) })
    return digestOf([this.#digest, rest])
  }
}

export function digestOf(value: unknown): string {
  return bytesToHex(sha256(utf8ToBytes(JSON.stringify(value))))
}
