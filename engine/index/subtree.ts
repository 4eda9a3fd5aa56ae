import type { Ref } from '../policy/model.js'
import { compareText } from '../text.js'
import { RowNode } from './row-graph.js'
import { hashOf, RowTable } from './row-table.js'

/** A row, which comes first, and all the stored rows below it. The lists run in step. */
export interface SubtreeData {
  readonly types: readonly string[]
  readonly ids: readonly string[]
  /** Each row's type, as its place in `types`. */
  readonly kinds: readonly number[]
  /** Each row's parents among these rows, as their places. */
  readonly parents: readonly (number | readonly number[])[]
  /** Names this very content, so that a client that has it need not be sent it. */
  readonly digest?: string
}

/** Children come in order, so that every instance makes the same view. Undefined if it has more than `most` rows. */
export function walkDown(root: RowNode, most: number, within: string | undefined): SubtreeData | undefined {
  const places = new Map([[root, 0]])
  const parents: (number | number[])[] = [[]]
  for (const [node, place] of places) {
    if (!node.candidates) continue
    const children = node.children.filter((child) => child.isOpenTo(within))
    for (const child of children.sort((a, b) => compareText(a.id, b.id) || compareText(a.type, b.type))) {
      const known = places.get(child)
      const earlier = known === undefined ? undefined : parents[known]
      if (earlier === undefined) places.set(child, parents.push(place) - 1)
      else if (typeof earlier === 'number') parents[known as number] = [earlier, place]
      else earlier.push(place)
    }
    if (places.size > most) return undefined
  }
  const nodes = [...places.keys()]
  const types = [...new Set(nodes.map(({ type }) => type))]
  return { types, ids: nodes.map(({ id }) => id), kinds: nodes.map(({ type }) => types.indexOf(type)), parents }
}

/** Looks things up in a subtree. What that takes is built when it is first needed, and views can share it. */
export class Subtree {
  readonly data: SubtreeData
  #nodes: readonly RowNode[] | undefined
  #byRow: RowTable<RowNode> | undefined
  #idsByType: Map<string, readonly string[]> | undefined

  constructor(data: SubtreeData) {
    this.data = data
  }

  get size(): number {
    return this.data.ids.length
  }

  rowAt(place: number): Ref {
    const { types, kinds, ids } = this.data
    return { type: types[kinds[place] as number] as string, id: ids[place] as string }
  }

  /** The same list each time. */
  idsOf(type: string): readonly string[] {
    const { types, kinds, ids } = this.data
    if (types.length === 1) return types[0] === type ? ids : []
    const found = this.#idsByType?.get(type) ?? ids.filter((_, place) => types[kinds[place] as number] === type)
    this.#idsByType = (this.#idsByType ?? new Map()).set(type, found)
    return found
  }

  /** Nodes of its own, linked only to each other. */
  get nodes(): readonly RowNode[] {
    if (!this.#nodes) {
      const nodes = this.data.ids.map((_, place) => new RowNode(this.rowAt(place)))
      for (const [place, node] of nodes.entries()) {
        const above = this.data.parents[place] ?? []
        const parents = (typeof above === 'number' ? [above] : above).map((at) => nodes[at] as RowNode)
        node.parents = parents
        for (const parent of parents) parent.addCandidate(node)
      }
      this.#nodes = nodes
    }
    return this.#nodes
  }

  nodeOf(type: string, id: string): RowNode | undefined {
    if (!this.#byRow) {
      this.#byRow = new RowTable()
      for (const node of this.nodes) this.#byRow.add(node)
    }
    return this.#byRow.get(type, id, hashOf(id))
  }
}
