import type { Predicate } from '../conditions/compile.js'
import type { Facts } from '../conditions/facts.js'
import { type Condition, type Literal, variable } from '../conditions/tree.js'
import { type Actor, factsOf, liveHoldings, ownershipFor } from '../decisions/actor.js'
import { bars } from '../decisions/decide.js'
import { type Ban, isTenantless, rowTestOf } from '../decisions/holding.js'
import { bansElsewhere, inTenantsOf, wallOf } from '../decisions/walls.js'
import type { CompiledDeny } from '../index/compiled.js'
import type { PermissionRules, RoleRules } from '../index/rules.js'
import type { Properties } from '../json.js'
import { allOf, anyOf, type Residual } from './logic.js'
import { whenIt } from './partial.js'

/** Which rows a permission is allowed on. With `some`, they are those of which `condition` is true. */
export type Filter =
  | { readonly kind: 'all' | 'none'; readonly condition?: undefined }
  | { readonly kind: 'some'; readonly condition: Condition }

export function filterOf(actor: Actor, permission: string, context: Properties | undefined, now: number): Filter {
  const rest = residualOf(actor, actor.index.rules.forPermission(permission), factsOf(actor, context, now))
  if (typeof rest === 'boolean') return { kind: rest ? 'all' : 'none' }
  return { kind: 'some', condition: rest }
}

/** One way of holding a role: on all rows or on some, in any tenant or in the check's. */
interface Route {
  readonly rules: RoleRules
  readonly rowTest: Predicate | undefined
  readonly ids: Literal[] | undefined
}

const ROW_ID = variable('resource', 'id')

/**
 * `decide`, with the row left open. It reads the same rules, and says the same thing as a formula: every deny is
 * false, and some grant is true. A deny that is unknown is not false, so it leaves the row out, as it would deny it.
 */
export function residualOf(actor: Actor, rules: PermissionRules, facts: Facts): Residual {
  const { type } = rules
  const wall = wallOf(actor, type)
  const isInForce = (ban: Ban) => bars(ban, rules, facts.now)
  if (!rules.known || actor.bans.some(isInForce)) return false
  const ownership = ownershipFor(actor, type)
  const routes = routesOf(actor, rules, facts.now)
  const when = (predicate: { tree: Condition } | undefined, wanted: boolean) =>
    predicate ? whenIt(predicate.tree, wanted, facts) : wanted

  function held({ rowTest, ids }: Route, wanted: boolean): Residual {
    const inTenant = when(rowTest, wanted)
    if (!ids) return inTenant
    const isShared: Condition = { kind: 'in', left: ROW_ID, right: { kind: 'list', items: ids } }
    if (wanted) return allOf([isShared, inTenant])
    // A row with no id is none of the shared ones.
    return anyOf([{ kind: 'not', of: isShared }, { kind: 'not', of: { kind: 'has', left: ROW_ID } }, inTenant])
  }

  function isFalse(deny: CompiledDeny): Residual {
    const aimedAt = routes.filter((route) => route.rules.subjectTo.includes(deny))
    const sparing = routes.filter((route) => route.rules.exemptFrom.includes(deny))
    return anyOf([
      deny.definition.roles ? allOf(aimedAt.map((route) => held(route, false))) : false,
      ...sparing.map((route) => held(route, true)),
      when(deny.when, false),
    ])
  }

  const granted = routes.map((route) => {
    const grants = route.rules.grants.map(({ own, when: condition }) =>
      allOf([!own || (ownership !== undefined && when(ownership, true)), when(condition, true)]),
    )
    return grants.length > 0 && allOf([held(route, true), anyOf(grants)])
  })
  const following = bansElsewhere(actor, type)
    .filter(isInForce)
    .map(({ deny }) => deny)
  const isUnbanned =
    !type?.rowTenant || following.length === 0 || whenIt(inTenantsOf(following, type.rowTenant), false, facts)
  return allOf([when(wall?.rowTest, true), anyOf(granted), isUnbanned, ...rules.denies.map(isFalse)])
}

/** The actor's holdings, with those of one role on single rows gathered into one. */
function routesOf(actor: Actor, rules: PermissionRules, now: number): Route[] {
  const routes = new Map<string, Route>()
  for (const holding of liveHoldings(actor, now)) {
    const row = holding.assignment.resource
    if (row && row.type !== rules.typeName) continue
    const key = `${holding.role.stamp} ${isTenantless(holding)} ${!row}`
    const route = routes.get(key) ?? {
      rules: actor.index.rules.forRole(rules, holding.role),
      rowTest: rowTestOf(holding, rules.type),
      ids: row && [],
    }
    if (row) route.ids?.push({ kind: 'literal', value: row.id })
    routes.set(key, route)
  }
  return [...routes.values()]
}
