import { expiryOf } from '../time.js'

// A subject's assignments and denies are sorted arrays that are never changed in place. They are small in memory,
// can be shared, and are searched without a scan even when one subject has 100,000.

export type Compare<T> = (a: T, b: T) => number

/** Sorts, and of entries that differ only in expiry keeps the one that lasts longest: that is what they add up to. */
export function longestOfEach<T extends { readonly expiresAt?: string }>(entries: T[], compare: Compare<T>): T[] {
  if (entries.length < 2) return entries
  const sorted = entries.toSorted((a, b) => compare(a, b) || (expiryOf(a) > expiryOf(b) ? -1 : 1))
  return sorted.filter((entry, at) => at === 0 || compare(sorted[at - 1] as T, entry) !== 0)
}

/** The position of the first item that is not before `sought`. */
export function lowerBound<T, S>(list: readonly T[], sought: S, compare: (item: T, sought: S) => number): number {
  let low = 0
  let high = list.length
  while (low < high) {
    const middle = (low + high) >>> 1
    if (compare(list[middle] as T, sought) < 0) low = middle + 1
    else high = middle
  }
  return low
}

/** The items that compare equal to `sought`. */
export function runOf<T, S>(list: readonly T[], sought: S, compare: (item: T, sought: S) => number): T[] {
  const start = lowerBound(list, sought, compare)
  let end = start
  while (end < list.length && compare(list[end] as T, sought) === 0) end++
  return list.slice(start, end)
}

/** Calls `visit` for each item of two sorted lists, in order, with its match from the other list or null. */
export function align<T>(
  left: readonly T[],
  right: readonly T[],
  compare: Compare<T>,
  visit: (left: T | null, right: T | null) => void,
): void {
  let l = 0
  let r = 0
  while (l < left.length || r < right.length) {
    const a = left[l]
    const b = right[r]
    let side = a === undefined ? 1 : -1
    if (a !== undefined && b !== undefined) side = a === b ? 0 : compare(a, b)
    visit(side <= 0 ? (left[l++] as T) : null, side >= 0 ? (right[r++] as T) : null)
  }
}

/** The list with each of `items`, which are sorted, added or put in the place of its equal. */
export function withAll<T>(list: readonly T[], items: readonly T[], compare: Compare<T>): readonly T[] {
  if (list.length === 0) return items
  return edit(list, items, compare, true)
}

/** The list without the equals of `items`, which are sorted. */
export function withoutAll<T>(list: readonly T[], items: readonly T[], compare: Compare<T>): readonly T[] {
  return edit(list, items, compare, false)
}

function edit<T>(list: readonly T[], items: readonly T[], compare: Compare<T>, add: boolean): readonly T[] {
  const [first] = items
  if (first === undefined) return list
  if (items.length === 1) {
    const at = lowerBound(list, first, compare)
    const found = at < list.length && compare(list[at] as T, first) === 0
    return list.toSpliced(at, found ? 1 : 0, ...(add ? items : []))
  }
  const result: T[] = []
  align(list, items, compare, (kept, given) => {
    if (given === null) result.push(kept as T)
    else if (add) result.push(given)
  })
  return result
}
