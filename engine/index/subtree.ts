import type { Ref } from '../policy/model.js'
import { type Steps, sortInSteps } from '../steps.js'
import { compareText } from '../text.js'
import { type RowNode, readBelow } from './row-graph.js'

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

const ROWS_PER_STEP = 500
const PARENTS_AT_ONCE = 64

const byName = (a: RowNode, b: RowNode) => compareText(a.id, b.id) || compareText(a.type, b.type)

/** Children come in order, so that every instance makes the same view. Undefined if it has more than `most` rows. */
export function* walkDown(root: RowNode, most: number, within: string | undefined): Steps<SubtreeData | undefined> {
  const types = [root.type]
  const ids = [root.id]
  const kinds = [0]
  const parents: (number | number[])[] = [[]]
  /** The rows that may have children, and their places. */
  const [open, places] = [[root], [0]]
  // Any other row has one parent, and so is met once.
  const mayBeMetAgain = new Map([[root, 0]])
  function meet(child: RowNode, parent: number): void {
    if (child === root || child.otherParents) {
      const known = mayBeMetAgain.get(child)
      const earlier = known === undefined ? undefined : parents[known]
      if (earlier === undefined) mayBeMetAgain.set(child, ids.length)
      else if (typeof earlier === 'number') parents[known as number] = [earlier, parent]
      else earlier.push(parent)
      if (earlier !== undefined) return
    }
    if (child.mayHaveChildren) {
      open.push(child)
      places.push(ids.length)
    }
    const kind = types.indexOf(child.type)
    ids.push(child.id)
    kinds.push(kind < 0 ? types.push(child.type) - 1 : kind)
    parents.push(parent)
  }

  let work = 0
  for (let at = 0; at < open.length; at++) {
    if (at % PARENTS_AT_ONCE === 0) readBelow(open.slice(at, at + PARENTS_AT_ONCE))
    const node = open[at] as RowNode
    const children: RowNode[] = []
    for (const child of node.possibleChildren()) {
      if (child.hasParent(node) && child.isOpenTo(within)) children.push(child)
      if (++work % ROWS_PER_STEP === 0) yield
    }
    // Most families are small, and need no generator of their own.
    const sorted = children.length > ROWS_PER_STEP ? yield* sortInSteps(children, byName) : children.sort(byName)
    for (const child of sorted) {
      meet(child, places[at] as number)
      if (++work % ROWS_PER_STEP === 0) yield
    }
    if (ids.length > most) return undefined
  }
  return { types, ids, kinds, parents }
}

/** Reads a subtree. Views can share it. */
export class Subtree {
  readonly data: SubtreeData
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
}
