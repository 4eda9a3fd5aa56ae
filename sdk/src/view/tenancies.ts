import type { Facts } from '../../../engine/conditions/facts.js'
import type { RowTenant } from '../../../engine/index/compiled.js'
import type { PermissionRules, RuleBook } from '../../../engine/index/rules.js'

/** What is known of a row's resource type. */
export interface RowType {
  /** The app has named it, so it is the row's whether or not the policy declares it. */
  readonly isStated: boolean
  matches(type: string): boolean
  /** If it is of no type that is known, the only ones that it may be taken for. Left out: any. */
  readonly guesses?: readonly string[]
}

export function rowTypeOf(names: readonly string[]): RowType {
  return { isStated: names.length > 0, matches: (type) => names.includes(type) }
}

/** A row that a role requirement stands beside. */
export interface TypedRow {
  readonly row: object
  readonly type: RowType
}

/** A type that declares `tenant`, and that a row is of, or may be of. */
export interface Tenancy {
  /** Those of a role check about such a row. */
  readonly rules: PermissionRules
  /** The row's type is not known, so its id says nothing. */
  readonly isGuess: boolean
  readonly rowTenant: RowTenant
}

/** A row whose type cannot be told is taken for any type whose tenant property it has. */
export function tenanciesOf(book: RuleBook, type: RowType): Tenancy[] {
  const known = [...book.types].filter(([name]) => type.matches(name))
  const isGuess = known.length === 0 && !type.isStated
  const tenancies = new Map<string, Tenancy>()
  for (const [name, { definition, rowTenant }] of isGuess ? book.types : known) {
    if (isGuess && type.guesses?.includes(name) === false) continue
    const { tenant, isolated = false } = definition
    // With no id, types that agree in these two give the same answer.
    const key = isGuess ? `${isolated} ${tenant}` : name
    // A tenant's own record names it by `id`, which every row has.
    if (!rowTenant || tenancies.has(key) || (isGuess && tenant === 'id')) continue
    tenancies.set(key, { rules: book.forRoleCheck(name), isGuess, rowTenant })
  }
  return [...tenancies.values()]
}

/** A row that surely names no tenant is nobody's, unless its type is isolated. */
export function bearsOn({ rules, isGuess, rowTenant }: Tenancy, facts: Facts): boolean {
  return (!isGuess && rules.type?.definition.isolated === true) || rowTenant.isNamed.test(facts) !== false
}

/** The usual case, which spares a list a check for each row: it is this tenant's, and no deny of `*` could read it. */
export function addsNothing({ rules, rowTenant }: Tenancy, facts: Facts): boolean {
  return rules.denies.length === 0 && rowTenant.isHere.test(facts) === true
}

/** The row has a tenant, and that is not surely the check's. */
export function isAbroad(tenancy: Tenancy, facts: Facts): boolean {
  return tenancy.rowTenant.isHere.test(facts) !== true && bearsOn(tenancy, facts)
}
