import { isId, type Variable } from '../conditions/tree.js'
import { idIn, idsIn, isMarked } from '../conditions/values.js'
import { isObject, type Properties, sameJson } from '../json.js'
import type { Ref } from '../policy/model.js'
import type { Steps } from '../steps.js'
import type { CompiledType } from './compiled.js'
import type { Edits, RefLookup } from './ref-map.js'

/** The types and the records that say which row is below which. */
export interface Records {
  readonly types: Pick<ReadonlyMap<string, CompiledType>, 'get'>
  readonly records: RefLookup<Properties>
}

const NONE: readonly Ref[] = []

/** In a stored record, an absent property means no parent, and not private. */
export function parentsIn({ types, records }: Records, row: Ref): readonly Ref[] {
  const type = types.get(row.type)
  const properties = type && type.parents.length > 0 ? records.get(row.type, row.id) : undefined
  if (!type || !properties || (type.privacy && isMarked(valueIn(row, properties, type.privacy.variable)))) return NONE
  const parents: Ref[] = []
  for (const parent of type.parents)
    for (const id of idsIn(valueIn(row, properties, parent.variable))) parents.push({ type: parent.type, id })
  return parents
}

function valueIn({ id }: Ref, properties: Properties, variable: Variable): unknown {
  if (isId(variable)) return id
  let value: unknown = properties
  for (const key of variable.path) value = isObject(value) && Object.hasOwn(value, key) ? value[key] : undefined
  return value
}

/** Stands for a tenant that is named by what is no id. It is no caller's. */
const UNREADABLE_TENANT = ''

/** The tenant that a stored record names, if any. */
export function storedTenantOf(type: CompiledType | undefined, row: Ref, properties: Properties): string | undefined {
  const variable = type?.rowTenant?.variable
  if (!variable || isId(variable)) return variable && row.id
  let value: unknown = properties
  for (const key of variable.path) {
    if (!isObject(value)) return UNREADABLE_TENANT
    value = Object.hasOwn(value, key) ? value[key] : undefined
    if (value === undefined || value === null) return undefined
  }
  return idIn(value) ?? UNREADABLE_TENANT
}

function tenantIn({ types, records }: Records, row: Ref): string | undefined {
  return storedTenantOf(types.get(row.type), row, records.get(row.type, row.id) ?? {})
}

/** A write gives a row other parents, or one that has parents another tenant. */
export interface Move {
  readonly row: Ref
  readonly from: readonly Ref[]
  readonly to: readonly Ref[]
  readonly tenant: string | undefined
}

/** `retyped` are the types whose definitions differ between the two. */
export function* findMoves(
  before: Records & { readonly records: Iterable<[Ref, Properties]> },
  after: Records,
  edits: Edits<Properties>,
  retyped: Iterable<string>,
): Steps<Move[]> {
  const moves: Move[] = []
  function compare(row: Ref): void {
    const [from, to] = [parentsIn(before, row), parentsIn(after, row)]
    const tenant = to.length > 0 ? tenantIn(after, row) : undefined
    if (!sameJson(from, to) || (to.length > 0 && tenant !== tenantIn(before, row)))
      moves.push({ row, from, to, tenant })
  }
  for (const [row] of edits) yield compare(row)
  const linksOf = ({ types }: Records, name: string) => [
    types.get(name)?.definition.parents,
    types.get(name)?.definition.private,
    types.get(name)?.definition.parents && types.get(name)?.definition.tenant,
  ]
  const relinked = new Set([...retyped].filter((name) => !sameJson(linksOf(before, name), linksOf(after, name))))
  for (const [row] of relinked.size > 0 ? before.records : []) {
    if (relinked.has(row.type) && edits.get(row.type, row.id) === undefined) compare(row)
    yield
  }
  return moves
}
