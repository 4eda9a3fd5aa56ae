import type { Awaitable } from '../guards/core.js'
import { type LoadedRow, rowsIn } from '../guards/requirements.js'
import { Trail } from '../guards/trail.js'
import type { LocalView } from '../view/local-view.js'
import { rowTypeOf } from '../view/tenancies.js'

/** What a loader is given. */
export interface RowCall {
  readonly ctx: unknown
  readonly input: unknown
}

/** The loader of a `guard.can` rule. */
export interface RowSource {
  readonly types: readonly string[]
  load(call: RowCall): Awaitable<unknown>
}

/**
 * What the rules of one tree have asked, for one call. A role in it stands beside every row in it, but its rules run in
 * any order, and some not at all. So the rows are gathered here, and the roles' answers held against them afterwards.
 */
export class Inquiry {
  /** From each rule that asked the service, a way to learn whether a fresh view gives the same answer. */
  answers: (() => Promise<boolean>)[] = []
  readonly ownRows: LoadedRow[] = []
  #roles: { readonly view: LocalView; readonly stands: () => boolean }[] = []
  readonly #trail: Trail
  readonly #expected = new Set<RowSource>()
  readonly #tried = new Set<RowSource>()
  readonly #failed = new Map<RowSource, unknown>()

  constructor(trail: Trail = new Trail()) {
    this.#trail = trail
  }

  get rows(): readonly LoadedRow[] {
    return [...this.#trail.rows, ...this.ownRows]
  }

  get hasRoles(): boolean {
    return this.#roles.length > 0
  }

  expect(sources: readonly RowSource[]): void {
    for (const source of sources) this.#expected.add(source)
  }

  async load(source: RowSource, call: RowCall, checkedIn: string | undefined): Promise<unknown> {
    this.#tried.add(source)
    try {
      const row = await source.load(call)
      for (const loaded of rowsIn(row, source.types, checkedIn)) this.ownRows.push(loaded)
      return row
    } catch (error) {
      this.#failed.set(source, error)
      throw error
    }
  }

  /** `stands` tells whether the role's answer is the same beside the rows that are known by then. */
  addRole(view: LocalView, stands: () => boolean): void {
    this.#roles.push({ view, stands })
  }

  /** Throws what a loader threw, if its row could have been another tenant's. */
  assertRowsKnown(view: LocalView): void {
    for (const [source, error] of this.#failed) if (hasTenants(source, view)) throw error
  }

  /** Loads the rows of the rules that did not run, where they could change a role's answer, and tells if none does. */
  async rolesStand(call: RowCall): Promise<boolean> {
    const matters = (source: RowSource) => this.#roles.some(({ view }) => hasTenants(source, view))
    const rest = [...this.#expected].filter((source) => !this.#tried.has(source) && matters(source))
    await Promise.allSettled(rest.map((source) => this.load(source, call, undefined)))
    return ![...this.#failed.keys()].some(matters) && this.#roles.every(({ stands }) => stands())
  }

  /** For judging the tree again, beside the rows that are now known. */
  forgetAnswers(): void {
    this.answers = []
    this.#roles = []
  }
}

function hasTenants({ types }: RowSource, view: LocalView): boolean {
  return view.beside.hasTenants(rowTypeOf(types))
}
