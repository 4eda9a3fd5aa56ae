import type { Predicate } from '../conditions/compile.js'
import type { Facts } from '../conditions/facts.js'
import type { CompiledType } from '../index/compiled.js'
import type { GroupGraph } from '../index/group-graph.js'
import type { PolicyIndex } from '../index/policy-index.js'
import type { RoleNode } from '../index/roles.js'
import { type Sieve, shareIndexOf, unionOf } from '../index/share-index.js'
import type { Properties } from '../json.js'
import {
  type Assignment,
  compareMemberships,
  DEFAULT_SUBJECT_TYPE,
  type Membership,
  NO_PROPERTIES,
  type Ref,
  type Subject,
} from '../policy/model.js'
import { longestOfEach } from '../policy/sorted.js'
import { InputError } from '../problems.js'
import { circlesOf, type Sharers, sharersOf, withoutOverlap } from './circles.js'
import { tiesIn } from './groups.js'
import { appliesIn, type Ban, banOf, entriesIn, type Holding, holdingOf, isLive, type Tie } from './holding.js'
import { assignmentOf, findUnplaced, membershipOf, type SentSubject } from './sent-subject.js'

/** One subject in one tenant, looked up once for any number of checks. It is valid until the index changes. */
export interface Actor {
  readonly index: PolicyIndex
  readonly tenant: string | undefined
  readonly storedTenant: Properties | undefined
  readonly sent: SentSubject | undefined
  readonly stored: Subject | undefined
  /** Those that are not limited to a row. */
  readonly holdings: readonly Holding[]
  readonly bans: readonly Ban[]
  readonly groups: GroupGraph
  /** Its own, stored and sent, in every tenant, in order. */
  readonly memberships: readonly Membership[]
  /** Those of itself and its groups that have assignments on rows. A group may be among several. */
  readonly sharers: readonly Sharers[]
  /** Of all those rows. Undefined if there are none. */
  readonly sieve: Sieve | undefined
  /** It is asked about with a token that is confined to the tenant. */
  readonly isConfined: boolean
}

export interface ActorOptions {
  readonly isConfined?: boolean | undefined
  /** Stands in for the index's groups. */
  readonly groups?: GroupGraph
  /** Stands in for what is stored of this subject. Null is nothing. */
  readonly instead?: Subject | null
}

const NEVER = Number.POSITIVE_INFINITY
const NONE: readonly never[] = []

/** Throws an InputError if a role or a group that was sent has to say where it holds, and does not. */
export function resolveActor(
  index: PolicyIndex,
  sent: SentSubject | undefined,
  tenant: string | undefined,
  options?: ActorOptions,
): Actor {
  const { roles } = index
  const unplaced = (sent?.roles || sent?.groups) && findUnplaced(index, sent, tenant)
  if (unplaced) throw new InputError('invalid_request', [unplaced])
  const groups = options?.groups ?? index.groups
  const instead = options?.instead
  const stored =
    instead === undefined
      ? sent && index.subjects.get(sent.type ?? DEFAULT_SUBJECT_TYPE, sent.id)
      : (instead ?? undefined)
  const memberships = membershipsOf(stored, sent)

  const holdings: Holding[] = []
  const bans: Ban[] = []
  const sharers: Sharers[] = []
  function take({ roles: assignments, denies }: Subject, tie: Tie | undefined): void {
    addHoldings(holdings, index, entriesIn(assignments, tenant), 'stored', tie)
    for (const deny of entriesIn(denies, tenant)) bans.push(banOf(deny, tie))
  }
  if (stored) take(stored, undefined)
  // Assignments on a row sort last.
  if (stored?.roles.at(-1)?.resource)
    sharers.push(sharersOf([{ subject: stored, tie: undefined, shares: shareIndexOf(stored.roles) }]))
  if (memberships.length > 0) {
    const ruling: (readonly Tie[])[] = []
    for (const circle of circlesOf(groups, memberships, tenant, instead === undefined && !sent?.groups)) {
      if (circle.ruling.length > 0) ruling.push(circle.ruling)
      if (circle.sharers) sharers.push(circle.sharers)
    }
    for (const tie of withoutOverlap(ruling)) take(tie.group.subject, tie)
  }
  if (sent?.roles) {
    const given = [...new Set(sent.roles)].map((role) => assignmentOf(role, tenant))
    addHoldings(
      holdings,
      index,
      given.filter((assignment) => appliesIn(assignment, tenant)),
      'request',
      undefined,
    )
  }
  if (sent) holdings.push(builtIn(roles.authenticated))
  holdings.push(builtIn(roles.everyone))
  const isConfined = options?.isConfined === true
  const sieve = sharers.length > 0 ? unionOf(sharers) : undefined
  const storedTenant = tenant === undefined ? undefined : index.tenants.get(tenant)
  return { index, tenant, storedTenant, sent, stored, holdings, bans, groups, memberships, sharers, sieve, isConfined }
}

