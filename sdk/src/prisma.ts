import { type Condition, isId, type Leaf, variablesOf } from '../../engine/conditions/tree.js'
import type { Filter } from '../../engine/filters/filter.js'
import { comparison } from './prisma/comparisons.js'
import { FIELD_TYPES, type FieldType, UNTYPED } from './prisma/fields.js'
import { and, or, type Where } from './prisma/where.js'

type Scalar = keyof typeof FIELD_TYPES

/** The Postgres types that Prisma can compare just as a check does. */
export type FieldTypeName = Scalar | `${Exclude<Scalar, 'numeric' | 'date' | 'timestamp' | 'timestamptz'>}[]`

export interface FieldEntry {
  /** The model's field, or a path to one through relations. */
  readonly column: string
  readonly type?: FieldTypeName
  /** The field has no `?` in the schema. Prisma refuses a query that asks whether such a field is null. */
  readonly required?: boolean
  /** The field is a relation to one row. */
  readonly as?: 'relation'
}

/** From each property of the row to its field. A property with a dot is read through relations. */
export type FieldMap = Readonly<Record<string, string | FieldEntry>>

// biome-ignore lint/suspicious/noExplicitAny: it fits the `where` of any model, whose types Prisma generates
export type PrismaWhere = { AND?: any[] }

/**
 * For `where` on Postgres: selects exactly the rows that a check allows. Throws if the filter reads a property that is
 * not mapped, or makes a comparison that Prisma cannot state exactly.
 */
export function toPrisma(filter: Filter, fields: FieldMap): PrismaWhere {
  const isFilter = filter?.kind === 'all' || filter?.kind === 'none' || (filter?.kind === 'some' && filter.condition)
  if (!isFilter) throw new TypeError('Expected a filter, from access.filter(permission)')
  const where = filter.condition ? when(filter.condition, true, fields) : filter.kind === 'all'
  // Under one key, so that spreading it among the app's own conditions replaces none of its parts.
  return { AND: [typeof where === 'boolean' ? everyOrNoRow(where, fields) : where] }
}

function when(condition: Condition, wanted: boolean, fields: FieldMap): Where {
  if (condition.kind === 'not') return when(condition.of, !wanted, fields)
  if (!('of' in condition)) return whenLeaf(condition, wanted, fields)
  const parts = condition.of.map((part) => when(part, wanted, fields))
  return (condition.kind === 'and') === wanted ? and(...parts) : or(...parts)
}

function whenLeaf(leaf: Leaf, wanted: boolean, fields: FieldMap): Where {
  const [variable, other] = variablesOf(leaf)
  if (variable?.root !== 'resource') throw new TypeError('A filter reads only the row')
  const property = variable.path.join('.')
  const entry = entryOf(fields, property)
  if (!entry) throw new TypeError(`The filter reads resource.${property}, which is mapped to no field`)
  const { column, type: typeName, required = isId(variable), as } = entry
  function refuse(why: string): never {
    throw new TypeError(
      `resource.${property} (field ${column}) ${why}, which Prisma cannot state as a check would decide it; use toSql`,
    )
  }
  if (other) refuse(`is compared with resource.${other.path.join('.')}`)
  const path = column.includes('.') ? column.split('.') : [...variable.path.slice(0, -1), column]
  const name = path.pop() as string
  const where = (filter: object) => ({ [name]: filter })
  const scalar = typeName?.replace(/\[\]$/, '')
  const isList = scalar !== typeName
  const type = as
    ? NO_VALUE
    : scalar === undefined
      ? UNTYPED
      : Object.hasOwn(FIELD_TYPES, scalar) && FIELD_TYPES[scalar as Scalar]
  if (!type || (isList && /^(numeric|date|time)/.test(typeName ?? ''))) refuse(`is of the type ${typeName}`)
  const isAlwaysSet = required || isList
  const field = {
    ...{ where, refuse, type, isList, isId: isId(variable) },
    isNull: !isAlwaysSet && where(as ? { is: null } : { equals: null }),
    isSet: isAlwaysSet || where(as ? { isNot: null } : { not: null }),
  }
  // Where a relation is null its fields are absent, so that nothing is true or false of them but `has`.
  if (leaf.kind === 'has' && !wanted && path.length > 0)
    return { [path[0] as string]: { isNot: through(path.slice(1), field.isSet) } }
  const inner = comparison(leaf, wanted, field)
  return inner === false || path.length === 0 ? inner : through(path, inner)
}

const NO_VALUE: FieldType = { valueFor: () => undefined, isOfKind: () => false }

function through(relations: readonly string[], inner: Where): Where {
  return relations.reduceRight(
    (within: Where, relation) => ({ [relation]: { is: within } }),
    inner === true ? {} : inner,
  )
}

function entryOf(fields: FieldMap, property: string): FieldEntry | undefined {
  const entry = Object.hasOwn(fields, property) ? fields[property] : undefined
  return typeof entry === 'string' ? { column: entry } : entry
}

/** Prisma drops an empty condition that stands within another. It keeps an empty `in` or `notIn` wherever it stands. */
function everyOrNoRow(isEvery: boolean, fields: FieldMap): object {
  const hasIn = (property: string) =>
    /^(text|varchar|uuid|\w*int\w*)$/.test(entryOf(fields, property)?.type ?? '') && !property.includes('.')
  const entry = entryOf(fields, 'id') ?? entryOf(fields, Object.keys(fields).find(hasIn) ?? '')
  return { [entry?.column ?? 'id']: isEvery ? { notIn: [] } : { in: [] } }
}
