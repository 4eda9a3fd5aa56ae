import type { Condition } from '../conditions/tree.js'
import { type Actor, factsOf } from '../decisions/actor.js'
import { appliesIn } from '../decisions/holding.js'
import { residualOf } from '../filters/filter.js'
import type { Residual } from '../filters/logic.js'
import { expiryOf } from '../time.js'
import { displayOf } from './universe.js'

export interface Shift {
  /** A `*` in it stands for what no rule names. */
  readonly permission: string
  /** `change`: allowed under some condition both before and after, but not under the same one. */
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

function expiriesOf({ stored, tenant }: Actor, now: number): Set<number> {
  const entries = stored ? [...stored.roles, ...stored.denies] : []
  const applying = entries.filter((entry) => entry.expiresAt && appliesIn(entry, tenant))
  return new Set(applying.map(expiryOf).filter((time) => time > now))
}

/** How one permission differs between two actors. What does not show at the first instant is conditional on the time. */
export function shiftsBetween(before: Actor, after: Actor, permission: string, instants: readonly number[]): Shift[] {
  const [old, next] = [before, after].map(({ index }) => index.rules.forPermission(permission).type?.definition)
  // Within a tenant, "on its own rows" goes without saying, unless that is what changed.
  const keepsTenancy = old?.tenant !== next?.tenant || old?.isolated !== next?.isolated
  const shifts: Shift[] = []
  for (const now of instants) {
    const from = restOf(before, permission, now, keepsTenancy)
    const to = restOf(after, permission, now, keepsTenancy)
    if (from === to || canonical(from) === canonical(to)) continue
    const effect = from === false || to === true ? 'gain' : from === true || to === false ? 'lose' : 'change'
    if (shifts.some((shift) => shift.effect === effect)) continue
    const conditional = now !== instants[0] || typeof from !== 'boolean' || typeof to !== 'boolean'
    shifts.push({ permission: displayOf(permission), effect, conditional })
  }
  return shifts
}

/** An actor in no tenant also stands for the subject in every tenant that it has no entries in. */
function restOf(actor: Actor, permission: string, now: number, keepsTenancy: boolean): Residual {
  const rules = actor.index.rules.forPermission(permission)
  const facts = factsOf(actor, undefined, now)
  facts.isOpenEnded = true
  const { type } = rules
  return residualOf(actor, keepsTenancy || !type ? rules : { ...rules, type: { ...type, rowTenant: undefined } }, facts)
}

/** The same text for the same condition, in whatever order its parts come. */
function canonical(rest: Condition | boolean): string {
  if (typeof rest === 'boolean' || (rest.kind !== 'and' && rest.kind !== 'or')) return JSON.stringify(rest)
  return `${rest.kind}(${rest.of.map(canonical).sort().join()})`
}

/** Losses first, and at most `most` of each effect, so that a long run of losses cannot push a gain out of sight. */
export function firstOfEach<T extends Shift>(shifts: readonly T[], most: number): T[] {
  return ['lose', 'change', 'gain'].flatMap((wanted) => shifts.filter(({ effect }) => effect === wanted).slice(0, most))
}
