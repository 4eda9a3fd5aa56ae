import { sameJson } from '../json.js'
import { matches } from '../permission.js'
import type { Change } from '../policy/change.js'
import type { Steps } from '../steps.js'
import { expiryOf } from '../time.js'

/** How many entries a write removes, or takes a part of. */
export function* countRemovals(changes: readonly Change[]): Steps<number> {
  let count = 0
  for (const change of changes) {
    if (takesAway(change)) count++
    yield
  }
  return count
}

function takesAway({ kind, before, after }: Change): boolean {
  if (!before) return false
  if (!after) return true
  switch (kind) {
    case 'assignment':
    case 'subjectDeny':
    case 'membership':
      return expiryOf(after) < expiryOf(before)
    case 'subject':
    case 'record':
    case 'tenant':
      return Object.keys(before.properties).some((key) => !Object.hasOwn(after.properties, key))
    case 'tenantCeiling':
      return !before.permissions.every((old) => after.permissions.some((pattern) => matches(pattern, old)))
    case 'deny':
      // Even a part that is added, a condition or a list of roles, makes it deny less.
      return !sameJson({ ...before, description: undefined }, { ...after, description: undefined })
    default: {
      const kept = new Set(itemsOf(after))
      return itemsOf(before).some((part) => !kept.has(part))
    }
  }
}

function itemsOf(entry: object): string[] {
  return Object.entries(entry).flatMap(([key, value]) =>
    key === 'description' ? [] : [value ?? []].flat().map((item) => `${key} ${JSON.stringify(item)}`),
  )
}
