import type { Facts } from '../conditions/facts.js'
import { forSubject } from '../conditions/for-subject.js'
import { type Condition, variablesOf } from '../conditions/tree.js'
import { type Actor, factsOf, liveHoldings } from '../decisions/actor.js'
import { isLive } from '../decisions/holding.js'
import { bansElsewhere } from '../decisions/walls.js'
import type { CompiledDeny } from '../index/compiled.js'
import type { Ref } from '../policy/model.js'
import type { Survey } from './survey.js'

/** A deny that bears on one subject, and not on everyone alike. */
export interface Restraint {
  readonly permission: string
  /** Undefined for a personal one. */
  readonly deny?: CompiledDeny | undefined
  /** It comes with a role on this row. */
  readonly resource?: Ref | undefined
  /** A role spares them until then. */
  readonly sparedUntil: number
  /** It is a personal one of another tenant, and holds only on that tenant's rows. */
  readonly follows?: boolean | undefined
}

export function restraintsOf(actor: Actor, survey: Survey, now: number): Restraint[] {
  const { rules } = actor.index
  const following =
    actor.tenant === undefined ? [] : [...rules.types.values()].flatMap((type) => bansElsewhere(actor, type))
  const restraints: Restraint[] = [...new Set([...actor.bans, ...following])]
    .filter((ban) => isLive(ban, now))
    .map(({ deny }) => ({
      permission: deny.permission,
      sparedUntil: now,
      follows: (deny.tenant ?? actor.tenant) !== actor.tenant,
    }))
  const facts = factsOf(actor, undefined, now)
  const holdings = rules.denies.size > 0 ? liveHoldings(actor, now) : []
  for (const deny of rules.denies.values()) {
    if (deny.when && forSubject(deny.when.tree, facts) === false) continue
    const { permission, roles, exceptRoles } = deny.definition
    const sparing = exceptRoles
      ? actor.holdings.filter(({ role }) => survey.deniesNaming(role, 'exceptRoles').includes(deny))
      : []
    const sparedUntil = sparing.reduce((latest, { expiry }) => Math.max(latest, expiry), now)
    const aimed = roles ? holdings.filter(({ role }) => survey.deniesNaming(role, 'roles').includes(deny)) : []
    if (roles && !aimed.some(({ source }) => source === 'builtIn'))
      for (const { assignment } of aimed)
        restraints.push({ permission, deny, resource: assignment.resource, sparedUntil })
    else if (deny.when && singlesOut(deny.when.tree, facts)) restraints.push({ permission, sparedUntil })
  }
  return restraints
}

/** Whether who the subject is keeps a condition from being false, whatever the row, the context and the time. */
function singlesOut(condition: Condition, facts: Facts): boolean {
  return variablesOf(condition).some(({ root }) => root === 'subject') && isNever(condition, false, facts)
}

function isNever(condition: Condition, truth: boolean, facts: Facts): boolean {
  if (condition.kind === 'not') return isNever(condition.of, !truth, facts)
  if ('of' in condition) {
    const isNot = (part: Condition) => isNever(part, truth, facts)
    return (condition.kind === 'and') === truth ? condition.of.some(isNot) : condition.of.every(isNot)
  }
  const rest = forSubject(condition, facts)
  // What is left in place of a comparison that reads only the subject and the tenant is unknown.
  return rest !== condition && rest !== truth
}
