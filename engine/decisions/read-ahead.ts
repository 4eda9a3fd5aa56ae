import type { ParentProperty } from '../index/compiled.js'
import type { PolicyIndex } from '../index/policy-index.js'
import type { Check } from './request.js'

const FEWEST_CHECKS = 4
/** Fewer rows stay in the processor's caches anyway. */
const FEWEST_ROWS = 2000

/** Has the stored rows above those of a batch brought from memory all at once. No answer depends on it. */
export function readAhead({ graph, rules }: PolicyIndex, checks: readonly (Check | { error: string })[]): void {
  if (checks.length < FEWEST_CHECKS || graph.size < FEWEST_ROWS) return
  const ids: string[] = []
  let last: string | undefined
  let parents: readonly ParentProperty[] = []
  for (const check of checks) {
    if ('error' in check) continue
    const { permission, resource } = check
    if (permission === undefined || !resource?.properties) continue
    if (permission !== last) parents = rules.forPermission(permission).type?.parents ?? []
    last = permission
    for (const { variable } of parents) {
      const id = resource.properties[variable.path[0] as string]
      if (typeof id === 'string') ids.push(id)
    }
  }
  graph.readAhead(ids)
}
