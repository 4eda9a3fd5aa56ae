import { GraphQLError, type GraphQLResolveInfo } from 'graphql'
import type { Failure } from '../guards/core.js'
import { type LoadedRow, rowsIn } from '../guards/requirements.js'
import { idOf, Malformed } from '../values.js'
import type { FieldCall } from './demands.js'
import { errorOf } from './errors.js'
import { Execution, Panel, type Path } from './execution.js'
import { type Hurdle, refusedAs } from './hurdle.js'
import { handedOn } from './unloaded-row.js'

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
      const failure = hurdle.failureAt(execution, execution.panelAt(info.path.prev), parent, info.path)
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
    const inherited = execution.panelAt(info.path.prev)
    const panels = new Map(this.#plain.map((hurdle) => [hurdle, inherited]))
    const named: Panel[] = []
    let beside: LoadedRow[] = []
    for (const hurdle of this.#onArguments) {
      const { requirement, tenantOf, rowsOf } = hurdle.demand
      const panel = tenantOf ? await panelNamed(execution, await tenantOf(...call), requirement.text) : inherited
      if ('status' in panel) return panel
      if (tenantOf) named.push(panel)
      panels.set(hurdle, panel)
      if (!rowsOf) {
        const failure = hurdle.failureAt(execution, panel, parent, info.path)
        if (failure) return failure
        continue
      }
      if (!loaded.has(hurdle)) loaded.set(hurdle, await rowsOf(...call))
      const rows = [loaded.get(hurdle)].flat()
      if (rows.length === 0) return refusedAs('no row was named', requirement.text)
      for (const row of rows) {
        const failure = row === undefined || row === null ? ({ status: 404 } as const) : hurdle.failureIn(panel, row)
        if (failure) return failure
      }
      beside = beside.concat(rowsIn(rows, requirement.types, panel.tenant))
      rowsByInfo.set(info, rows.length === 1 ? handedOn(rows[0]) : rows.map(handedOn))
    }
    for (const [hurdle, panel] of panels) {
      if (hurdle.demand.role === undefined) continue
      // A role that is checked in no tenant is no tenant's, and a row that was checked in one is not its concern.
      const rows = panel.tenant === undefined ? beside.filter(({ checkedIn }) => checkedIn === undefined) : beside
      const failure = hurdle.failureBeside(
        panel,
        rows.map(({ row, type }) => ({ row, type })),
      )
      if (failure) return failure
    }
    // What the field gives is of the tenant that it named, and so is judged there.
    if (named.length > 0 && (execution.elsewhere || named.some((panel) => panel !== execution.home))) {
      execution.elsewhere ??= new WeakMap()
      execution.elsewhere.set(info.path, joined(named))
    }
    return undefined
  }
}

function joined(panels: readonly Panel[]): Panel {
  return new Panel([...new Set(panels.flatMap(({ views }) => views))])
}

async function panelNamed(execution: Execution, tenant: unknown, required: string): Promise<Panel | Failure> {
  try {
    return (
      (await execution.panelIn(idOf(tenant, 'tenant'))) ?? refusedAs('the operation names too many tenants', required)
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
