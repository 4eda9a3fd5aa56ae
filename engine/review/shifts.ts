import { type Actor, factsOf, liveHoldings } from '../decisions/actor.js'
import type { Tie } from '../decisions/holding.js'
import { bansElsewhere } from '../decisions/walls.js'
import { type Descent, residualOf } from '../filters/filter.js'
import type { Residual } from '../filters/logic.js'
import { sameJson } from '../json.js'
import { matches } from '../permission.js'
import type { PersonalDeny } from '../policy/model.js'
import { canonical, implies } from './implication.js'
import { displayOf } from './universe.js'

export interface Shift {
  /** A `*` in it stands for what no rule names. */
  readonly permission: string
  /** `change`: allowed under some condition both before and after, and neither is plainly the wider. */
  readonly effect: 'gain' | 'lose' | 'change'
  /** It depends on the row, the context, the tenant or the time, before or after. */
  readonly conditional: boolean
}

const MOST_INSTANTS = 8

/** Now, and the times after it at which an entry ends: first those that the write moves, and always the last. */
export function instantsFor(before: Actor, after: Actor, now: number): number[] {
  const [old, next] = [expiriesOf(before, now), expiriesOf(after, now)]
  const all = [...new Set([...old, ...next])].sort((a, b) => a - b)
  const moved = all.filter((time) => old.has(time) !== next.has(time))
  return [now, ...new Set([...all.slice(-1), ...moved, ...all])].slice(0, MOST_INSTANTS)
}

function expiriesOf(actor: Actor, now: number): Set<number> {
  const expiries = [...liveHoldings(actor, now), ...actor.bans].map(({ expiry }) => expiry)
  return new Set(expiries.filter((time) => time > now && time !== Number.POSITIVE_INFINITY))
}

/** A subject in a tenant, before a write or after it. */
export interface Side {
  readonly actor: Actor
  readonly descend: Descent
}

/** How one permission differs between two actors. What does not show at the first instant is conditional on the time. */
export function shiftsBetween(before: Side, after: Side, permission: string, instants: readonly number[]): Shift[] {
  const [old, next] = [before, after].map(({ actor }) => actor.index.rules.forPermission(permission).type?.definition)
  // Within a tenant, "on its own rows" goes without saying, unless that is what changed.
  const isRetenanted = old?.tenant !== next?.tenant || old?.isolated !== next?.isolated
  const isCrossed = !sameJson(crossingDenies(before.actor, permission), crossingDenies(after.actor, permission))
  const ways = isCrossed && !isRetenanted ? [false, true] : [isRetenanted]
  const shifts: Shift[] = []
  for (const [now, keepsTenancy] of ways.flatMap((way) => instants.map((time) => [time, way] as const))) {
    const from = restOf(before, permission, now, keepsTenancy)
    const to = restOf(after, permission, now, keepsTenancy)
    if (from === to || canonical(from) === canonical(to)) continue
    const effect = effectOf(from, to)
    if (!effect || shifts.some((shift) => shift.effect === effect)) continue
    const conditional = now !== instants[0] || typeof from !== 'boolean' || typeof to !== 'boolean'
    shifts.push({ permission: displayOf(permission), effect, conditional })
  }
  return shifts
}

/** Another tenant's personal denies that the actor is under only here, through a membership in this one. No other tenant shows them. */
function crossingDenies(actor: Actor, permission: string): PersonalDeny[] {
  if (actor.tenant === undefined || actor.memberships.length === 0) return []
  const isThroughHere = (tie: Tie | undefined): boolean => {
    for (let step = tie; step; step = step.from) if (step.tenant === actor.tenant) return true
    return false
  }
  return bansElsewhere(actor, actor.index.rules.forPermission(permission).type)
    .filter(({ deny, tie }) => isThroughHere(tie) && matches(deny.permission, permission))
    .map(({ deny }) => deny)
}

function effectOf(from: Residual, to: Residual): Shift['effect'] | undefined {
  const [isKept, isNothingNew] = [implies(from, to), implies(to, from)]
  if (isKept) return isNothingNew ? undefined : 'gain'
  return isNothingNew ? 'lose' : 'change'
}

/** An actor in no tenant also stands for the subject in every tenant that it has no entries in. */
function restOf({ actor, descend }: Side, permission: string, now: number, keepsTenancy: boolean): Residual {
  const rules = actor.index.rules.forPermission(permission)
  const facts = factsOf(actor, undefined, now)
  facts.isOpenEnded = true
  const { type } = rules
  return residualOf(
    actor,
    keepsTenancy || !type ? rules : { ...rules, type: { ...type, rowTenant: undefined } },
    facts,
    descend,
  )
}

/** Losses first, and at most `most` of each effect, so that a long run of losses cannot push a gain out of sight. */
export function firstOfEach<T extends Shift>(shifts: readonly T[], most: number): T[] {
  return ['lose', 'change', 'gain'].flatMap((wanted) => shifts.filter(({ effect }) => effect === wanted).slice(0, most))
}
