import type { PolicyIndex } from '../index/policy-index.js'
import { type Change, isBareSubject, tenantOf } from '../policy/change.js'
import { GROUP, type Ref } from '../policy/model.js'

/** How far the impact of a write is followed. */
export interface Extent {
  /** Left out: all. */
  readonly tenants?: readonly string[] | undefined
  /** All that it could reach, but for those that it edits. Left out: any stored subject. */
  readonly subjects?: Iterable<Ref> | undefined
}

export interface Bounds {
  /** The only tenants in which the changes can alter an answer. Undefined if it could be any. */
  readonly tenants: readonly string[] | undefined
  /** Whom they can reach, besides those that they edit: nobody, those around these tenants, or anyone. */
  readonly reach: 'edited' | 'around' | 'anyone'
}

/** Past this many, looking through all subjects is as quick as finding those of each. */
const MOST_TENANTS = 100

/** So that a tenant's dry run costs what its own data does. A confined token is told of its own subjects alone. */
export function boundsOf(index: PolicyIndex, changes: readonly Change[], confinedTo: string | undefined): Bounds {
  const named = new Set<string | undefined>()
  let [editsRules, editsGroups, editsTenants, mayCross] = [false, false, false, false]
  for (const change of changes) {
    if (isBareSubject(change)) continue
    named.add(tenantOf(change))
    if (!('subject' in change)) editsRules = true
    else if (change.subject.type === GROUP) editsGroups = true
    if (change.kind === 'tenant') editsTenants = true
    if (change.kind === 'subjectDeny' || change.kind === 'membership') mayCross = true
  }
  if (confinedTo !== undefined) return { tenants: [confinedTo], reach: editsRules || editsGroups ? 'around' : 'edited' }
  // A group's deny can follow one tenant's rows into another through memberships in both.
  const crosses = mayCross && index.subjects.hasType(GROUP) && hasOpenRows(index)
  if (named.has(undefined) || named.size > MOST_TENANTS || crosses) return { tenants: undefined, reach: 'anyone' }
  return {
    tenants: [...named] as string[],
    reach: editsGroups || editsTenants ? 'anyone' : editsRules ? 'around' : 'edited',
  }
}

/** Whether a tenant's rows can be checked in another tenant. */
export function hasOpenRows({ rules }: PolicyIndex): boolean {
  return [...rules.types.values()].some(({ rowTenant, definition }) => rowTenant && !definition.isolated)
}
