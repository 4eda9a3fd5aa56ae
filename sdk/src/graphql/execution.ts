import type { GraphQLResolveInfo } from 'graphql'
import type { SentCircumstances } from '../circumstances.js'
import type { GuardCore, Refusal } from '../guards/core.js'
import type { Requirement } from '../guards/requirements.js'
import type { LocalView } from '../view/local-view.js'
import type { RowType } from '../view/tenancies.js'
import { warnerFor } from '../warnings.js'
import type { Loose } from './demands.js'
import { throwTranslated } from './errors.js'
import { UnloadedRow } from './unloaded-row.js'

export type Path = GraphQLResolveInfo['path']

/** The views that must all agree, for some part of an operation. */
export class Panel {
  readonly views: readonly LocalView[]
  readonly #passed = new Map<Requirement, boolean>()
  readonly #last: Record<'test' | 'path' | 'row', object | undefined> = {
    test: undefined,
    path: undefined,
    row: undefined,
  }

  constructor(views: readonly LocalView[]) {
    this.views = views
  }

  get tenant(): string | undefined {
    return this.views[0]?.tenant
  }

  allows(permission: string, row: object): boolean {
    for (const view of this.views) if (!view.can(permission, row)) return false
    return true
  }

  /** For a field of the object at `path`. Its fields are resolved in a row, so a test that it has just passed is not run again. */
  allowsAt(path: Path | undefined, permission: string, row: object): boolean {
    const test = this.views.length === 1 ? this.views[0]?.testOf(permission) : undefined
    const last = this.#last
    if (test !== undefined && test === last.test && path === last.path && row === last.row) return true
    if (!this.allows(permission, row)) return false
    last.test = test
    last.path = path
    last.row = row
    return true
  }

  keepsRoleOn(role: string, row: object, type: RowType): boolean {
    for (const view of this.views) if (view.beside.refusalOfRole(role, row, type)) return false
    return true
  }

  /** With no row the answer is the same for every field, so it is worked out once. */
  meets(requirement: Requirement): boolean {
    let passes = this.#passed.get(requirement)
    if (passes === undefined) {
      passes = this.views.every((view) => requirement.judge(view, undefined).allowed)
      this.#passed.set(requirement, passes)
    }
    return passes
  }
}

export interface RefusalOptions {
  /** Shapes a refusal: throw or return an error. It cannot let the resolver run. */
  readonly onUnauthorized?: (refusal: Refusal, field: { context: Loose; info: GraphQLResolveInfo }) => unknown
}

/** Each tenant that an argument names costs a request to the service. */
const MOST_OTHER_TENANTS = 25

const EXECUTION: unique symbol = Symbol.for('gatepost.graphql.execution')

/** What the guards know of one GraphQL operation. It travels in the context, under a symbol that survives copying. */
export class Execution {
  readonly core: GuardCore<unknown>
  readonly source: unknown
  readonly asked: SentCircumstances
  readonly options: RefusalOptions
  home: Panel
  viewedAt: number = performance.now()
  /** The fields below which another tenant's panel holds. */
  elsewhere: WeakMap<Path, Panel> | undefined
  /** The rows that decide for the results of `_entities`, and the objects that came in representations. */
  entities: { readonly rows: WeakMap<Path, unknown[]>; readonly sent: WeakSet<object> } | undefined
  /** Called when a decision comes to depend on more than the view's `cacheKey`. */
  readonly onUncacheable: (() => void)[] = []
  isCacheable = true
  #others = new Map<string, Promise<Panel>>()

  constructor(
    core: GuardCore<unknown>,
    source: unknown,
    asked: SentCircumstances,
    view: LocalView,
    options: RefusalOptions,
  ) {
    this.core = core
    this.source = source
    this.asked = asked
    this.options = options
    this.home = homeOf(view)
  }

  static in(context: unknown): Execution | undefined {
    return (context as { [EXECUTION]?: Execution } | null | undefined)?.[EXECUTION]
  }

  get carrier(): object {
    return { [EXECUTION]: this }
  }

  get view(): LocalView {
    return this.home.views[0] as LocalView
  }

  renew(view: LocalView): void {
    if (view === this.view) return
    this.home = homeOf(view)
    this.viewedAt = performance.now()
    this.#others = new Map()
  }

  panelAt(path: Path | undefined): Panel {
    for (let above = this.elsewhere && path; above; above = above.prev) {
      const panel = this.elsewhere?.get(above)
      if (panel) return panel
    }
    return this.home
  }

  /** Whether this is a field of an object that `_entities` gave. */
  isInEntity(path: Path): boolean {
    return path.prev?.prev !== undefined && this.entities?.rows.has(path.prev.prev) === true
  }

  /**
   * The row that a field's guard judges. Nothing that a caller sent in a representation may decide, nor may what they left
   * out. `beside` is the parent's type, if the guard only stands beside it.
   */
  rowAt(path: Path, parent: object, beside: RowType | undefined): object {
    if (!this.entities) return parent
    if (this.entities.sent.has(parent)) return this.#rowOfSent(parent, beside)
    const rows = path.prev?.prev && this.entities.rows.get(path.prev.prev)
    return (rows?.[path.prev?.key as number] as object | undefined) ?? parent
  }

  #rowOfSent({ id }: { id?: unknown }, beside: RowType | undefined): object {
    // With its fields unknown, a mere value such as an amount would be guessed to be a row of every type that has tenants.
    if (beside && !this.view.beside.hasTenants({ ...beside, guesses: [] })) return { id }
    return new UnloadedRow(id, (field) =>
      warnerFor(this.core)(
        'GATEPOST_UNLOADED_ROW',
        `A guarded object came within a representation, so resource.${field} is unknown, which may refuse. Have its resolver load the row.`,
      ),
    )
  }

  /** The panel of a tenant that an argument names, or undefined if the operation has named too many. */
  panelIn(tenant: string): Promise<Panel> | undefined {
    if (tenant === this.asked.tenant) return Promise.resolve(this.home)
    if (!this.#others.has(tenant) && this.#others.size < MOST_OTHER_TENANTS)
      this.#others.set(tenant, this.#fetchPanel(tenant))
    return this.#others.get(tenant)
  }

  /**
   * Roles that came with the user as bare names count in whatever tenant is asked about, and were not given for this one.
   * So they may not grant here; but a deny that names one of them still denies.
   */
  async #fetchPanel(tenant: string): Promise<Panel> {
    this.isCacheable = false
    for (const listener of this.onUncacheable) listener()
    const { subject } = this.asked
    const placed = subject?.roles?.filter((entry) => typeof entry !== 'string')
    const subjects =
      subject && placed?.length !== subject.roles?.length ? [{ ...subject, roles: placed }, subject] : [subject]
    return new Panel(
      await Promise.all(subjects.map((one) => this.core.fetchView({ ...this.asked, subject: one, tenant }))),
    )
  }
}

/** Resolvers that `protect` has not wrapped use the view too, so its own `assert` throws what GraphQL servers show. */
function homeOf(view: LocalView): Panel {
  const assert = view.assert.bind(view)
  view.assert = (permission, row) => {
    try {
      assert(permission, row)
    } catch (thrown) {
      throwTranslated(thrown)
    }
  }
  return new Panel([view])
}
