import { typeOf } from '../../../engine/permission.js'
import { type Failure, outcomeOf, refusedBy } from '../guards/core.js'
import { invalid } from '../view/local-view.js'
import type { RowType, TypedRow } from '../view/tenancies.js'
import { type CompositeType, rowTypeIn } from './declarations.js'
import type { Demand } from './demands.js'
import type { Execution, Panel, Path } from './execution.js'

/** A demand on the fields of one type. */
export class Hurdle {
  readonly demand: Demand
  /** The permission, if the parent object is its row. */
  readonly onParent: string | undefined
  /** If the parent object is not its row, but it stands beside that: what that is a row of. */
  readonly besideParent: RowType | undefined

  constructor(demand: Demand, type: CompositeType, isRoot: boolean) {
    const { permission, role, rowsOf, tenantOf } = demand
    const parentType = isRoot || rowsOf ? undefined : rowTypeIn(type)
    this.demand = demand
    this.onParent = permission && parentType?.matches(typeOf(permission)) ? permission : undefined
    // A permission that is told its tenant is about that tenant, and not the parent's.
    const isBeside = role !== undefined || (!this.onParent && !tenantOf)
    // A type that is not named for its resource is likely to be a row of the permission's type, and of no other.
    const guesses = role === undefined ? (permission ? [typeOf(permission)] : []) : undefined
    this.besideParent = parentType && isBeside ? { ...parentType, guesses } : undefined
  }

  get readsArguments(): boolean {
    return this.demand.tenantOf !== undefined || this.demand.rowsOf !== undefined
  }

  /** For a hurdle that loads no rows. */
  failureAt(execution: Execution, panel: Panel, parent: object, path: Path): Failure | undefined {
    if (this.onParent === undefined && this.besideParent === undefined) return this.failureIn(panel, undefined)
    const row = execution.rowAt(path, parent, this.besideParent)
    if (this.onParent === undefined || this.besideParent) return this.failureOn(panel, row, parent)
    return panel.allowsAt(path.prev, this.onParent, row) ? undefined : this.#refusal(panel, row)
  }

  /** `row` is what decides for the parent. Where a caller sent the parent's fields, they can only count against what stands beside it. */
  failureOn(panel: Panel, row: object, parent: object): Failure | undefined {
    const type = this.besideParent
    if (!type) return this.failureIn(panel, row)
    const { requirement, role } = this.demand
    if (role === undefined) {
      const failure = this.failureIn(panel, undefined) ?? this.#failureAbroad(panel, { row, type })
      return failure ?? (row === parent ? undefined : this.#failureAbroad(panel, { row: parent, type }))
    }
    const holds = panel.meets(requirement) && panel.keepsRoleOn(role, row, type)
    if (holds && (row === parent || panel.keepsRoleOn(role, parent, type))) return undefined
    return this.#refusal(panel, undefined, [
      { row, type },
      { row: parent, type },
    ])
  }

  /** For a role that is held, beside the rows that a field's other guards have loaded. */
  failureBeside(panel: Panel, rows: readonly TypedRow[]): Failure | undefined {
    const holds = rows.every(({ row, type }) => panel.keepsRoleOn(this.demand.role as string, row, type))
    return holds ? undefined : this.#refusal(panel, undefined, rows)
  }

  failureIn(panel: Panel, row: object | undefined): Failure | undefined {
    const { requirement, permission } = this.demand
    if (row !== undefined && permission ? panel.allows(permission, row) : panel.meets(requirement)) return undefined
    return this.#refusal(panel, row)
  }

  /** For a permission that is allowed with no row, or on some. */
  #failureAbroad({ views }: Panel, parent: TypedRow): Failure | undefined {
    const { requirement, permission } = this.demand
    for (const view of views) {
      for (const asked of requirement.permissions) {
        const refusal = view.refusalAbroad({ permission: asked, isOfSome: permission === undefined }, parent)
        if (refusal) return refusedBy(view, refusal, requirement)
      }
    }
    return undefined
  }

  #refusal(panel: Panel, row: object | undefined, beside?: readonly TypedRow[]): Failure {
    const { requirement } = this.demand
    const outcomes = panel.views.map((view) => outcomeOf(view, requirement, row, beside))
    return (
      outcomes.find((outcome) => outcome.status !== 200) ??
      refusedAs('the answer changed while it was given', requirement.text)
    )
  }
}

export function refusedAs(reason: string, required: string): Failure {
  return { status: 403, refusal: { ...invalid(reason), status: 403, required } }
}
