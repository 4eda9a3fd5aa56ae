import { GROUP, type Membership, type Subject } from '../policy/model.js'
import { expiryOf } from '../time.js'
import type { RefLookup } from './ref-map.js'
import { type ShareIndex, shareIndexOf } from './share-index.js'

/** A membership of a group that exists. */
export interface GroupLink {
  readonly node: GroupNode
  readonly tenant: string | undefined
  readonly expiresAt: string | undefined
  readonly expiry: number
}

/** A group, with what every member's check would otherwise work out from it. */
export interface GroupNode {
  readonly id: string
  readonly subject: Subject
  /** It has a deny, or an assignment that is not on a row. */
  readonly hasRules: boolean
  /** Set if it has an assignment on a row. */
  readonly shares: ShareIndex | undefined
  /** Its own memberships, once they have been followed. */
  links: readonly GroupLink[] | undefined
  /** The last walk that reached it. */
  walk: number
}

/** The groups among some subjects, linked as they are asked for. It is valid until one of them changes. */
export class GroupGraph {
  readonly #subjects: RefLookup<Subject>
  readonly #nodes = new Map<string, GroupNode>()

  constructor(subjects: RefLookup<Subject>) {
    this.#subjects = subjects
  }

  /** In the order of the memberships. */
  link(memberships: readonly Membership[]): GroupLink[] {
    const links: GroupLink[] = []
    for (const membership of memberships) {
      const { id, tenant, expiresAt } = membership
      const node = this.#nodes.get(id) ?? this.#add(id)
      if (node) links.push({ node, tenant, expiresAt, expiry: expiryOf(membership) })
    }
    return links
  }

  linksOf(node: GroupNode): readonly GroupLink[] {
    // A copy takes no more room than it needs.
    node.links ??= this.link(node.subject.groups ?? []).slice()
    return node.links
  }

  #add(given: string): GroupNode | undefined {
    const subject = this.#subjects.get(GROUP, given)
    if (!subject) return undefined
    // An id that was sent may point into the text of its whole request.
    const id: string = JSON.parse(JSON.stringify(given))
    // Assignments on a row sort last.
    const { roles, denies } = subject
    const hasRules = denies.length > 0 || (roles.length > 0 && !roles[0]?.resource)
    const shares = roles.at(-1)?.resource && shareIndexOf(roles)
    const node = { id, subject, hasRules, shares, links: undefined, walk: 0 }
    this.#nodes.set(id, node)
    return node
  }
}
