import type { Predicate } from '../conditions/compile.js'
import type { Facts } from '../conditions/facts.js'
import { type Condition, type Literal, variable } from '../conditions/tree.js'
import { type Actor, confinementOf, factsOf, liveHoldings, ownershipFor } from '../decisions/actor.js'
import { bars } from '../decisions/decide.js'
import { type Ban, isTenantless, rowTestOf } from '../decisions/holding.js'
import { bansElsewhere, inTenantsOf, wallOf } from '../decisions/walls.js'
import type { Grants, PermissionRules, RoleRules } from '../index/rules.js'
import type { Properties } from '../json.js'
import type { Ref } from '../policy/model.js'
import { finish, type Steps } from '../steps.js'
import { allOf, anyOf, prepared, type Residual } from './logic.js'
import { signed, whenIt } from './partial.js'

/** Which rows a permission is allowed on. With `some`, they are those of which `condition` is true. */
export type Filter =
  | { readonly kind: 'all' | 'none'; readonly condition?: undefined }
  | { readonly kind: 'some'; readonly condition: Condition }

export function* findFilter(
  actor: Actor,
  permission: string,
  context: Properties | undefined,
  now: number,
): Steps<Filter> {
  const rest = yield* findResidual(actor, actor.index.rules.forPermission(permission), factsOf(actor, context, now))
  if (typeof rest === 'boolean') return { kind: rest ? 'all' : 'none' }
  return { kind: 'some', condition: rest }
}

export function filterOf(...asked: Parameters<typeof findFilter>): Filter {
  return finish(findFilter(...asked))
}

export function residualOf(...asked: Parameters<typeof findResidual>): Residual {
  return finish(findResidual(...asked))
}

/** One way of holding a role: everywhere or on some rows and below them, in any tenant or in the check's. */
interface Route {
  readonly rules: RoleRules
  readonly rowTest: Predicate | undefined
  readonly rows: Ref[] | undefined
}

/** For a filter that is never run: what stands for the ids of a type among some rows and all below them. */
export type Descent = (rows: readonly Ref[], type: string) => readonly string[]

/** The rows themselves stand for what is below them. It tells filters apart as well as the ids would, and costs less. */
export const BY_NAME: Descent = (rows) => rows.map(({ type, id }) => `${type}:${id}`)

const PER_STEP = 100
const ROW_ID = variable('resource', 'id')

/**
 * `decide`, with the row left open. It reads the same rules, and says the same thing as a formula: every deny is
 * false, and some grant is true. A deny that is unknown is not false, so it leaves the row out, as it would deny it.
 */
export function* findResidual(actor: Actor, rules: PermissionRules, facts: Facts, descend?: Descent): Steps<Residual> {
  const { type } = rules
  const wall = wallOf(actor, type)
  const isInForce = (ban: Ban) => bars(ban, rules, facts.now)
  if (!rules.known || actor.bans.some(isInForce)) return false
  const ownership = ownershipFor(actor, type)
  const routes = yield* routesOf(actor, rules, facts.now)
  const asked: Asked = {
    actor,
    rules,
    descend,
    when: (predicate, wanted) => (predicate ? whenIt(predicate.tree, wanted, facts) : wanted),
  }
  const { when } = asked

  const undenied: Residual[] = []
  for (const deny of rules.denies) {
    const aimedAt = yield* heldByEach(
      asked,
      routes.filter((route) => route.rules.subjectTo.includes(deny)),
      false,
    )
    const sparing = yield* heldByEach(
      asked,
      routes.filter((route) => route.rules.exemptFrom.includes(deny)),
      true,
    )
    undenied.push(anyOf([deny.definition.roles ? allOf(aimedAt) : false, ...sparing, when(deny.when, false)]))
  }

  const waysTo = new Map<Grants, Set<Residual>>()
  for (const route of routes) {
    const way = route.rules.grants.length > 0 && (yield* held(asked, route, true))
    for (const grants of route.rules.grants) waysTo.set(grants, (waysTo.get(grants) ?? new Set<Residual>()).add(way))
    yield
  }
  const granted: Residual[] = []
  for (const [grants, ways] of waysTo) {
    const limits: Residual[] = []
    for (const { own, when: condition } of grants) {
      const limit = allOf([!own || (ownership !== undefined && when(ownership, true)), when(condition, true)])
      if (limits.push(prepared(limit)) % PER_STEP === 0) yield
    }
    const isMet = anyOf(limits)
    yield
    yield void granted.push(allOf([anyOf([...ways]), isMet]))
  }
  const isGranted = anyOf(granted)
  yield
  const following = bansElsewhere(actor, type)
    .filter(isInForce)
    .map(({ deny }) => deny)
  const isUnbanned =
    !type?.rowTenant || following.length === 0 || whenIt(inTenantsOf(following, type.rowTenant), false, facts)
  return allOf([when(wall?.rowTest, true), isGranted, isUnbanned, ...undenied])
}

