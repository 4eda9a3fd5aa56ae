import type { Facts } from '../conditions/facts.js'
import { failingPart, valuesRead } from '../conditions/shortfall.js'
import { conditionText } from '../conditions/text.js'
import type { Condition } from '../conditions/tree.js'
import { idsIn } from '../conditions/values.js'
import type { CompiledGrant } from '../index/compiled.js'
import { RefMap } from '../index/ref-map.js'
import type { RoleNode } from '../index/roles.js'
import type { PermissionRules } from '../index/rules.js'
import { type Assignment, expandGrant, isBuiltIn, type Ref } from '../policy/model.js'
import { type Actor, ownershipFor, resolveActor, rowFactsOf, sharesOf } from './actor.js'
import { decide } from './decide.js'
import { groupPath, tenantsAround } from './groups.js'
import { type Holding, holdingOf, isHeld, isLive, isTenantless } from './holding.js'
import { holdingsOn } from './shares.js'
import { isForeignRecord } from './walls.js'

// Why no role granted a check. Nothing here decides anything.

type Values = Readonly<Record<string, unknown>>

interface Held {
  readonly assignment: Assignment
  /** If the assignment is a group's: from a group that the subject is in to that one. */
  readonly groups?: readonly string[] | undefined
}

interface Limited {
  /** The role that lists the grant. */
  readonly role: string
  readonly permission: string
  readonly values: Values
}

export type NearMiss =
  /** A role that bears on the check is held in another tenant, no longer, or only on another row. */
  | ({ readonly kind: 'otherTenant' | 'expired' | 'otherRow' } & Held)
  /** It is held in the check's tenant, and the row is not in that. */
  | ({ readonly kind: 'rowTenant'; readonly values: Values } & Held)
  /** It is held on a row above, and a private row is in between. With no `row`, that is the checked one. */
  | ({ readonly kind: 'private'; readonly row?: Ref | undefined } & Held)
  | ({ readonly kind: 'notOwner' } & Limited)
  /** This `part` of the grant's condition is false or, if not `certain`, unknown. */
  | ({ readonly kind: 'condition'; readonly part: string; readonly certain: boolean } & Limited)

const MOST_OF_A_KIND = 5
const MOST_TENANTS_SEARCHED = 50
const MOST_ROWS_CLIMBED = 2000
const MOST_ROLES_NAMED = 10
const MOST_ROLES_TRIED = 50

/** Of a confined token's check, the values that it sent, and its tenant's: what is stored may be another tenant's. */
export function shownValues(actor: Actor, condition: Condition, facts: Facts): Values {
  return valuesRead(
    condition,
    actor.isConfined ? { ...facts, storedSubject: undefined, storedResource: undefined } : facts,
  )
}

/** For a check that came out `no_grant`. `role` is the one that a role check asks about. */
export function nearMissesOf(actor: Actor, role: string | undefined, rules: PermissionRules, facts: Facts): NearMiss[] {
  const { index } = actor
  const bears = ({ role: held, assignment }: Holding) =>
    role === undefined
      ? index.rules.forRole(rules, held).grants.length > 0
      : index.roles.lineageOf(held).has(index.roles.resolve(role, assignment.tenant) as RoleNode)
  const misses = new Map<string, NearMiss>()
  const counts = new Map<string, number>()
  const hasRoom = (kind: NearMiss['kind']) => (counts.get(kind) ?? 0) < MOST_OF_A_KIND
  function add(miss: NearMiss): void {
    const key = hasRoom(miss.kind) && JSON.stringify(miss)
    if (!key || misses.has(key)) return
    misses.set(key, miss)
    counts.set(miss.kind, (counts.get(miss.kind) ?? 0) + 1)
  }

  const reaching = holdingsOn(actor, rules, facts).filter((holding) => !holding.doubts && bears(holding))
  const grants = new Set<CompiledGrant>()
  for (const holding of reaching) {
    const inTenant = rules.type?.rowTenant?.isHere.tree
    if (!isLive(holding, facts.now)) add({ kind: 'expired', ...heldOf(holding) })
    else if (inTenant && isHeld(holding, rules.type, facts) !== true)
      add({ kind: 'rowTenant', ...heldOf(holding), values: shownValues(actor, inTenant, facts) })
    else
      for (const list of index.rules.forRole(rules, holding.role).grants)
        for (const grant of list.slice(0, 2 * MOST_OF_A_KIND)) grants.add(grant)
  }
  for (const grant of [...grants].slice(0, 4 * MOST_OF_A_KIND))
    for (const miss of limitsUnmet(actor, grant, rules, facts)) add(miss)

  if (actor.sieve) {
    const above = rowsAbove(actor, rules.typeName, facts)
    const types = new Set([rules.typeName, ...rules.typesAbove.flatMap((some) => [...some])])
    for (const share of sharesSeenBy(actor)) {
      const row = share.assignment.resource as Ref
      const way =
        row.type === rules.typeName && row.id === facts.resourceId ? { isOpen: true } : above.get(row.type, row.id)
      const kind = way ? 'private' : 'otherRow'
      if (way?.isOpen || !hasRoom(kind) || !isLive(share, facts.now) || (role === undefined && !types.has(row.type)))
        continue
      if (bears(share)) add(way ? { kind: 'private', ...heldOf(share), row: way.stop } : { kind, ...heldOf(share) })
    }
  }
  for (const other of actorsElsewhere(actor)) {
    for (const holding of hasRoom('otherTenant') ? holdingsOn(other, rules, facts) : [])
      if (!isTenantless(holding) && !holding.doubts && isLive(holding, facts.now) && bears(holding))
        add({ kind: 'otherTenant', ...heldOf(holding) })
  }
  return [...misses.values()]
}