function builtIn(role: RoleNode): Holding {
  const assignment = { role: role.name }
  return { role, source: 'builtIn', assignment, expiry: NEVER, tie: undefined, doubts: undefined }
}

function membershipsOf(stored: Subject | undefined, sent: SentSubject | undefined): readonly Membership[] {
  const own = stored?.groups ?? NONE
  return sent?.groups ? longestOfEach([...own, ...sent.groups.map(membershipOf)], compareMemberships) : own
}

/** The facts of a check about an actor, for the caller to add a row to. */
export function factsOf(
  actor: Actor,
  context: Properties | undefined,
  now: number,
): { -readonly [Key in keyof Facts]: Facts[Key] } {
  return {
    now,
    tenant: actor.tenant,
    storedTenant: actor.storedTenant,
    subjectId: actor.sent?.id,
    subject: actor.sent?.properties,
    storedSubject: actor.stored?.properties,
    resourceId: undefined,
    resource: undefined,
    storedResource: undefined,
    readField: undefined,
    action: undefined,
    context,
  }
}

/** The facts of a check on a row. What is sent overrides its stored record. */
export function rowFactsOf(actor: Actor, { type, id }: Ref, sent: Properties | undefined, now: number): Facts {
  const storedResource = actor.index.records.get(type, id)
  return { ...factsOf(actor, undefined, now), resourceId: id, resource: sent ?? NO_PROPERTIES, storedResource }
}

/** The tenant that its token is confined to. */
export function confinementOf({ isConfined, tenant }: Actor): string | undefined {
  return isConfined ? tenant : undefined
}

/** Its paths to the groups that count in its tenant. A check needs none of them, so they are found when asked for. */
export function tiesOf({ groups, memberships, tenant }: Actor): readonly Tie[] {
  return tiesIn(groups, memberships, tenant)
}

/** Every holding that is limited to a row. */
export function sharesOf({ index, tenant, sharers }: Actor): Holding[] {
  const shares: Holding[] = []
  const distinct = new Set(withoutOverlap(sharers.map(({ list }) => list.flatMap(({ tie }) => tie ?? []))))
  for (const { subject, tie } of sharers.flatMap(({ list }) => list)) {
    if (tie && !distinct.has(tie)) continue
    const onRows = subject.roles.filter((entry) => entry.resource && appliesIn(entry, tenant))
    addHoldings(shares, index, onRows, 'stored', tie)
  }
  return shares
}

/** All that the actor holds now, on any row. */
export function liveHoldings(actor: Actor, now: number): Holding[] {
  return actor.holdings.concat(sharesOf(actor)).filter((holding) => isLive(holding, now))
}

/** What makes a row of this type the actor's own. Undefined if none can be. */
export function ownershipFor({ sent }: Actor, type: CompiledType | undefined): Predicate | undefined {
  const ownerType = type?.definition.ownerType
  const mayOwn = ownerType === undefined || (sent !== undefined && (sent.type ?? DEFAULT_SUBJECT_TYPE) === ownerType)
  return mayOwn ? type?.ownership : undefined
}

function addHoldings(
  holdings: Holding[],
  index: PolicyIndex,
  assignments: readonly Assignment[],
  source: Holding['source'],
  tie: Tie | undefined,
): void {
  for (const assignment of assignments) {
    const holding = holdingOf(index.roles, assignment, source, tie)
    if (holding) holdings.push(holding)
  }
}
