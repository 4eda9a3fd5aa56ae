import { Kind, type SelectionSetNode } from 'graphql'
import { isObject, sameJson } from '../../../engine/json.js'
import type { Failure } from '../guards/core.js'
import { propertiesOf, readField } from '../values.js'
import type { RowType } from '../view/tenancies.js'
import { refusalError } from './checkpoint.js'
import { fieldSetsOf, referenceResolverOf } from './declarations.js'
import { Execution, type Panel } from './execution.js'
import type { Hurdle } from './hurdle.js'
import type { Resolver } from './resolvers.js'
import type { Survey, TypeGuards } from './survey.js'

type Representation = Record<string, unknown>

/** How the representations that name one type are handled. */
interface EntityPlan {
  /** Those of the type itself, if it is an object type. */
  readonly hurdles: readonly Hurdle[]
  readonly isClosed: boolean
  readonly keys: readonly SelectionSetNode[]
  readonly required: readonly SelectionSetNode[]
  /** Some guard judges its rows, so it matters where their fields come from. */
  readonly judgesRows: boolean
  /** What the guards that stand beside it take it for. They judge it as a row only if the policy gives such rows a tenant. */
  readonly besideTypes: readonly RowType[]
}

const NOT_FOUND: Failure = { status: 404 }

/**
 * Guards `_entities`, which anyone who can reach a subgraph may call with any representation. A reference resolver is
 * given only a key and the fields that `@requires` names. If there are any of the latter, the row that decides is
 * loaded apart, from the key alone.
 */
export function guardEntities(
  { entities }: Survey,
  isClosed: (name: string) => boolean,
  closed: Hurdle,
  resolve: Resolver,
): Resolver {
  const plans = plansOf(entities, isClosed)
  return async (root, { representations }: { representations: Representation[] }, context, info) => {
    const execution = Execution.in(context)
    const deciding: unknown[] = []
    if (execution) {
      execution.entities ??= { rows: new WeakMap(), sent: new WeakSet() }
      execution.entities.rows.set(info.path, deciding)
    }
    const load = async (one: Representation) => {
      for (const value of Object.values(one)) markSent(value, execution?.entities?.sent)
      return ((await resolve(root, { representations: [one] }, context, info)) as unknown[])[0]
    }

    return representations.map(async (sent, place) => {
      const plan = plans.get(String(sent.__typename))
      if (!plan) return new TypeError('This type is not an entity.')
      const hurdles = plan.isClosed ? [closed] : plan.hurdles
      const failureOf = (judged: readonly Hurdle[], judge: (hurdle: Hurdle, panel: Panel) => Failure | undefined) =>
        judged.map((hurdle) => (execution ? judge(hurdle, execution.panelAt(info.path)) : NOT_FOUND)).find(Boolean)
      const early = failureOf(
        hurdles.filter(({ onParent }) => !onParent),
        (hurdle, panel) => hurdle.failureIn(panel, undefined),
      )
      if (early) return refusalError(early, context, info)
      const judgesRows = plan.judgesRows || plan.besideTypes.some((type) => execution?.view.beside.hasTenants(type))
      const keySet = plan.keys.find((key) =>
        key.selections.every((part) => part.kind !== Kind.FIELD || part.name.value in sent),
      )
      if (!keySet && judgesRows) return new TypeError('The representation lacks a key.')
      const key = keySet ? selected(sent, [keySet]) : sent
      const full = keySet ? selected(sent, [keySet, ...plan.required]) : sent
      const isLoadedApart = judgesRows && !sameJson(key, full)
      // Copied before the sent fields are given to the resolver, which may write them into the row that it loads.
      const apart = isLoadedApart
        ? await load(key).then((one) => (isObject(one) && !(one instanceof Error) ? propertiesOf(one, 'entity') : null))
        : undefined
      const entity = await load(full)
      const row = isLoadedApart ? apart : entity
      if (!isObject(entity) || entity instanceof Error) return entity
      if (!isObject(row) || !sameJson(readField(row, 'id'), readField(entity, 'id'))) return null
      deciding[place] = row
      const late = failureOf(
        hurdles.filter(({ onParent, besideParent }) => onParent ?? besideParent),
        (hurdle, panel) => hurdle.failureOn(panel, row, entity),
      )
      return late ? refusalError(late, context, info) : entity
    })
  }
}

function markSent(value: unknown, sent: WeakSet<object> | undefined): void {
  if (typeof value !== 'object' || value === null) return
  sent?.add(value)
  for (const inner of Object.values(value)) markSent(inner, sent)
}

/** The parts of a representation that field sets name. */
function selected(value: Representation, sets: readonly SelectionSetNode[]): Representation {
  const within = new Map<string, SelectionSetNode[]>([['__typename', []]])
  const gather = ({ selections }: SelectionSetNode) => {
    for (const part of selections) {
      if (part.kind === Kind.INLINE_FRAGMENT) gather(part.selectionSet)
      if (part.kind === Kind.FIELD)
        within.set(part.name.value, [
          ...(within.get(part.name.value) ?? []),
          ...(part.selectionSet ? [part.selectionSet] : []),
        ])
    }
  }
  sets.forEach(gather)
  const narrow = (inner: unknown, innerSets: SelectionSetNode[]): unknown => {
    if (Array.isArray(inner)) return inner.map((item) => narrow(item, innerSets))
    return isObject(inner) && innerSets.length > 0 ? selected(inner, innerSets) : inner
  }
  return Object.fromEntries(
    [...within]
      .filter(([name]) => Object.hasOwn(value, name))
      .map(([name, inner]) => [name, narrow(value[name], inner)]),
  )
}

function plansOf(entities: readonly TypeGuards[], isClosed: (name: string) => boolean): Map<string, EntityPlan> {
  const judgesRows = ({ byField }: TypeGuards) => [...byField.values()].flat().some(({ onParent }) => onParent)
  const plans = new Map<string, EntityPlan>()
  for (const entity of entities) {
    if (judgesRows(entity) && !referenceResolverOf(entity.type)) {
      throw new TypeError(
        `The entity ${entity.type.name} is judged as a row, so it needs a reference resolver: without one, the caller's representation would be the row`,
      )
    }
    for (const named of [
      entity.type,
      ...entity.type.getInterfaces().filter((above) => fieldSetsOf(above, 'key').length > 0),
    ]) {
      const kinds = entities.filter(({ type }) => type === named || type.getInterfaces().includes(named as never))
      plans.set(named.name, {
        hurdles: named === entity.type ? entity.ofType : [],
        isClosed: kinds.some(({ type }) => isClosed(type.name)),
        keys: fieldSetsOf(named, 'key'),
        required: kinds.flatMap(({ type }) =>
          Object.values(type.getFields()).flatMap((field) => fieldSetsOf(field, 'requires')),
        ),
        judgesRows: kinds.some(judgesRows),
        besideTypes: kinds.flatMap(({ byField }) =>
          [...new Set([...byField.values()].flat())].flatMap(({ besideParent }) => besideParent ?? []),
        ),
      })
    }
  }
  return plans
}
