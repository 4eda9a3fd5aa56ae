import type { Ref } from '../policy/model.js'
import type { Steps } from '../steps.js'
import type { Move } from './moves.js'
import { type HashedRow, hashOf, RowTable } from './row-table.js'

/** A row that has a parent or a child. A private row has no parent here. A check follows these links, and touches no text. */
export class RowNode implements HashedRow {
  readonly type: string
  readonly id: string
  readonly hash: number
  parent: RowNode | undefined = undefined
  otherParents: RowNode[] | undefined = undefined
  /** All its children, and while a write is applied also those that it has just lost or is about to gain. */
  candidates: Set<RowNode> | undefined = undefined
  /** The one that its record names. Kept only while it has a parent. */
  tenant: string | undefined = undefined
  /** The last walk that reached it. */
  walk = 0

  constructor({ type, id }: Ref) {
    this.type = type
    this.id = id
    this.hash = hashOf(id)
  }

  get isLinked(): boolean {
    return this.parent !== undefined || this.candidates !== undefined
  }

  get parents(): RowNode[] {
    return this.parent ? [this.parent, ...(this.otherParents ?? [])] : []
  }

  set parents([first, ...others]: readonly RowNode[]) {
    this.parent = first
    this.otherParents = others.length > 0 ? others : undefined
  }

  /** For a token that is confined to `within`, another tenant's record has no parents. */
  isOpenTo(within: string | undefined): boolean {
    return within === undefined || this.tenant === undefined || this.tenant === within
  }

  hasParent(node: RowNode): boolean {
    return this.parent === node || this.otherParents?.includes(node) === true
  }

  get mayHaveChildren(): boolean {
    return this.candidates !== undefined
  }

  /** Its children are those of them that have it as a parent. */
  possibleChildren(): Iterable<RowNode> {
    return this.candidates ?? []
  }

  addCandidate(child: RowNode): void {
    this.candidates ??= new Set()
    this.candidates.add(child)
  }
}

/** Adds the nodes that stand for a row. A view may have several, each with a part of what is above it. */
export type NodeFinder = (type: string, id: string, into: RowNode[]) => void

let walks = 0

/** Visits these nodes and all above them, each once, until `visit` gives true. `starts` is used up. */
export function climb(starts: RowNode[], visit: (node: RowNode) => unknown, within?: string): boolean {
  const walk = ++walks
  for (let at = 0; at < starts.length; at++) {
    for (let node = starts[at]; node && node.walk !== walk; node = node.parent) {
      node.walk = walk
      if (visit(node) === true) return true
      if (!node.isOpenTo(within)) break
      if (node.otherParents) for (const other of node.otherParents) starts.push(other)
    }
  }
  return false
}

/** Keeps the compiler from dropping reads whose results are not needed. */
const unused = { noise: 0 }
/** A wider family is left to its walk, which can pause. */
const MOST_READ_BELOW = 64

/** Reads the children of these rows. A walk waits for memory at each, one after the other; in these loops the waits overlap. */
export function readBelow(nodes: readonly RowNode[]): void {
  for (const node of nodes) unused.noise ^= node.candidates?.size ?? 0
  const children: RowNode[] = []
  for (const { candidates } of nodes)
    if (candidates && candidates.size <= MOST_READ_BELOW) for (const child of candidates) children.push(child)
  for (const child of children) unused.noise ^= child.id.length ^ child.type.length ^ child.walk
}

/** A move, in nodes. */
export interface Link {
  readonly node: RowNode
  readonly from: readonly RowNode[]
  readonly to: readonly RowNode[]
  readonly tenant: string | undefined
}

/** Those above are few enough to be in the processor's caches. */
const LEVELS_READ_AHEAD = 3

/** The links between stored records. Moves are prepared and tidied in steps, and take effect in one instant. */
export class RowGraph {
  readonly #nodes = new RowTable<RowNode>()

  readonly find: NodeFinder = (type, id, into) => {
    const node = this.#nodes.get(type, id, hashOf(id))
    if (node) into.push(node)
  }

  get size(): number {
    return this.#nodes.size
  }

  /**
   * Reads these rows and a few levels above them. A check waits for memory at each row that it passes, one after the
   * other; in these loops the waits of a whole batch overlap.
   */
  readAhead(ids: readonly string[]): void {
    const nodes = this.#nodes.likelyRows(ids.map(hashOf))
    for (const node of nodes) if (node) unused.noise ^= node.id.length ^ node.walk
    for (let level = 0; level < LEVELS_READ_AHEAD; level++) {
      for (let at = 0; at < nodes.length; at++) {
        const parent = nodes[at]?.parent
        nodes[at] = parent
        if (parent) unused.noise ^= parent.hash ^ parent.walk
      }
    }
  }

  *prepare(moves: readonly Move[]): Steps<Link[]> {
    const links: Link[] = []
    for (const { row, to, tenant } of moves) {
      const node = this.#nodeOf(row)
      const link = { node, tenant, from: node.parents, to: [...new Set(to.map((parent) => this.#nodeOf(parent)))] }
      for (const parent of link.to) parent.addCandidate(node)
      yield void links.push(link)
    }
    return links
  }

  commit(links: readonly Link[]): void {
    for (const { node, to, tenant } of links) {
      node.parents = to
      node.tenant = tenant
    }
  }

  *tidy(links: readonly Link[]): Steps {
    for (const { node, from, to } of links) {
      const kept = new Set(to)
      for (const parent of from) if (!kept.has(parent)) parent.candidates?.delete(node)
      for (const one of [node, ...from]) {
        if (one.candidates?.size === 0) one.candidates = undefined
        if (!one.isLinked) this.#nodes.delete(one)
      }
      yield
    }
  }

  #nodeOf(row: Ref): RowNode {
    const node = new RowNode(row)
    const known = this.#nodes.get(row.type, row.id, node.hash)
    if (!known) this.#nodes.add(node)
    return known ?? node
  }
}
