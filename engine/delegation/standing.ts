import { type Actor, resolveActor, rowFactsOf } from '../decisions/actor.js'
import { tenantsAround } from '../decisions/groups.js'
import { type Holding, isHeld, isLive } from '../decisions/holding.js'
import type { SentSubject } from '../decisions/sent-subject.js'
import { holdingsOn } from '../decisions/shares.js'
import { isForeignRecord } from '../decisions/walls.js'
import { PatternMap } from '../index/pattern-map.js'
import type { PolicyIndex } from '../index/policy-index.js'
import type { RoleNode } from '../index/roles.js'
import { overlapOf } from '../permission.js'
import { EMPTY_SUBJECT, expandGrant, type Grant } from '../policy/model.js'
import { keyOf, quote } from '../text.js'
import { formatTime } from '../time.js'
import type { Demand, ToBeFree, ToHold } from './demands.js'
import { type Restraint, restraintsOf } from './restraints.js'
import type { Place, Survey } from './survey.js'

/** Whom a write is made for. */
export interface Delegator {
  readonly subject: SentSubject
  readonly now: number
  /** The write's token is confined to a tenant. */
  readonly isConfined?: boolean | undefined
}

export interface Lack {
  readonly permission: string
  /** A sentence about the subject, without its name. */
  readonly why: string
}

/** Some roles, with all that they inherit. */
interface Held {
  readonly roles: ReadonlySet<RoleNode>
  readonly grants: PatternMap<Grant>
  /** For lists of grants: the first that these do not cover, or null. */
  readonly lacking: Map<readonly Grant[], Grant | null>
}

/** What one subject has, to hold demands against. It is valid until the index changes. */
export class Standing {
  readonly #index: PolicyIndex
  readonly #survey: Survey
  readonly #delegator: Delegator
  readonly #actors = new Map<string | undefined, Actor>()
  readonly #restraints = new Map<string | undefined, readonly Restraint[]>()
  readonly #held = new Map<string, Held>()
  readonly #carried = new Map<RoleNode, Map<string, readonly Grant[]>>()

  constructor(index: PolicyIndex, survey: Survey, delegator: Delegator) {
    this.#index = index
    this.#survey = survey
    this.#delegator = delegator
  }

  /** Undefined if the subject meets the demand. Throws an InputError if a role that was sent must say where it holds. */
  lackFor(demand: Demand): Lack | undefined {
    return 'role' in demand ? this.#lackToHold(demand) : this.#lackToBeFree(demand)
  }

