import { Hierarchy } from '../index/hierarchy.js'
import type { NodeFinder } from '../index/row-graph.js'
import type { SubtreeData } from '../index/subtree.js'
import { finderOf, LinkedSubtree } from './linked-subtree.js'

/** A subtree of this many rows is worth a name, so that it travels and is indexed only once. */
export const LARGE_SUBTREE = 256
/** Each is asked about every parent, so there cannot be many. */
export const MOST_LARGE_SUBTREES = 16

/** The few largest. */
export function largeAmong(subtrees: readonly SubtreeData[]): SubtreeData[] {
  const large = subtrees.filter(({ ids }) => ids.length >= LARGE_SUBTREE)
  return large.sort((a, b) => b.ids.length - a.ids.length).slice(0, MOST_LARGE_SUBTREES)
}

const shared = new WeakMap<SubtreeData, { readonly subtree: LinkedSubtree; readonly find: NodeFinder }>()

function sharedOf(data: SubtreeData) {
  let known = shared.get(data)
  if (!known) {
    const subtree = new LinkedSubtree(data)
    known = { subtree, find: finderOf([subtree]) }
    shared.set(data, known)
  }
  return known
}

/** The part of the hierarchy that a view knows. Views that are given the same large subtree share its indexes. */
export function hierarchyOf(below: readonly SubtreeData[]): Hierarchy {
  const largest = largeAmong(below)
  const large = largest.map(sharedOf)
  const small = below.filter((data) => !largest.includes(data)).map((data) => new LinkedSubtree(data))
  const finders = [finderOf(small), ...large.map(({ find }) => find)]
  const find: NodeFinder = (type, id, into) => {
    for (const finder of finders) finder(type, id, into)
  }
  return new Hierarchy(find, [...small, ...large.map(({ subtree }) => subtree)])
}
