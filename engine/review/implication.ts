import type { Condition } from '../conditions/tree.js'
import type { Residual } from '../filters/logic.js'

/** The same text for the same condition, in whatever order its parts come. */
export function canonical(rest: Residual): string {
  if (typeof rest === 'boolean' || (rest.kind !== 'and' && rest.kind !== 'or')) return JSON.stringify(rest)
  return `${rest.kind}(${rest.of.map(canonical).sort().join()})`
}

/** How many pairs of parts one comparison may look at. */
const MOST_STEPS = 10_000

/** Whether their form shows that the second is true of every row that the first is. A no proves nothing. */
export function implies(first: Residual, second: Residual): boolean {
  let left = MOST_STEPS
  function follows(a: Condition, b: Condition): boolean {
    if (--left < 0) return false
    if (a.kind === 'or') return without(a.of, b, 'or').every((part) => follows(part, b))
    if (b.kind === 'and') return without(b.of, a, 'and').every((part) => follows(a, part))
    if (a.kind === 'and' && a.of.some((part) => follows(part, b))) return true
    if (b.kind === 'or')
      return b.of.some((part) => follows(a, part)) || (casesOf(a)?.every((one) => follows(one, b)) ?? false)
    if (a.kind === 'not' && b.kind === 'not') return isWithin(b.of, a.of)
    return a.kind !== 'and' && isWithin(a, b)
  }
  if (typeof first === 'boolean' || typeof second === 'boolean') return first === false || second === true
  return follows(first, second)
}

/** `x && (y || z)` is `x && y` or `x && z`. */
function casesOf(whole: Condition): Condition[] | undefined {
  if (whole.kind !== 'and') return undefined
  const choice = whole.of.find((part) => part.kind === 'or')
  if (choice?.kind !== 'or') return undefined
  const rest = whole.of.filter((part) => part !== choice)
  return choice.of.map((part) => ({ kind: 'and', of: [...rest, ...(part.kind === 'and' ? part.of : [part])] }))
}

/** The parts that the other side does not have too. */
function without(parts: readonly Condition[], other: Condition, kind: 'and' | 'or'): readonly Condition[] {
  const shared = new Set(other.kind === kind ? other.of.map(canonical) : [])
  return parts.filter((part) => !shared.has(canonical(part)))
}

/** They are the same comparison, but that the second's list may be longer. */
function isWithin(a: Condition, b: Condition): boolean {
  const [some, all] = [a, b].map(splitList) as [List, List]
  const members = new Set(all.members)
  return some.rest === all.rest && some.members.every((member) => members.has(member))
}

interface List {
  readonly rest: string
  readonly members: readonly string[]
}

function splitList(leaf: Condition): List {
  if (leaf.kind === 'names') return { rest: JSON.stringify({ ...leaf, ids: undefined }), members: leaf.ids }
  if (leaf.kind !== 'in' || leaf.right.kind !== 'list') return { rest: canonical(leaf), members: [] }
  return {
    rest: JSON.stringify({ ...leaf, right: undefined }),
    members: leaf.right.items.map((item) => JSON.stringify(item)),
  }
}