interface Asked {
  readonly actor: Actor
  readonly rules: PermissionRules
  readonly descend: Descent | undefined
  when(predicate: { tree: Condition } | undefined, wanted: boolean): Residual
}

function* held({ actor, rules, descend, when }: Asked, { rowTest, rows }: Route, wanted: boolean): Steps<Residual> {
  const { type } = rules
  const inTenant = when(rowTest, wanted)
  if (!rows) return inTenant
  const [either, both] = wanted ? [anyOf, allOf] : [allOf, anyOf]
  const isOpen = !type?.privacy ? wanted : signed(type.privacy.isMarked.tree, !wanted)
  const isBelow: Residual[] = []
  for (const [place, parent] of (type?.parents ?? []).entries()) {
    const above = rows.filter((row) => rules.typesAbove[place]?.has(row.type))
    if (above.length === 0) continue
    const ids =
      descend?.(above, parent.type) ??
      (yield* actor.index.hierarchy.idsAtOrBelow(above, parent.type, confinementOf(actor)))
    isBelow.push((!wanted || ids.length > 0) && signed({ kind: 'names', left: parent.variable, ids }, wanted))
  }
  yield
  const own = rows.filter((row) => row.type === rules.typeName)
  return both([either([isOneOf(own, wanted), both([isOpen, either(isBelow)])]), inTenant])
}

function* heldByEach(asked: Asked, some: readonly Route[], wanted: boolean): Steps<Residual[]> {
  const found: Residual[] = []
  for (const route of some) found.push(yield* held(asked, route, wanted))
  return found
}

function isOneOf(rows: readonly Ref[], wanted: boolean): Residual {
  if (rows.length === 0) return !wanted
  const items = [...new Set(rows.map(({ id }) => id))].sort().map((value): Literal => ({ kind: 'literal', value }))
  const isShared = signed({ kind: 'in', left: ROW_ID, right: { kind: 'list', items } }, wanted)
  // A row with no id is none of the shared ones.
  return wanted ? isShared : anyOf([isShared, { kind: 'not', of: { kind: 'has', left: ROW_ID } }])
}

/** The actor's holdings, with those of one role on single rows gathered into one. */
function* routesOf(actor: Actor, rules: PermissionRules, now: number): Steps<Route[]> {
  const routes = new Map<number, Route>()
  for (const [place, holding] of liveHoldings(actor, now).entries()) {
    if (place % PER_STEP === PER_STEP - 1) yield
    const row = holding.assignment.resource
    if (row && row.type !== rules.typeName && !rules.typesAbove.some((types) => types.has(row.type))) continue
    const key = holding.role.stamp * 4 + Number(isTenantless(holding)) * 2 + Number(!row)
    const route = routes.get(key) ?? {
      rules: actor.index.rules.forRole(rules, holding.role),
      rowTest: rowTestOf(holding, rules.type),
      rows: row && [],
    }
    if (row) route.rows?.push(row)
    routes.set(key, route)
  }
  return [...routes.values()]
}
