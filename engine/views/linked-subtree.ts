import { type NodeFinder, RowNode } from '../index/row-graph.js'
import { hashOf } from '../index/row-table.js'
import { Subtree } from '../index/subtree.js'

// A view is asked about few of its rows. So they stay in the lists that they came in, and only those that a check or a
// filter reaches become nodes.

/** Numbered items in numbered lists, all in two arrays. Each list ends with -1. */
class Chains {
  readonly first: Int32Array
  readonly next: Int32Array

  constructor(lists: number, items: number) {
    this.first = new Int32Array(lists).fill(-1)
    this.next = new Int32Array(items)
  }

  add(list: number, item: number): void {
    this.next[item] = this.first[list] as number
    this.first[list] = item
  }
}

class PlacedNode extends RowNode {
  readonly subtree: LinkedSubtree
  readonly place: number

  constructor(subtree: LinkedSubtree, place: number) {
    super(subtree.rowAt(place))
    this.subtree = subtree
    this.place = place
  }

  override get isLinked(): boolean {
    return true
  }

  override get mayHaveChildren(): boolean {
    return this.place === 0 || !this.subtree.placesBelow(this.place).next().done
  }

  override *possibleChildren(): Iterable<RowNode> {
    for (const place of this.subtree.placesBelow(this.place)) yield this.subtree.nodeAt(place)
  }
}

/** A subtree with nodes of its own, linked only to each other. */
export class LinkedSubtree extends Subtree {
  readonly #nodes = new Map<number, PlacedNode>()
  /** The links, by their parent's place, and each link's child. */
  #down: { readonly links: Chains; readonly children: Int32Array } | undefined

  /** All that is above it is linked too. */
  nodeAt(place: number): RowNode {
    const known = this.#nodes.get(place)
    if (known) return known
    const made = new Map<number, PlacedNode>()
    const nodeFor = (at: number) => {
      const node = this.#nodes.get(at) ?? made.get(at) ?? new PlacedNode(this, at)
      if (!this.#nodes.has(at)) made.set(at, node)
      return node
    }
    const asked = nodeFor(place)
    for (const node of made.values()) node.parents = this.#placesAbove(node.place).map(nodeFor)
    // Only now: after a throw, a node without its parents would miss a deny that comes from above.
    for (const [at, node] of made) this.#nodes.set(at, node)
    return asked
  }

  *placesBelow(place: number): Generator<number> {
    this.#down ??= this.#linkDown()
    const { links, children } = this.#down
    for (let link = links.first[place] as number; link >= 0; link = links.next[link] as number)
      yield children[link] as number
  }

  #placesAbove(place: number): readonly number[] {
    const above = this.data.parents[place] ?? []
    return typeof above === 'number' ? [above] : above
  }

  #linkDown() {
    const count = this.data.parents.reduce(
      (sum: number, above) => sum + (typeof above === 'number' ? 1 : above.length),
      0,
    )
    const down = { links: new Chains(this.size, count), children: new Int32Array(count) }
    for (let place = 0, link = 0; place < this.size; place++) {
      for (const parent of this.#placesAbove(place)) {
        down.links.add(parent, link)
        down.children[link++] = place
      }
    }
    return down
  }
}

/** Finds a row in each of these subtrees that has it. The index is built when it is first asked. */
export function finderOf(subtrees: readonly LinkedSubtree[]): NodeFinder {
  let index: ReturnType<typeof indexOf> | undefined
  return (type, id, into) => {
    index ??= indexOf(subtrees)
    const { rows, homes, starts } = index
    for (
      let row = rows.first[hashOf(id) & (rows.first.length - 1)] as number;
      row >= 0;
      row = rows.next[row] as number
    ) {
      const home = homes?.[row] ?? 0
      const subtree = subtrees[home] as LinkedSubtree
      const place = row - (starts[home] as number)
      const { types, kinds, ids } = subtree.data
      if (ids[place] === id && types[kinds[place] as number] === type) into.push(subtree.nodeAt(place))
    }
  }
}

/** The rows of all the subtrees are numbered through, and chained by the hash of their id. */
function indexOf(subtrees: readonly LinkedSubtree[]) {
  let count = 0
  const starts = subtrees.map(({ size }) => {
    count += size
    return count - size
  })
  const rows = new Chains(2 ** (32 - Math.clz32(count)), count)
  const homes = subtrees.length > 1 ? new Int32Array(count) : undefined
  for (const [home, { data, size }] of subtrees.entries()) {
    const start = starts[home] as number
    homes?.fill(home, start, start + size)
    for (let place = 0; place < size; place++)
      rows.add(hashOf(data.ids[place] as string) & (rows.first.length - 1), start + place)
  }
  return { rows, homes, starts }
}
