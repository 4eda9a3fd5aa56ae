import { GraphQLError, type GraphQLResolveInfo } from 'graphql'
import { typeOf } from '../../../engine/permission.js'
import { type Failure, outcomeOf } from '../guards/core.js'
import { idOf, Malformed } from '../values.js'
import { invalid } from '../view/local-view.js'
import { type CompositeType, isRowOf } from './declarations.js'
import type { Demand, FieldCall } from './demands.js'
import { Execution, errorOf, type Path, Scope } from './execution.js'

/** A demand on the fields of one type. */
export class Hurdle {
  readonly demand: Demand
  /** The permission, if the parent object is its row. */
  readonly onParent: string | undefined

  constructor(demand: Demand, type: CompositeType, isRoot: boolean) {
    const { permission, rowsOf } = demand
    this.demand = demand
    this.onParent = permission && !rowsOf && !isRoot && isRowOf(type, typeOf(permission)) ? permission : undefined
  }

  get readsArguments(): boolean {
    return this.demand.tenantOf !== undefined || this.demand.rowsOf !== undefined
  }

  /** For a hurdle that reads no arguments. */
  failureAt(execution: Execution, parent: object, path: Path): Failure | undefined {
    return this.failureIn(
      execution.scopeAt(path.prev),
      this.onParent === undefined ? undefined : execution.rowAt(path, parent),
    )
  }

  failureIn(scope: Scope, row: object | undefined): Failure | undefined {
    const { requirement, permission } = this.demand
    if (row !== undefined && permission ? scope.allows(permission, row) : scope.meets(requirement)) return undefined
    const outcomes = scope.views.map((view) => outcomeOf(view, requirement, row))
    return (
      outcomes.find((outcome) => outcome.status !== 200) ??
      refusedAs('the answer changed while it was given', requirement.text)
    )
  }
}

function refusedAs(reason: string, required: string): Failure {
  return { status: 403, refusal: { ...invalid(reason), status: 403, required } }
}

/** What loaders gave, by hurdle. With it, asking again does not load again. */
export type LoadedRows = Map<Hurdle, unknown>

const rowsByInfo = new WeakMap<GraphQLResolveInfo, unknown>()

/** The row, or the rows, that a guard loaded for this field. Throws if none did. */
export function resourceOf<Row = object>(info: GraphQLResolveInfo): Row {
  if (!rowsByInfo.has(info)) throw new TypeError('No guard has loaded a row for this field')
  return rowsByInfo.get(info) as Row
}

/** All that one field requires. */
export class Checkpoint {
  readonly #plain: readonly Hurdle[]
  readonly #onArguments: readonly Hurdle[]
  /** The object that last passed. Its fields are resolved in a row, so those that share a checkpoint are judged once. */
  passedAt: Path | null = null

  constructor(hurdles: readonly Hurdle[]) {
    this.#plain = hurdles.filter((hurdle) => !hurdle.readsArguments)
    this.#onArguments = hurdles.filter((hurdle) => hurdle.readsArguments)
  }

  /** Undefined if the field may be resolved. It is a promise only if arguments name a tenant or a row. */
  failureOf(
    parent: object,
    args: unknown,
    context: unknown,
    info: GraphQLResolveInfo,
    loaded?: LoadedRows,
  ): Failure | undefined | Promise<Failure | undefined> {
    const execution = Execution.in(context)
    if (!execution) return refusedAs('the context was not made by createContext', 'a context')
    for (const hurdle of this.#plain) {
      const failure = hurdle.failureAt(execution, parent, info.path)
      if (failure) return failure
    }
    if (this.#onArguments.length > 0) return this.#judgeArguments(execution, [parent, args, context, info], loaded)
    this.passedAt = info.path.prev ?? null
    return undefined
  }

  async #judgeArguments(
    execution: Execution,
    call: FieldCall,
    loaded: LoadedRows = new Map(),
  ): Promise<Failure | undefined> {
    const [parent, , , info] = call
    const named: Scope[] = []
    for (const hurdle of this.#onArguments) {
      const { requirement, tenantOf, rowsOf } = hurdle.demand
      const scope = tenantOf
        ? await scopeNamed(execution, await tenantOf(...call), requirement.text)
        : execution.scopeAt(info.path.prev)
      if ('status' in scope) return scope
      if (tenantOf) named.push(scope)
      if (rowsOf && !loaded.has(hurdle)) loaded.set(hurdle, await rowsOf(...call))
      const rows = rowsOf ? [loaded.get(hurdle)].flat() : [hurdle.onParent && execution.rowAt(info.path, parent)]
      if (rows.length === 0) return refusedAs('no row was named', requirement.text)
      for (const row of rows) {
        const failure =
          rowsOf && (row === undefined || row === null)
            ? ({ status: 404 } as const)
            : hurdle.failureIn(scope, row as object | undefined)
        if (failure) return failure
      }
      if (rowsOf) rowsByInfo.set(info, rows.length === 1 ? rows[0] : rows)
    }
    // What the field gives is of the tenant that it named, and so is judged there.
    if (named.length > 0 && (execution.elsewhere || named.some((scope) => scope !== execution.home))) {
      execution.elsewhere ??= new WeakMap()
      execution.elsewhere.set(info.path, joined(named))
    }
    return undefined
  }
}

function joined(scopes: readonly Scope[]): Scope {
  return new Scope([...new Set(scopes.flatMap(({ views }) => views))])
}

async function scopeNamed(execution: Execution, tenant: unknown, required: string): Promise<Scope | Failure> {
  try {
    return (
      (await execution.scopeIn(idOf(tenant, 'tenant'))) ?? refusedAs('the operation names too many tenants', required)
    )
  } catch (error) {
    return error instanceof Malformed
      ? refusedAs(error.message, required)
      : execution.core.failureOf(error, execution.source, required)
  }
}

/** The error for a failure, as `onUnauthorized` shapes it. */
export function refusalError(failure: Failure, context: unknown, info: GraphQLResolveInfo): Error | Promise<Error> {
  const execution = Execution.in(context)
  if (!execution)
    return new GraphQLError('The context has no Gatepost view: spread createContext into it.', {
      extensions: { code: 'FORBIDDEN' },
    })
  const shaped =
    'refusal' in failure ? execution.options.onUnauthorized?.(failure.refusal, { context, info }) : undefined
  const choose = (error: unknown) => (error instanceof Error ? error : errorOf(failure))
  return shaped instanceof Promise ? shaped.then(choose) : choose(shaped)
}

export function refuse(failure: Failure, context: unknown, info: GraphQLResolveInfo): Promise<never> {
  const error = refusalError(failure, context, info)
  if (error instanceof Promise) return error.then((shaped) => Promise.reject(shaped))
  throw error
}
