import { LRUCache } from 'lru-cache'
import { limits } from '../limits.js'
import { isSameRef, type Ref } from '../policy/model.js'
import { InputError } from '../problems.js'
import { type Steps, sharedSteps } from '../steps.js'
import { keyOf } from '../text.js'
import { RefMap } from './ref-map.js'
import { climb, type NodeFinder, type RowNode } from './row-graph.js'
import { Subtree, type SubtreeData, walkDown } from './subtree.js'

const TOO_LARGE = 'too large'

type Below = Subtree | typeof TOO_LARGE

/** What is below one row, by the tenant that the asker is confined to. */
type Kept = ReadonlyMap<string | undefined, Below>

interface Walk {
  readonly root: RowNode
  readonly within: string | undefined
  readonly run: () => Steps<SubtreeData | undefined>
}

/** Of all tenants that ask what is below the same row. */
const MOST_KEPT_APART = 16
/** A walk stays when its askers leave, since they tend to ask again. */
const MOST_WALKS = 16
const PER_STEP = 500

/** The stored rows that lie between others, with a bounded cache of what is below those that are asked about. */
export class Hierarchy {
  readonly find: NodeFinder
  #known: readonly Subtree[]
  #subtrees: LRUCache<string, Kept> | undefined
  /** The latest unfinished walks. Whoever asks the same meanwhile joins in. */
  #walks: Walk[] = []

  /** `known` are put in the cache when it is first used. */
  constructor(find: NodeFinder, known: readonly Subtree[] = []) {
    this.find = find
    this.#known = known
  }

  /**
   * Subtrees that together hold all that is below these rows. Throws an InputError if that is past the limit. After a
   * write, ask again: what has been walked so far is not lost unless the write changed it.
   */
  *subtreesOf(rows: readonly Ref[], within?: string): Steps<Subtree[]> {
    for (const subtree of this.#known) this.#keep(subtree.rowAt(0), within, subtree)
    this.#known = []
    const roots = new RefMap<true>()
    const parents: RowNode[] = []
    let work = 0
    for (const row of rows) {
      this.find(row.type, row.id, parents)
      // Most shared rows have nothing below them, and can be above no other.
      if (parents.splice(0)[0]?.mayHaveChildren) roots.set(row, true)
      if (++work % PER_STEP === 0) yield
    }
    const isRoot = ({ type, id }: Ref) => roots.get(type, id) === true
    const subtrees: Subtree[] = []
    let size = 0
    for (const [row] of [...roots]) {
      yield
      const nodes: RowNode[] = []
      this.find(row.type, row.id, nodes)
      const [node] = nodes
      if (!node?.mayHaveChildren) continue
      // Taken out first, so that of the rows in a cycle the last one stays.
      roots.delete(row)
      if (climb(nodes, isRoot, within)) continue
      roots.set(row, true)
      const subtree = this.#keptFor(row, within) ?? (yield* this.#walk(node, within))
      size += subtree === TOO_LARGE ? Number.POSITIVE_INFINITY : subtree.size
      if (subtree === TOO_LARGE || size > limits.rowsPerView) throw tooLarge()
      if (subtree.size > 1) subtrees.push(subtree)
    }
    return subtrees
  }

  /** The ids of a type, among these rows and all below them. */
  *idsAtOrBelow(rows: readonly Ref[], type: string, within?: string): Steps<readonly string[]> {
    const [first = [], ...others] = (yield* this.subtreesOf(rows, within)).map((subtree) => subtree.idsOf(type))
    const own = rows.filter((row) => row.type === type).map(({ id }) => id)
    // One large subtree is the usual case, and needs no copy.
    if (others.length === 0 && own.length === 1 && own[0] === first[0]) return first
    const ids = new Set<string>()
    let work = 0
    for (const list of [first, own, ...others]) {
      for (const id of list) {
        ids.add(id)
        if (++work % PER_STEP === 0) yield
      }
    }
    return [...ids]
  }

  /** Drops the subtrees of these rows, or with none given, of all. */
  forget(rows?: readonly Ref[]): void {
    if (!rows) this.#subtrees = undefined
    for (const { type, id } of rows ?? []) this.#subtrees?.delete(keyOf(type, id))
    this.#walks = this.#walks.filter(({ root }) => rows && !rows.some((row) => isSameRef(row, root)))
  }

  *#walk(root: RowNode, within: string | undefined): Steps<Below> {
    let walk = this.#walks.find((one) => one.root === root && one.within === within)
    if (!walk) {
      walk = { root, within, run: sharedSteps(walkDown(root, limits.rowsPerView, within)) }
      this.#walks = [...this.#walks.slice(1 - MOST_WALKS), walk]
    }
    const data = yield* walk.run()
    const below = this.#keptFor(root, within) ?? (data ? new Subtree(data) : TOO_LARGE)
    // One that has left the list may mix two revisions.
    if (!this.#walks.includes(walk)) return below
    this.#walks = this.#walks.filter((one) => one !== walk)
    this.#keep(root, within, below)
    return below
  }

  #keptFor({ type, id }: Ref, within: string | undefined): Below | undefined {
    return this.#subtrees?.get(keyOf(type, id))?.get(within)
  }

  #keep({ type, id }: Ref, within: string | undefined, subtree: Below): void {
    this.#subtrees ??= new LRUCache({
      maxSize: limits.rowsPerView * 1.25,
      sizeCalculation: (kept) =>
        [...kept.values()].reduce((sum, one) => sum + 20 + (one === TOO_LARGE ? 0 : one.size), 0),
    })
    const others = [...(this.#subtrees.get(keyOf(type, id)) ?? [])].slice(1 - MOST_KEPT_APART)
    this.#subtrees.set(keyOf(type, id), new Map([...others, [within, subtree]]))
  }
}

function tooLarge(): InputError {
  const message = `more than ${limits.rowsPerView} stored rows lie below the rows that are shared with this subject, which is too many for a view or a filter; assign the role in the tenant, and not on a row`
  return new InputError('too_large', [{ path: [], message }])
}
