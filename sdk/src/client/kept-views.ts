import { LRUCache } from 'lru-cache'
import type { Advance, Point } from '../../../engine/views/revisions.js'
import type { CompiledView } from '../view/rules.js'
import { History } from './history.js'
import { Scales } from './scales.js'

export interface Kept {
  readonly view: CompiledView
  readonly reach: string
  /** The last point at which it is known to have been right. */
  at: Point
}

/**
 * Of all the views together, as their weights estimate it. The heaviest view is not counted, so that one user who holds
 * very many rows does not push out everyone else.
 */
const MOST_BYTES = 200 * 2 ** 20
/** A view that brings this much is worth a look through all the others, for those that can go at no cost. */
const MANY_BYTES = MOST_BYTES / 20
const MOST_REACHES = 10_000
/** Once the histories have grown by this much, every view is brought up to date, and they begin anew. */
const MOST_REMEMBERED = 50_000

/**
 * Compiled views, and what the service has said of the revisions since each. It never knows that a view is right now:
 * only that it is right at a point which the caller has reason to trust.
 */
export class KeptViews {
  readonly #views: LRUCache<string, Kept>
  readonly #histories = new LRUCache<string, History>({ max: MOST_REACHES })
  readonly #scales = new Scales()
  #remembered = 0

  constructor(max: number) {
    this.#views = new LRUCache({ max, dispose: ({ view }) => this.#scales.remove(view.weights) })
  }

  /** An instance of the first release gives no mark, and then nothing is kept. */
  keep(question: string, reach: string, view: CompiledView): void {
    const { revision, mark } = view.data
    if (typeof mark !== 'string') return
    const at = { revision, mark }
    const brought = this.#scales.add(view.weights)
    // Others may hold the same rows as they were before a move.
    if (brought > MANY_BYTES) this.#dropChanged()
    this.#views.set(reach + question, { view, reach, at })
    while (this.#scales.besideHeaviest > MOST_BYTES && this.#views.size > 1) this.#views.pop()
    if (!this.#histories.has(reach)) this.#histories.set(reach, new History(at))
  }

  /** A view that is not known to have changed. */
  find(question: string, reach: string): Kept | undefined {
    const kept = this.#views.get(reach + question)
    return kept && this.#mayBeRight(kept) ? kept : undefined
  }

  /** The last point that the service has shown to this reach. */
  headOf(reach: string): Point | undefined {
    return this.#histories.get(reach)?.head
  }

  /** Takes in a point, and the revisions that follow it. */
  follow(reach: string, from: Point, advances: readonly Advance[] = []): void {
    let history = this.#histories.get(reach)
    let before = history?.size ?? 0
    if (!history?.extend(from, advances)) {
      history = new History(from)
      history.extend(from, advances)
      this.#histories.set(reach, history)
      before = 0
    }
    this.#remembered += history.size - before
    if (this.#remembered > MOST_REMEMBERED) this.#beginAnew()
  }

  /** The revision, of `point` or after it, that a view is right at. Undefined if there is none that is known. */
  revisionOf(kept: Kept, point: Point): number | undefined {
    const history = this.#histories.peek(kept.reach)
    const isBroughtOn = history?.has(point) && this.#bringOn(kept, history)
    return isBroughtOn || kept.at.mark === point.mark ? kept.at.revision : undefined
  }

  #mayBeRight(kept: Kept): boolean {
    const history = this.#histories.peek(kept.reach)
    return history !== undefined && (kept.at.revision > history.head.revision || this.#bringOn(kept, history))
  }

  /** Moves a view's point to the head, if nothing on the way touched it. */
  #bringOn(kept: Kept, history: History): boolean {
    if (!history.has(kept.at) || history.touches(kept.view, kept.at.revision)) return false
    kept.at = history.head
    return true
  }

  #dropChanged(): void {
    for (const [key, kept] of [...this.#views.entries()]) if (!this.#mayBeRight(kept)) this.#views.delete(key)
  }

  #beginAnew(): void {
    this.#dropChanged()
    for (const [reach, { head }] of [...this.#histories.rentries()] as [string, History][])
      this.#histories.set(reach, new History(head))
    this.#remembered = 0
  }
}
