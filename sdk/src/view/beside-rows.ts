import type { Facts } from '../../../engine/conditions/facts.js'
import { isId } from '../../../engine/conditions/tree.js'
import { type Actor, factsOf } from '../../../engine/decisions/actor.js'
import { type CheckResult, judge, PLAIN_RESULTS } from '../../../engine/decisions/check.js'
import type { Notes } from '../../../engine/decisions/decide.js'
import { bansElsewhere, wallOf } from '../../../engine/decisions/walls.js'
import { withoutTenantRoles } from '../../../engine/decisions/without-tenant-roles.js'
import { BY_NAME, residualOf } from '../../../engine/filters/filter.js'
import type { Properties } from '../../../engine/json.js'
import { readField, rowIdOf } from '../values.js'
import type { CompiledView } from './rules.js'
import { addsNothing, bearsOn, isAbroad, type RowType, type Tenancy, type TypedRow, tenanciesOf } from './tenancies.js'

export interface Objection {
  readonly result: CheckResult
  readonly notes: Notes
  readonly resourceId?: string | undefined
}

/** Holds a requirement that reads no row against the tenant of a row that it stands beside in a guard. */
export class BesideRows {
  readonly #compiled: CompiledView
  readonly #context: Properties | undefined
  readonly #tenancies = new WeakMap<RowType, readonly Tenancy[]>()
  #withoutTenantRoles: Actor | undefined

  constructor(compiled: CompiledView, context: Properties | undefined) {
    this.#compiled = compiled
    this.#context = context
  }

  /** Whether a row of this type could be another tenant's. */
  hasTenants(type: RowType): boolean {
    return this.#tenanciesOf(type).length > 0
  }

  /** Whether a row has a tenant, and it is not surely this view's. */
  isElsewhere({ row, type }: TypedRow): boolean {
    const tenancies = this.#tenanciesOf(type)
    const facts = this.#factsOf(row, tenancies)
    return tenancies.some((tenancy) => isAbroad(tenancy, facts))
  }

  /** Undefined if a role that is held with no row also holds on this one. */
  refusalOfRole(role: string, row: object, type: RowType): Objection | undefined {
    const tenancies = this.#tenanciesOf(type)
    if (tenancies.length === 0) return undefined
    const facts = this.#factsOf(row, tenancies)
    for (const tenancy of tenancies) {
      if (addsNothing(tenancy, facts) || !bearsOn(tenancy, facts)) continue
      if (!tenancy.isGuess) facts.resourceId = usableIdOf(row)
      const notes: Notes = { rule: undefined, doubts: undefined }
      const result = judge(this.#compiled.actor, role, tenancy.rules, facts, false, notes)
      if (!result.allowed) return { result, notes, resourceId: facts.resourceId }
    }
    return undefined
  }

  /**
   * Beside another tenant's row, a permission must hold without this tenant's roles, and past that tenant's bans and
   * walls. `ownFacts` are those of the permission's own check; with `isOfSome`, any row that could pass will do.
   */
  refusalOfPermission(
    permission: string,
    isOfSome: boolean,
    ownFacts: () => Facts,
    beside: TypedRow,
  ): Objection | undefined {
    const tenancies = this.#tenanciesOf(beside.type)
    if (tenancies.length === 0) return undefined
    const facts = this.#factsOf(beside.row, tenancies)
    for (const tenancy of tenancies) {
      if (!isAbroad(tenancy, facts)) continue
      this.#withoutTenantRoles ??= withoutTenantRoles(this.#compiled.actor)
      const { type } = tenancy.rules
      const home = this.#withoutTenantRoles
      const actor = { ...home, bans: [...home.bans, ...bansElsewhere(home, type, facts)] }
      const rules = actor.index.rules.forPermission(permission)
      const wall = wallOf(actor, type)
      const notes: Notes = { rule: wall && { kind: 'wall', name: wall.name }, doubts: undefined }
      if (wall) return { result: PLAIN_RESULTS.denied, notes }
      const result = isOfSome
        ? PLAIN_RESULTS[residualOf(actor, rules, ownFacts(), BY_NAME) ? 'granted' : 'no_grant']
        : judge(actor, undefined, rules, ownFacts(), false, notes)
      if (!result.allowed) return { result, notes }
    }
    return undefined
  }

  #tenanciesOf(type: RowType): readonly Tenancy[] {
    let tenancies = this.#tenancies.get(type)
    if (!tenancies) {
      tenancies = tenanciesOf(this.#compiled.actor.index.rules, type)
      this.#tenancies.set(type, tenancies)
    }
    return tenancies
  }

  /** What a requirement stands beside need not be a well-formed row: a GraphQL parent may be anything. */
  #factsOf(row: object, tenancies: readonly Tenancy[]): ReturnType<typeof factsOf> {
    const facts = factsOf(this.#compiled.actor, this.#context, this.#compiled.now())
    facts.resource = Object(row)
    // A tenant's own record names it by its id. One that is malformed names a tenant, and not this one.
    if (tenancies.some(({ rowTenant }) => isId(rowTenant.variable))) facts.resourceId = usableIdOf(row, '')
    facts.readField = readField
    return facts
  }
}

/** Without its id, a row loses only the roles that were given on it. */
function usableIdOf(row: object, ifMalformed?: string): string | undefined {
  try {
    return rowIdOf(row)
  } catch {
    return ifMalformed
  }
}
