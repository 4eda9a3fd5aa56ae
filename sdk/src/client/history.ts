import type { Ref } from '../../../engine/policy/model.js'
import { keyOf } from '../../../engine/text.js'
import type { Advance, Point, Touched } from '../../../engine/views/revisions.js'
import type { CompiledView } from '../view/rules.js'

/** A view of this many moved rows ago is quicker fetched than looked through. */
const MOST_ROWS_TRIED = 500

/** An unbroken run of revisions as the service has shown them to tokens of one reach, and what they touched. */
export class History {
  head: Point
  /** How many things it remembers. */
  size = 0
  readonly #marks = new Map<number, string>()
  /** The last revision that touched each. */
  #allTouchedAt = -1
  readonly #touchedAt = new Map<string, number>()
  readonly #rows: (Ref & { readonly revision: number })[] = []

  constructor(start: Point) {
    this.head = start
    this.#marks.set(start.revision, start.mark)
  }

  has(point: Point): boolean {
    return point === this.head || this.#marks.get(point.revision) === point.mark
  }

  /** Adds what it lacks of the revisions after `from`. It is false, and adds none, if they are of another history. */
  extend(from: Point, advances: readonly Advance[]): boolean {
    if (!this.has(from)) return false
    for (const [place, { mark, touched }] of advances.entries()) {
      const point = { revision: from.revision + place + 1, mark }
      if (point.revision > this.head.revision) this.#add(point, touched)
      else if (!this.has(point)) return false
    }
    return true
  }

  /** Whether a view that was right at one of its revisions may not be at its head. */
  touches(view: CompiledView, since: number): boolean {
    const { data } = view
    if (since >= this.head.revision) return false
    if (this.#allTouchedAt > since) return true
    const isTouched = (key: string) => (this.#touchedAt.get(key) ?? -1) > since
    const { subject, tenant } = data.rules
    if (subject && isTouched(keyOf('subject', subject.type, subject.id))) return true
    if (tenant !== undefined && isTouched(keyOf('tenant', tenant))) return true
    if (data.groups?.some((id) => isTouched(keyOf('group', id)))) return true
    for (let tried = 1; view.hasShares; tried++) {
      const row = this.#rows.at(-tried)
      if (!row || row.revision <= since) break
      if (tried > MOST_ROWS_TRIED || view.hasShareOn(row)) return true
    }
    return false
  }

  #add(point: Point, touched: Touched | undefined): void {
    const { revision } = point
    const { all = false, tenants = [], subjects = [], groups = [], rows = [] } = touched ?? {}
    if (all) this.#allTouchedAt = revision
    for (const id of tenants) this.#touchedAt.set(keyOf('tenant', id), revision)
    for (const id of groups) this.#touchedAt.set(keyOf('group', id), revision)
    for (const { type, id } of subjects) this.#touchedAt.set(keyOf('subject', type, id), revision)
    for (const { type, id } of rows) this.#rows.push({ type, id, revision })
    this.#marks.set(revision, point.mark)
    this.head = point
    this.size += 1 + tenants.length + groups.length + subjects.length + rows.length
  }
}