function heldOf({ assignment, tie }: Holding): Held {
  return { assignment, groups: groupPath(tie) }
}

function* limitsUnmet(
  actor: Actor,
  grant: CompiledGrant,
  { type }: PermissionRules,
  facts: Facts,
): Generator<NearMiss> {
  const named = { role: grant.role.name, permission: expandGrant(grant.definition).permission }
  const ownership = ownershipFor(actor, type)
  if (grant.own && ownership?.test(facts) !== true)
    yield { kind: 'notOwner', ...named, values: ownership ? shownValues(actor, ownership.tree, facts) : {} }
  const outcome = grant.when ? grant.when.test(facts) : true
  if (!grant.when || outcome === true) return
  const part = failingPart(grant.when.tree, facts)
  const text = conditionText(part).replace(/\n */g, ' ')
  yield { kind: 'condition', ...named, part: text, certain: outcome === false, values: shownValues(actor, part, facts) }
}

interface Way {
  /** Assignments come down it. */
  readonly isOpen: boolean
  /** If not, the stored row that is private. Undefined if the checked one is. */
  readonly stop?: Ref | undefined
}

/** The rows above the checked one, also past those that are private. */
function rowsAbove(actor: Actor, typeName: string, facts: Facts): RefMap<Way> {
  const ways = new RefMap<Way>()
  const steps: [row: Ref | undefined, way: Way][] = facts.resource ? [[undefined, { isOpen: true }]] : []
  for (const [row, way] of steps) {
    const own = row ? rowFactsOf(actor, row, undefined, facts.now) : facts
    const type = actor.index.rules.types.get(row?.type ?? typeName)
    if (!type || steps.length > MOST_ROWS_CLIMBED || isForeignRecord(actor, type, own)) continue
    const onward = way.isOpen && type.privacy?.isMarked.test(own) ? { isOpen: false, stop: row } : way
    for (const parent of type.parents) {
      for (const id of idsIn(parent.read(own))) {
        const known = ways.get(parent.type, id)
        if (known && (known.isOpen || !onward.isOpen)) continue
        ways.set({ type: parent.type, id }, onward)
        steps.push([{ type: parent.type, id }, onward])
      }
    }
  }
  return ways
}

/** The checks of a batch share their actor. */
function oncePerActor<T>(find: (actor: Actor) => T): (actor: Actor) => T {
  const found = new WeakMap<Actor, T>()
  return (actor) => found.get(actor) ?? (found.set(actor, find(actor)).get(actor) as T)
}

/** A row that was shared outside any tenant may be another tenant's. */
const sharesSeenBy = oncePerActor((actor) =>
  sharesOf(actor).filter((share) => !actor.isConfined || !isTenantless(share)),
)

/** The same subject in its other tenants. A confined token is shown none. */
const actorsElsewhere = oncePerActor(({ index, sent, stored, tenant, isConfined }) => {
  if (!sent || isConfined) return []
  const [roles, groups] = [
    sent.roles?.filter((role) => typeof role !== 'string'),
    sent.groups?.filter((group) => typeof group !== 'string'),
  ]
  const named = [...(roles ?? []), ...(groups ?? [])].flatMap((entry) => entry.tenant ?? [])
  return [...new Set([...named, ...tenantsAround(index.groups, stored)])]
    .filter((other) => other !== tenant)
    .slice(0, MOST_TENANTS_SEARCHED)
    .map((other) => resolveActor(index, { ...sent, roles, groups }, other))
})

/** Roles that would allow the check if they were given, the narrowest first. Each is tried by deciding again. */
export function rolesThatWouldGrant(actor: Actor, rules: PermissionRules, facts: Facts): string[] {
  const { index, tenant, sent } = actor
  const visible = sent
    ? index.roles.seenIn(tenant === undefined ? [] : [tenant]).filter((role) => !isBuiltIn(role))
    : []
  const granting = new Set(visible.filter(({ grants }) => grants.matching(rules.permission).length > 0))
  const heirs =
    granting.size < MOST_ROLES_TRIED ? visible.filter((role) => role.parents.length > 0 && !granting.has(role)) : []
  const inheriting = heirs.filter((role) => [...index.roles.lineageOf(role).keys()].some((one) => granting.has(one)))
  const isWide = (role: RoleNode) =>
    Number(!role.given.some((grant) => expandGrant(grant).permission === rules.permission))
  const candidates = [...granting, ...inheriting].slice(0, MOST_ROLES_TRIED)
  const resource = facts.resourceId === undefined ? undefined : { type: rules.typeName, id: facts.resourceId }
  const grants = ({ name: role }: RoleNode) => {
    const places = [{ role, tenant }, { role, tenant, resource }, { role }]
    const holding = places.map((place) => holdingOf(index.roles, place, 'stored')).find(Boolean)
    return (
      holding !== undefined && decide({ ...actor, holdings: [holding, ...actor.holdings] }, rules, facts) === 'granted'
    )
  }
  return candidates
    .sort((a, b) => isWide(a) - isWide(b) || (a.name < b.name ? -1 : 1))
    .filter(grants)
    .slice(0, MOST_ROLES_NAMED)
    .map(({ name }) => name)
}
