import type { Predicate } from '../conditions/compile.js'
import type { Facts } from '../conditions/facts.js'
import { idsIn, isWhole } from '../conditions/values.js'
import type { ParentProperty, RowProperty } from '../index/compiled.js'
import type { PolicyIndex } from '../index/policy-index.js'
import { climb, RowNode } from '../index/row-graph.js'
import { type HashedRow, hashOf } from '../index/row-table.js'
import type { PermissionRules } from '../index/rules.js'
import { assignmentsOn, mayHold, nextHolder } from '../index/share-index.js'
import type { Properties } from '../json.js'
import { isSameRef, type Ref } from '../policy/model.js'
import { type Actor, confinementOf, rowFactsOf, sharesOf } from './actor.js'
import type { Sharer } from './circles.js'
import { appliesIn, type Holding, holdingOf, isTenantless } from './holding.js'
import { isForeignRecord } from './walls.js'

// An assignment on a row holds on that row and on every row below it.

/** The actor's holdings, with those that reach the checked row from itself or from above, or may. */
export function holdingsOn(actor: Actor, rules: PermissionRules, facts: Facts): readonly Holding[] {
  const { sieve } = actor
  if (!sieve || !facts.resource) return actor.holdings
  const found: Holding[] = []
  const { typeName, typesAbove } = rules
  const id = facts.resourceId
  if (id !== undefined && mayHold(sieve, hashOf(typeName)))
    addSharesOn({ type: typeName, id, hash: hashOf(id) }, actor, undefined, found)
  if (typesAbove.length > 0) {
    const { starts, privacyDoubts, blindSpots } = lookAbove(actor.index, rules, facts)
    climb(
      starts,
      (row) => mayHold(sieve, row.hash) && addSharesOn(row, actor, privacyDoubts, found),
      confinementOf(actor),
    )
    for (const { types, doubts } of blindSpots) {
      for (const share of kindsOfShare(actor))
        if (types.has((share.assignment.resource as Ref).type)) found.push({ ...share, doubts })
    }
  }
  return found.length === 0 ? actor.holdings : actor.holdings.concat(found)
}

function addSharesOn(
  row: HashedRow,
  { index, tenant, sharers }: Actor,
  doubts: Holding['doubts'],
  into: Holding[],
): void {
  for (const some of sharers) {
    for (let place = nextHolder(some, row.hash, 0); place >= 0; place = nextHolder(some, row.hash, place + 1)) {
      const { tie, shares } = some.list[place] as Sharer
      for (const entry of assignmentsOn(row, shares)) {
        const holding = appliesIn(entry, tenant) && holdingOf(index.roles, entry, 'stored', tie)
        if (holding) into.push(doubts ? { ...holding, doubts } : holding)
      }
    }
  }
}

/** A row and those that it takes assignments from, or may, nearest first. `sent` overrides its stored record. */
export function rowsReaching(actor: Actor, row: Ref, sent: Properties | undefined): Ref[] {
  const rules = actor.index.rules.forRoleCheck(row.type)
  const facts = rowFactsOf(actor, row, sent, 0)
  const above = isForeignRecord(actor, rules.type, facts) ? [] : waysUp(actor, rules, facts).keys()
  return [row, ...[...above].filter((node) => !isSameRef(node, row))]
}

/** From the checked row's parent up to `top`, by the shortest way. Undefined if that is the row itself, or not above it. */
export function wayUp(actor: Actor, rules: PermissionRules, facts: Facts, top: Ref | undefined): Ref[] | undefined {
  if (!top || (top.type === rules.typeName && top.id === facts.resourceId)) return undefined
  const below = waysUp(actor, rules, facts)
  const way: Ref[] = []
  for (let step = [...below.keys()].find((node) => isSameRef(node, top)); step; step = below.get(step))
    way.push({ type: step.type, id: step.id })
  return way.length > 0 ? way.reverse() : undefined
}

/** The rows above the checked one, nearest first, each with the one below it on a shortest way there. */
function waysUp(actor: Actor, rules: PermissionRules, facts: Facts): Map<RowNode, RowNode | undefined> {
  const { starts } = lookAbove(actor.index, rules, facts)
  const below = new Map<RowNode, RowNode | undefined>(starts.map((start) => [start, undefined]))
  for (const node of below.keys())
    for (const parent of node.isOpenTo(confinementOf(actor)) ? node.parents : [])
      if (!below.has(parent)) below.set(parent, node)
  return below
}

interface Above {
  /** Its parents. */
  readonly starts: RowNode[]
  /** Set if the row may be private. */
  privacyDoubts: readonly Predicate[] | undefined
  /** For each parent property that is unknown: the types of the rows that it could have led to. */
  readonly blindSpots: { readonly types: ReadonlySet<string>; readonly doubts: readonly Predicate[] }[]
}

/** Where the checked row takes assignments from. */
function lookAbove({ hierarchy }: PolicyIndex, { type, typesAbove }: PermissionRules, facts: Facts): Above {
  const above: Above = { starts: [], privacyDoubts: undefined, blindSpots: [] }
  if (!type) return above
  const { privacy, parents } = type
  const isPrivate = privacy && !isNone(privacy, facts) ? privacy.isMarked.test(facts) : false
  if (isPrivate) return above
  if (privacy && isPrivate === undefined) above.privacyDoubts = [privacy.isMarked]
  const { starts } = above
  for (let place = 0; place < parents.length; place++) {
    const parent = parents[place] as ParentProperty
    const value = parent.read(facts)
    for (const id of idsIn(value)) {
      const count = starts.length
      hierarchy.find(parent.type, id, starts)
      if (starts.length === count) starts.push(new RowNode({ type: parent.type, id }))
    }
    if (isWhole(value) || isNone(parent, facts)) continue
    const doubts = [parent.isMarked, ...(above.privacyDoubts ?? [])]
    above.blindSpots.push({ types: typesAbove[place] as ReadonlySet<string>, doubts })
  }
  return above
}

/** What is absent from a row that has a stored record is not there at all. */
function isNone(property: RowProperty, facts: Facts): boolean {
  return facts.storedResource !== undefined && property.isNamed.test(facts) === false
}

const kinds = new WeakMap<Actor, readonly Holding[]>()

/** Of the actor's shares that differ only in their row's id, the one that lasts longest. */
function kindsOfShare(actor: Actor): readonly Holding[] {
  let found = kinds.get(actor)
  if (!found) {
    const byKind = new Map<string, Holding>()
    for (const share of sharesOf(actor)) {
      const kind = `${share.role.stamp} ${isTenantless(share)} ${share.assignment.resource?.type}`
      const longest = byKind.get(kind)
      if (!longest || longest.expiry < share.expiry) byKind.set(kind, share)
    }
    found = [...byKind.values()]
    kinds.set(actor, found)
  }
  return found
}
