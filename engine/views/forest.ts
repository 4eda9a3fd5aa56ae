import { Hierarchy } from '../index/hierarchy.js'
import { RefMap } from '../index/ref-map.js'
import type { NodeFinder, RowNode } from '../index/row-graph.js'
import { Subtree, type SubtreeData } from '../index/subtree.js'

/** A subtree of this many rows is worth a name, so that it travels and is indexed only once. */
export const LARGE_SUBTREE = 256
/** Each is asked about every parent, so there cannot be many. */
export const MOST_LARGE_SUBTREES = 16

/** The few largest. */
export function largeAmong(subtrees: readonly SubtreeData[]): SubtreeData[] {
  const large = subtrees.filter(({ ids }) => ids.length >= LARGE_SUBTREE)
  return large.sort((a, b) => b.ids.length - a.ids.length).slice(0, MOST_LARGE_SUBTREES)
}

const compiled = new WeakMap<SubtreeData, Subtree>()

/** The part of the hierarchy that a view knows. Views that are given the same data share its indexes. */
export function hierarchyOf(below: readonly SubtreeData[]): Hierarchy {
  const compile = (data: SubtreeData) =>
    compiled.get(data) ?? (compiled.set(data, new Subtree(data)).get(data) as Subtree)
  const all = below.map(compile)
  const large = largeAmong(below).map(compile)
  let small: RefMap<RowNode[]> | undefined
  const find: NodeFinder = (type, id, into) => {
    small ??= nodesByRow(all.filter((subtree) => !large.includes(subtree)))
    for (const node of small.get(type, id) ?? []) into.push(node)
    for (const subtree of large) {
      const node = subtree.nodeOf(type, id)
      if (node) into.push(node)
    }
  }
  return new Hierarchy(find, all)
}

function nodesByRow(subtrees: readonly Subtree[]): RefMap<RowNode[]> {
  const byRow = new RefMap<RowNode[]>()
  for (const { nodes } of subtrees)
    for (const node of nodes) if (!byRow.get(node.type, node.id)?.push(node)) byRow.set(node, [node])
  return byRow
}
