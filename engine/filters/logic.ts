import type { Condition, Leaf } from '../conditions/tree.js'

/**
 * What is left of a condition when all but the row is known. Only whether it is *true* of a row counts, so a part that
 * can only be false or unknown has become `false`. That is sound because `not` stands only directly above a comparison.
 */
export type Residual = Condition | boolean

export function allOf(parts: readonly Residual[]): Residual {
  const joined = join('and', parts)
  if (typeof joined === 'boolean' || joined.kind !== 'and') return joined
  // Each comparison among the parts may be taken as true within the others.
  const given = new Set(joined.of.filter(isSimple).map(keyOf))
  if (given.size === 0) return joined
  return join(
    'and',
    joined.of.map((part) => (isSimple(part) ? !given.has(keyOf(opposite(part))) && part : assuming(given, part))),
  )
}

export function anyOf(parts: readonly Residual[]): Residual {
  const joined = join('or', parts)
  if (typeof joined === 'boolean' || joined.kind !== 'or') return joined
  // `a || (a && b)` is `a`.
  const enough = new Set(joined.of.map(keyOf))
  return join(
    'or',
    joined.of.filter((part) => part.kind !== 'and' || !part.of.some((inner) => enough.has(keyOf(inner)))),
  )
}

/** Does ahead of time what is slow in joining this part to others, so that a caller with many can pause in between. */
export function prepared(part: Residual): Residual {
  if (typeof part !== 'boolean') keyOf(part)
  return part
}

function join(kind: 'and' | 'or', parts: readonly Residual[]): Residual {
  const decisive = kind === 'or'
  if (parts.includes(decisive)) return decisive
  const flat = parts.flatMap((part) => (typeof part === 'boolean' ? [] : part.kind === kind ? part.of : [part]))
  const distinct = flat.length > 1 ? [...new Map(flat.map((part) => [keyOf(part), part])).values()] : flat
  return distinct.length > 1 ? { kind, of: distinct } : (distinct[0] ?? !decisive)
}

function assuming(given: ReadonlySet<string>, part: Condition): Residual {
  if (part.kind === 'and' || part.kind === 'or')
    return join(
      part.kind,
      part.of.map((inner) => assuming(given, inner)),
    )
  return given.has(keyOf(part)) || (!given.has(keyOf(opposite(part))) && part)
}

function isSimple({ kind }: Condition): boolean {
  return kind !== 'and' && kind !== 'or'
}

function opposite(simple: Condition): Condition {
  return simple.kind === 'not' ? simple.of : { kind: 'not', of: simple }
}

const keys = new WeakMap<Condition, string>()

const longLists = new WeakMap<readonly unknown[], number>()
let longListCount = 0

function keyOf(condition: Condition): string {
  if (condition.kind === 'not') return `!${keyOf(condition.of)}`
  let key = keys.get(condition)
  if (key === undefined) {
    key = 'of' in condition ? `${condition.kind}(${condition.of.map(keyOf)})` : JSON.stringify(briefly(condition))
    keys.set(condition, key)
  }
  return key
}

/** A long list is known by which list it is. Two that are equal then only fail to simplify. */
function briefly(leaf: Leaf): object {
  const list = leaf.kind === 'names' ? leaf.ids : leaf.kind === 'in' && leaf.right.kind === 'list' && leaf.right.items
  if (!list || list.length < 100) return leaf
  if (!longLists.has(list)) longLists.set(list, ++longListCount)
  return { ...leaf, ids: undefined, right: longLists.get(list) }
}
