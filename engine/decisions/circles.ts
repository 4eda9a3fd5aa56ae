import type { GroupGraph, GroupNode } from '../index/group-graph.js'
import { type ShareIndex, type Sieves, sievesOf } from '../index/share-index.js'
import type { Membership, Subject } from '../policy/model.js'
import { tiesIn } from './groups.js'
import { entriesIn, type Tie } from './holding.js'

// Following memberships from group to group is a wait for memory at every step. So where one leads is worked out
// once, and serves every member of that group.

/** A subject, or one of its groups, that has assignments on rows. */
export interface Sharer {
  readonly subject: Subject
  readonly tie: Tie | undefined
  readonly shares: ShareIndex
}

/** Some sharers, with their sieves side by side. */
export interface Sharers extends Sieves {
  readonly list: readonly Sharer[]
}

/** What a check needs of the groups that some memberships lead to. */
export interface Circle {
  /** To those that have a deny, or an assignment that is not on a row. */
  readonly ruling: readonly Tie[]
  readonly sharers: Sharers | undefined
}

interface Kept {
  readonly circles: Map<Membership, Circle>
  /** How many more ties may be kept. */
  room: number
}

/** More would overlap so much that one walk over all of them is quicker. */
const MOST_APART = 4
/** About 50 MB. */
const MOST_TIES_KEPT = 200_000
const keptByGraph = new WeakMap<GroupGraph, Kept>()

export function sharersOf(list: readonly Sharer[]): Sharers {
  const { union, words } = sievesOf(list)
  return { union, words, list }
}

/**
 * Circles that together hold all that the memberships lead to in a tenant. They may overlap. `areStored` says that the
 * index holds the memberships: it shares one object among all who have the same, and that object finds the circle.
 */
export function circlesOf(
  graph: GroupGraph,
  memberships: readonly Membership[],
  tenant: string | undefined,
  areStored: boolean,
): Circle[] {
  if (!areStored || memberships.length > MOST_APART) return [circleOf(tiesIn(graph, memberships, tenant))]
  let kept = keptByGraph.get(graph)
  if (!kept) {
    kept = { circles: new Map(), room: MOST_TIES_KEPT }
    keptByGraph.set(graph, kept)
  }
  const circles: Circle[] = []
  for (const membership of entriesIn(memberships, tenant))
    circles.push(kept.circles.get(membership) ?? learn(graph, kept, membership, tenant))
  return circles
}

function learn(graph: GroupGraph, kept: Kept, membership: Membership, tenant: string | undefined): Circle {
  const ties = tiesIn(graph, [membership], tenant)
  const circle = circleOf(ties)
  // A membership with a tenant is only ever followed there. One without must lead to the same groups in every tenant.
  const isSettled = membership.tenant !== undefined || !ties.some(({ group }) => group.subject.groups?.at(-1)?.tenant)
  if (isSettled && !membership.expiresAt && ties.length < kept.room) {
    kept.room -= ties.length + 1
    kept.circles.set(membership, circle)
  }
  return circle
}

const NONE: readonly never[] = []

function circleOf(ties: readonly Tie[]): Circle {
  const ruling = ties.filter(({ group }) => group.hasRules)
  const list: Sharer[] = []
  for (const tie of ties) {
    const { subject, shares } = tie.group
    if (shares) list.push({ subject, tie, shares })
  }
  return { ruling: ruling.length > 0 ? ruling : NONE, sharers: list.length > 0 ? sharersOf(list) : undefined }
}

/** The ties of several circles, nearest first, without those that give no more than another to the same group. */
export function withoutOverlap(lists: readonly (readonly Tie[])[]): readonly Tie[] {
  if (lists.length < 2) return lists[0] ?? NONE
  const byGroup = new Map<GroupNode, Tie[]>()
  const ties = lists.flat().sort((a, b) => a.depth - b.depth)
  for (const tie of ties) {
    const rivals = byGroup.get(tie.group) ?? []
    if (!rivals.some((rival) => covers(rival, tie)))
      byGroup.set(tie.group, [...rivals.filter((rival) => !covers(tie, rival)), tie])
  }
  return ties.filter((tie) => byGroup.get(tie.group)?.includes(tie))
}

function covers(a: Tie, b: Tie): boolean {
  return a.expiry >= b.expiry && (a.tenant === undefined || a.tenant === b.tenant)
}
