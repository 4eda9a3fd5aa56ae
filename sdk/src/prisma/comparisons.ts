import { Decimal } from '../../../engine/conditions/decimal.js'
import { isId, isNullLiteral, type Leaf, type Operand, type OrderOperator } from '../../../engine/conditions/tree.js'
import { idIn } from '../../../engine/conditions/values.js'
import { among, amongUntyped, type Constant, type Field, type FieldType, type Kind, UNTYPED } from './fields.js'
import { and, not, or, type Where } from './where.js'

/** The one field that a comparison reads. */
export interface Subject extends Field {
  readonly type: FieldType
  readonly isList: boolean
  /** It is the row's own id, which is text whatever its column holds. */
  readonly isId: boolean
  readonly isNull: Where
  readonly isSet: Where
}

const NEGATED = { '<': '>=', '<=': '>', '>': '<=', '>=': '<' } as const
const MIRRORED = { '<': '>', '<=': '>=', '>': '<', '>=': '<=' } as const
const NEVER = Number.POSITIVE_INFINITY

/** Where a comparison of one field with constants comes out as wanted. Where it is unknown, neither outcome holds. */
export function comparison(leaf: Leaf, wanted: boolean, field: Subject): Where {
  const { type, isList, isNull, isSet } = field
  switch (leaf.kind) {
    case 'has':
      return wanted ? isSet : isNull
    case 'flag':
      return !isList && !field.isId && isOneOf([wanted], 'boolean', field)
    case 'marked': {
      const isFalse = !isList && isOneOf([false], 'boolean', field)
      return wanted ? and(isSet, not(isFalse)) : or(isNull, isFalse)
    }
    case 'equal':
      return equalsAny(leaf.left, [leaf.right], wanted, field)
    case 'in':
      if (leaf.right.kind === 'list') return equalsAny(leaf.left, leaf.right.items, wanted, field)
      if (type === UNTYPED) return field.refuse('is read as a list, so the map must give its type')
      return isList && holds(leaf.left, wanted, field)
    case 'owns':
    case 'names': {
      const ids = leaf.kind === 'names' ? leaf.ids : [String((leaf.left as { value: unknown }).value)]
      const isNamed = isList ? holdsOneOf(ids, 'id', field) : isOneOf(ids, 'id', field)
      return wanted ? isNamed : or(isList ? isEmpty(field) : isNull, not(isNamed))
    }
    case 'isList':
      return isList && (!leaf.onlyNulls || isEmpty(field))
    case 'text': {
      if (leaf.right.kind !== 'literal') return field.refuse('is sought within a text')
      if (field.isId && !type.text) return field.refuse('is searched as text')
      return (!isList && type.text?.(leaf.operator, String(leaf.right.value), wanted, field)) ?? false
    }
    case 'order': {
      const operator = wanted ? leaf.operator : NEGATED[leaf.operator]
      const isLeft = leaf.left.kind === 'variable' || (leaf.left.kind === 'time' && leaf.left.from !== 'epoch')
      return isLeft
        ? order(leaf.left, operator, leaf.right, field)
        : order(leaf.right, MIRRORED[operator], leaf.left, field)
    }
    default:
      return field.refuse(`is in a condition of the kind "${(leaf as Leaf).kind}"`)
  }
}

function order(own: Operand, operator: OrderOperator, other: Operand, field: Subject): Where {
  if (field.isList) return false
  if (own.kind !== 'time' || other.kind !== 'time')
    return field.type.order?.(operator, constantOf(other) as number | Decimal, field) ?? false
  // The engine drops what is finer than a millisecond.
  const edge = other.ms - own.ms + (operator === '<=' || operator === '>' ? 1 : 0)
  return (
    (operator[0] === '<' ? field.type.between?.(-NEVER, edge, field) : field.type.between?.(edge, NEVER, field)) ??
    false
  )
}

function equalsAny(own: Operand, others: readonly Operand[], wanted: boolean, field: Subject): Where {
  const byKind = new Map<Kind, Constant[]>()
  const parts: Where[] = []
  for (const other of others) {
    if (own.kind === 'time' || other.kind === 'time') parts.push(equalsTime(own, other, wanted, field))
    else if (isNullLiteral(other)) parts.push(wanted ? !field.isId && field.isNull : field.isSet)
    else {
      const [constant, kind] = kindOf(other, field.isId)
      if (kind === undefined) parts.push(false)
      else if (!byKind.get(kind)?.push(constant)) byKind.set(kind, [constant])
    }
  }
  for (const [kind, constants] of byKind) {
    const isEqual = !field.isList && isOneOf(constants, kind, field)
    if (wanted) parts.push(isEqual)
    else {
      // A null differs from all that is there. A value of another kind is neither equal nor different.
      const differs = !field.isList && and(field.type.isOfKind(kind, field), not(isEqual))
      parts.push(field.isId ? and(field.isSet, differs) : or(field.isNull, differs))
    }
  }
  return wanted ? or(...parts) : and(...parts)
}

function equalsTime(own: Operand, other: Operand, wanted: boolean, field: Subject): Where {
  if (own.kind !== 'time') return !wanted && !field.isId && field.isNull
  if (other.kind !== 'time') {
    const isTime = () => (!field.isList && field.type.between?.(-NEVER, NEVER, field)) ?? false
    return !wanted && isNullLiteral(other) && isTime()
  }
  const is = (operator: OrderOperator) => order(own, operator, other, field)
  return wanted ? and(is('>='), is('<=')) : or(is('<'), is('>'))
}

/** Whether a list field holds a constant, or surely does not. */
function holds(item: Operand, wanted: boolean, field: Subject): Where {
  if (isNullLiteral(item)) return !wanted
  const [constant, kind] = item.kind === 'time' ? [] : kindOf(item, false)
  if (constant === undefined || kind === undefined) return !wanted && isEmpty(field)
  const isHeld = holdsOneOf([constant], kind, field)
  if (wanted) return isHeld
  const areComparable = field.type.isOfKind(kind, {
    ...field,
    where: () => field.refuse('is a list whose members may not compare'),
  })
  return or(isEmpty(field), and(areComparable, not(isHeld)))
}

/** Prisma gives a list that is NULL as an empty one. */
function isEmpty({ where }: Subject): Where {
  return or(where({ isEmpty: true }), where({ equals: null }))
}

function holdsOneOf(constants: readonly Constant[], kind: Kind, field: Subject): Where {
  const hasSome = valuesFor(constants, kind, field)
  return hasSome.length > 0 && field.where({ hasSome })
}

function isOneOf(constants: readonly Constant[], kind: Kind, field: Subject): Where {
  return (field.type === UNTYPED ? amongUntyped : among)(valuesFor(constants, kind, field), kind, field)
}

function valuesFor(constants: readonly Constant[], kind: Kind, field: Subject): unknown[] {
  return constants.map((constant) => field.type.valueFor(constant, kind, field)).filter((value) => value !== undefined)
}

function constantOf(operand: Operand): Constant {
  return operand.kind === 'decimal' ? new Decimal(operand.text) : (operand as { value: Constant }).value
}

/** Beside an id, a constant that is none has no kind: it compares with nothing. */
function kindOf(operand: Operand, isBesideId: boolean): [Constant, Kind | undefined] {
  const constant = constantOf(operand)
  const id = idIn(constant)
  if (isBesideId || isId(operand)) return id === undefined ? [constant, undefined] : [id, 'id']
  return [constant, typeof constant === 'string' ? 'text' : typeof constant === 'boolean' ? 'boolean' : 'number']
}
