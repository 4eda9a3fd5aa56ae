import { LRUCache } from 'lru-cache'
import { limits } from '../limits.js'
import type { Ref } from '../policy/model.js'
import { InputError } from '../problems.js'
import { keyOf } from '../text.js'
import { RefMap } from './ref-map.js'
import { climb, type NodeFinder, type RowNode } from './row-graph.js'
import { Subtree, walkDown } from './subtree.js'

const TOO_LARGE = 'too large'

/** What is below one row, by the tenant that the asker is confined to. */
type Kept = ReadonlyMap<string | undefined, Subtree | typeof TOO_LARGE>

/** Of all tenants that ask what is below the same row. */
const MOST_KEPT_APART = 16

/** The stored rows that lie between others, with a bounded cache of what is below those that are asked about. */
export class Hierarchy {
  readonly find: NodeFinder
  #known: readonly Subtree[]
  #subtrees: LRUCache<string, Kept> | undefined

  /** `known` are put in the cache when it is first used. */
  constructor(find: NodeFinder, known: readonly Subtree[] = []) {
    this.find = find
    this.#known = known
  }

  /** Subtrees that together hold all that is below these rows. Throws an InputError if that is past the limit. */
  subtreesOf(rows: readonly Ref[], within?: string): Subtree[] {
    for (const subtree of this.#known) this.#keep(subtree.rowAt(0), within, subtree)
    this.#known = []
    const roots = new RefMap<true>()
    const parents: RowNode[] = []
    for (const row of rows) {
      this.find(row.type, row.id, parents)
      // Most shared rows have nothing below them, and can be above no other.
      if (parents.splice(0)[0]?.candidates) roots.set(row, true)
    }
    const subtrees: Subtree[] = []
    let size = 0
    for (const [row] of [...roots]) {
      const nodes: RowNode[] = []
      this.find(row.type, row.id, nodes)
      const [node] = nodes
      if (!node?.candidates) continue
      // Taken out first, so that of the rows in a cycle the last one stays.
      roots.delete(row)
      const isRoot = ({ type, id }: Ref) => roots.get(type, id) === true
      if (climb(nodes, isRoot, within)) continue
      roots.set(row, true)
      const subtree = this.#subtrees?.get(keyOf(row.type, row.id))?.get(within) ?? this.#walk(node, within)
      size += subtree === TOO_LARGE ? Number.POSITIVE_INFINITY : subtree.size
      if (subtree === TOO_LARGE || size > limits.rowsPerView) throw tooLarge()
      if (subtree.size > 1) subtrees.push(subtree)
    }
    return subtrees
  }

  /** The ids of a type, among these rows and all below them. */
  idsAtOrBelow(rows: readonly Ref[], type: string, within?: string): readonly string[] {
    const [first = [], ...others] = this.subtreesOf(rows, within).map((subtree) => subtree.idsOf(type))
    const own = rows.filter((row) => row.type === type).map(({ id }) => id)
    // One large subtree is the usual case, and needs no copy.
    if (others.length === 0 && own.length === 1 && own[0] === first[0]) return first
    return [...new Set(first.concat(own, others.flat()))]
  }

  /** Drops the subtrees of these rows, or with none given, of all. */
  forget(rows?: readonly Ref[]): void {
    if (!rows) this.#subtrees = undefined
    for (const { type, id } of rows ?? []) this.#subtrees?.delete(keyOf(type, id))
  }

  #walk(root: RowNode, within: string | undefined): Subtree | typeof TOO_LARGE {
    const data = walkDown(root, limits.rowsPerView, within)
    return this.#keep(root, within, data ? new Subtree(data) : TOO_LARGE)
  }

  #keep<T extends Subtree | typeof TOO_LARGE>({ type, id }: Ref, within: string | undefined, subtree: T): T {
    this.#subtrees ??= new LRUCache({
      maxSize: limits.rowsPerView * 1.25,
      sizeCalculation: (kept) =>
        [...kept.values()].reduce((sum, one) => sum + 20 + (one === TOO_LARGE ? 0 : one.size), 0),
    })
    const others = [...(this.#subtrees.get(keyOf(type, id)) ?? [])].slice(1 - MOST_KEPT_APART)
    this.#subtrees.set(keyOf(type, id), new Map([...others, [within, subtree]]))
    return subtree
  }
}

function tooLarge(): InputError {
  const message = `more than ${limits.rowsPerView} stored rows lie below the rows that are shared with this subject, which is too many for a view or a filter; assign the role in the tenant, and not on a row`
  return new InputError('too_large', [{ path: [], message }])
}
