import type { GroupGraph, GroupLink } from '../index/group-graph.js'
import { type Membership, partsOf, type Scope, type Subject, type SubjectPart } from '../policy/model.js'
import { lowerBound } from '../policy/sorted.js'
import { entriesIn, type Tie } from './holding.js'

const NEVER = Number.POSITIVE_INFINITY
let walks = 0

/**
 * The groups that some memberships lead to, each by the path that lasts longest. `countsIn` gives those of a sorted
 * list of memberships that count.
 */
export function reachGroups(
  graph: GroupGraph,
  first: readonly Membership[],
  countsIn: <T extends Scope>(memberships: readonly T[]) => readonly T[],
): Tie[] {
  const walk = ++walks
  const reached: Tie[] = []
  // Paths are followed in the order of how long they last, so the first to reach a group is the best.
  const briefer: Tie[] = []
  let level = NEVER
  function reach(tie: Tie): void {
    if (tie.group.walk === walk) return
    tie.group.walk = walk
    reached.push(tie)
  }
  function follow(links: readonly GroupLink[], from: Tie | undefined): void {
    for (const link of links) {
      if (link.node.walk === walk) continue
      const { expiresAt, expiry } = from && from.expiry <= link.expiry ? from : link
      const depth = (from?.depth ?? 0) + 1
      const tie = { group: link.node, from, depth, tenant: link.tenant ?? from?.tenant, expiresAt, expiry }
      if (expiry === level) reach(tie)
      else briefer.splice(lowerBound(briefer, expiry, compareExpiry), 0, tie)
    }
  }
  follow(graph.link(countsIn(first)), undefined)
  for (let at = 0; ; ) {
    for (; at < reached.length; at++) {
      const tie = reached[at] as Tie
      follow(countsIn(graph.linksOf(tie.group)), tie)
    }
    const next = briefer.pop()
    if (!next) return reached
    level = next.expiry
    reach(next)
  }
}

function compareExpiry(tie: Tie, expiry: number): number {
  return tie.expiry - expiry
}

/**
 * The paths to groups that count in a tenant. A path with no tenant gives all that one with a tenant does, so a group
 * has a second only if that lasts longer.
 */
export function tiesIn(graph: GroupGraph, memberships: readonly Membership[], tenant: string | undefined): Tie[] {
  const best = reachGroups(graph, memberships, (list) => entriesIn(list, tenant))
  if (best.every((tie) => tie.tenant === undefined)) return best
  const tenantless = reachGroups(graph, memberships, (list) => entriesIn(list, undefined))
  const expiries = new Map(tenantless.map(({ group, expiry }) => [group, expiry]))
  return [...tenantless, ...best.filter(({ group, expiry }) => expiry > (expiries.get(group) ?? -NEVER))]
}

/** Every group that these memberships lead to, in whatever tenant and however long ago they expired. */
export function groupsAnywhere(graph: GroupGraph, memberships: readonly Membership[]): Tie[] {
  return reachGroups(graph, memberships, (list) => list)
}

/** The tenants that a subject's entries name, and those of the groups that it may be in. */
export function tenantsAround(graph: GroupGraph, subject: Subject | undefined): Set<string> {
  const groups = groupsAnywhere(graph, subject?.groups ?? []).map(({ group }) => group.subject)
  return tenantsOf((subject ? [subject, ...groups] : []).flatMap(partsOf))
}

export function tenantsOf(entries: readonly SubjectPart[]): Set<string> {
  return new Set(entries.flatMap(({ tenant }) => tenant ?? []))
}

/** From the group that the subject is in to the one that the path ends at. */
export function groupPath(tie: Tie | undefined): string[] | undefined {
  const ids: string[] = []
  for (let link = tie; link; link = link.from) ids.push(link.group.id)
  return tie && ids.reverse()
}