  #lackToBeFree(demand: ToBeFree): Lack | undefined {
    for (const restraint of this.#restraintsAt(demand, this.#delegator.now)) {
      const both =
        Boolean(restraint.follows) === Boolean(demand.follows) && overlapOf(restraint.permission, demand.permission)
      if (both)
        return { permission: both, why: `is denied ${quote(both)}${placeText(demand)}, and cannot lift a deny of it` }
    }
    return undefined
  }

  #lackToHold(demand: ToHold): Lack | undefined {
    const { role, until, under } = demand
    const holdings = this.#holdingsAt(demand)
    const held = this.#heldThrough(holdings.filter(({ expiry }) => expiry >= until))
    const restraints = this.#restraintsAt(demand, until).filter(
      ({ deny, follows }) => !follows && !(deny && under.includes(deny)),
    )
    for (const source of this.#index.roles.withInherited([role])) {
      const grants = this.#carriedBy(source, demand)
      const lacking = held.roles.has(source) ? undefined : firstLacking(held, grants)
      if (lacking) {
        const isBrief = !firstLacking(this.#heldThrough(holdings), [lacking])
        const what = `${quote(shown(lacking.permission))}${placeText(demand)}`
        const why = isBrief ? `has ${what}, but not ${untilText(until)}` : `lacks ${what}${limitsText(lacking, held)}`
        return { permission: shown(lacking.permission), why }
      }
      for (const restraint of restraints) {
        for (const { permission } of grants) {
          const both = overlapOf(restraint.permission, permission)
          if (both) return { permission: shown(both), why: `is denied ${quote(shown(both))}${placeText(demand)}` }
        }
      }
    }
    for (const { id, definition } of this.#survey.deniesNaming(role, 'exceptRoles')) {
      const { permission, exceptRoles = [] } = definition
      const isSpared = exceptRoles.some((name) => held.roles.has(this.#index.roles.get({ name }) as RoleNode))
      if (!isSpared && this.#partsOf(permission, demand).length > 0)
        return { permission, why: `is not spared by the deny ${quote(id)} of ${quote(permission)}${placeText(demand)}` }
    }
    return undefined
  }

  #partsOf(pattern: string, demand: ToHold): string[] {
    const part = demand.only === undefined ? pattern : overlapOf(pattern, demand.only)
    return part === undefined ? [] : this.#survey.partsAt(part, demand)
  }

  /** A role's own grants, as far as the demand goes. The same list each time. */
  #carriedBy(role: RoleNode, demand: ToHold): readonly Grant[] {
    const known = this.#carried.get(role) ?? new Map<string, readonly Grant[]>()
    const key = keyOf(demand.resource?.type, demand.only)
    const grants =
      known.get(key) ??
      role.given
        .map(expandGrant)
        .flatMap((grant) => this.#partsOf(grant.permission, demand).map((permission) => ({ ...grant, permission })))
    this.#carried.set(role, known.set(key, grants))
    return grants
  }

  #holdingsAt({ tenant, resource, properties }: Place): readonly Holding[] {
    const { now } = this.#delegator
    const actor = this.#actorIn(tenant)
    if (!resource) return actor.holdings.filter((holding) => isLive(holding, now))
    const rules = this.#index.rules.forRoleCheck(resource.type)
    const known = rowFactsOf(actor, resource, properties, now)
    const facts = isForeignRecord(actor, rules.type, known) ? { ...known, storedResource: undefined } : known
    // What is given in a tenant holds only on that tenant's rows, so a row that does not say whose it is will do.
    return holdingsOn(actor, rules, facts).filter((one) => !one.doubts && isHeld(one, rules.type, facts) !== false)
  }

  #heldThrough(holdings: readonly Holding[]): Held {
    const given = [...new Set(holdings.map(({ role }) => role))]
    const key = given
      .map(({ stamp }) => stamp)
      .sort()
      .join()
    let held = this.#held.get(key)
    if (!held) {
      held = { roles: this.#index.roles.withInherited(given), grants: new PatternMap(), lacking: new Map() }
      for (const role of held.roles)
        for (const grant of role.given.map(expandGrant)) held.grants.add(grant.permission, grant)
      this.#held.set(key, held)
    }
    return held
  }

  #restraintsAt(place: Place, until: number): Restraint[] {
    const { now } = this.#delegator
    let all = this.#restraints.get(place.tenant)
    if (!all) {
      const tenants = place.tenant === undefined ? [undefined, ...this.#tenants()] : [place.tenant]
      all = tenants.flatMap((tenant) => restraintsOf(this.#actorIn(tenant), this.#survey, now))
      this.#restraints.set(place.tenant, all)
    }
    return all.filter(
      ({ resource, sparedUntil }) =>
        (sparedUntil <= now || sparedUntil < until) && this.#survey.mayMeet(resource, place.resource),
    )
  }

  /** All in which it has more, or less, than it has with no tenant. */
  #tenants(): Set<string> {
    const { groups, stored, memberships, sent } = this.#actorIn(undefined)
    const tenants = tenantsAround(groups, { ...(stored ?? EMPTY_SUBJECT), groups: memberships })
    for (const role of sent?.roles ?? [])
      if (typeof role !== 'string' && role.tenant !== undefined) tenants.add(role.tenant)
    return tenants
  }

  #actorIn(tenant: string | undefined): Actor {
    const actor =
      this.#actors.get(tenant) ?? resolveActor(this.#index, this.#delegator.subject, tenant, this.#delegator)
    this.#actors.set(tenant, actor)
    return actor
  }
}

function firstLacking(held: Held, wanted: readonly Grant[]): Grant | undefined {
  const isCovered = ({ permission, own, when }: Grant) =>
    held.grants.matching(permission).some((grant) => (own || !grant.own) && (grant.when ?? when) === when)
  if (!held.lacking.has(wanted)) held.lacking.set(wanted, wanted.find((grant) => !isCovered(grant)) ?? null)
  return held.lacking.get(wanted) ?? undefined
}

function shown(pattern: string): string {
  return pattern === '*:*' ? '*' : pattern
}

function placeText({ tenant, resource }: Place): string {
  const row = resource ? ` on ${resource.type} ${quote(resource.id)}` : ''
  return row + (tenant === undefined ? ' in every tenant' : ` in tenant ${quote(tenant)}`)
}

function untilText(until: number): string {
  return until === Number.POSITIVE_INFINITY ? 'for good' : `until ${formatTime(until)}`
}

function limitsText({ permission }: Grant, held: Held): string {
  return held.grants.matching(permission).length > 0 ? ', other than under a narrower "own" or another "when"' : ''
}
