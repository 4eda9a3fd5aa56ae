import type { Predicate } from '../conditions/compile.js'
import type { Facts } from '../conditions/facts.js'
import type { CompiledType } from '../index/compiled.js'
import type { PolicyIndex } from '../index/policy-index.js'
import type { Properties } from '../json.js'
import { type Assignment, DEFAULT_SUBJECT_TYPE, type Subject } from '../policy/model.js'
import { InputError } from '../problems.js'
import { appliesIn, type Ban, banOf, entriesIn, type Holding, holdingOf, isLive } from './holding.js'
import { assignmentOf, findUnplacedRole, type SentSubject } from './sent-subject.js'

/** One subject in one tenant, looked up once for any number of checks. It is valid until the index changes. */
export interface Actor {
  readonly index: PolicyIndex
  readonly tenant: string | undefined
  readonly sent: SentSubject | undefined
  readonly stored: Subject | undefined
  /** Those that are not limited to a row. */
  readonly holdings: readonly Holding[]
  readonly bans: readonly Ban[]
  readonly hasSharedRows: boolean
  /** It is asked about with a token that is confined to the tenant. */
  readonly isConfined: boolean
}

export interface ActorOptions {
  readonly isConfined?: boolean | undefined
  /** Stands in for what the index has stored of the subject; null means nothing. */
  readonly instead?: Subject | null
}

const NEVER = Number.POSITIVE_INFINITY

/** Throws an InputError if a role that was sent has to say where it holds, and does not. */
export function resolveActor(
  index: PolicyIndex,
  sent: SentSubject | undefined,
  tenant: string | undefined,
  options?: ActorOptions,
): Actor {
  const { roles } = index
  const stored =
    options?.instead === undefined
      ? sent && index.subjects.get(sent.type ?? DEFAULT_SUBJECT_TYPE, sent.id)
      : (options.instead ?? undefined)
  const holdings: Holding[] = []
  if (stored) addHoldings(holdings, index, entriesIn(stored.roles, tenant), 'stored')
  if (sent?.roles) {
    const unplaced = findUnplacedRole(roles, sent, tenant)
    if (unplaced) throw new InputError('invalid_request', [unplaced])
    const given = [...new Set(sent.roles)].map((role) => assignmentOf(role, tenant))
    addHoldings(
      holdings,
      index,
      given.filter((assignment) => appliesIn(assignment, tenant)),
      'request',
    )
  }
  for (const role of sent ? [roles.authenticated, roles.everyone] : [roles.everyone]) {
    holdings.push({ role, source: 'builtIn', assignment: { role: role.name }, expiry: NEVER })
  }
  const bans = stored ? entriesIn(stored.denies, tenant).map(banOf) : []
  // Assignments to a row sort last.
  const hasSharedRows = stored?.roles.at(-1)?.resource !== undefined
  return { index, tenant, sent, stored, holdings, bans, hasSharedRows, isConfined: options?.isConfined === true }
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

/** The actor's holdings, with those that are limited to this very row. */
export function holdingsOn(actor: Actor, type: string, id: string | undefined): readonly Holding[] {
  if (!actor.hasSharedRows || !actor.stored || id === undefined) return actor.holdings
  const shared = entriesIn(actor.stored.roles, actor.tenant, { type, id })
  return shared.length === 0 ? actor.holdings : addHoldings([...actor.holdings], actor.index, shared, 'stored')
}

/** All that the actor holds now, on any row. */
export function liveHoldings({ index, stored, tenant, holdings, hasSharedRows }: Actor, now: number): Holding[] {
  const shared = hasSharedRows ? stored?.roles.filter((entry) => entry.resource && appliesIn(entry, tenant)) : undefined
  return addHoldings([...holdings], index, shared ?? [], 'stored').filter((holding) => isLive(holding, now))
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
): Holding[] {
  for (const assignment of assignments) {
    const holding = holdingOf(index.roles, assignment, source)
    if (holding) holdings.push(holding)
  }
  return holdings
}
