import type { Facts } from '../conditions/facts.js'
import type { PolicyIndex } from '../index/policy-index.js'
import type { Properties } from '../json.js'
import { type Assignment, DEFAULT_SUBJECT_TYPE, type Subject } from '../policy/model.js'
import { appliesIn, type Ban, banOf, entriesIn, type Holding, holdingOf, isLive } from './holding.js'

/** Who a check is about, as the caller says it. */
export interface SentSubject {
  readonly id: string
  readonly type?: string
  readonly roles?: readonly string[]
  readonly properties?: Properties
}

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
}

const NEVER = Number.POSITIVE_INFINITY

/** `instead` stands in for what the index has stored of the subject; null means nothing. */
export function resolveActor(
  index: PolicyIndex,
  sent: SentSubject | undefined,
  tenant: string | undefined,
  instead?: Subject | null,
): Actor {
  const { roles } = index
  const stored =
    instead === undefined
      ? sent && index.subjects.get(sent.type ?? DEFAULT_SUBJECT_TYPE, sent.id)
      : (instead ?? undefined)
  const holdings: Holding[] = []
  if (stored) addStored(holdings, index, entriesIn(stored.roles, tenant))
  for (const name of sent?.roles ? new Set(sent.roles) : []) {
    const holding = holdingOf(roles, { role: name, tenant }, 'request')
    if (holding) holdings.push(holding)
  }
  for (const role of sent ? [roles.authenticated, roles.everyone] : [roles.everyone]) {
    holdings.push({ role, source: 'builtIn', assignment: { role: role.name }, expiry: NEVER })
  }
  const bans = stored ? entriesIn(stored.denies, tenant).map(banOf) : []
  // Assignments to a row sort last.
  const hasSharedRows = stored?.roles.at(-1)?.resource !== undefined
  return { index, tenant, sent, stored, holdings, bans, hasSharedRows }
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
  return shared.length === 0 ? actor.holdings : addStored([...actor.holdings], actor.index, shared)
}

/** All that the actor holds now, on any row. */
export function liveHoldings({ index, stored, tenant, holdings, hasSharedRows }: Actor, now: number): Holding[] {
  const shared = hasSharedRows ? stored?.roles.filter((entry) => entry.resource && appliesIn(entry, tenant)) : undefined
  return addStored([...holdings], index, shared ?? []).filter((holding) => isLive(holding, now))
}

function addStored(holdings: Holding[], index: PolicyIndex, assignments: readonly Assignment[]): Holding[] {
  for (const assignment of assignments) {
    const holding = holdingOf(index.roles, assignment, 'stored')
    if (holding) holdings.push(holding)
  }
  return holdings
}
