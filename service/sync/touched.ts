import type { Effect, PolicyIndex } from '../../engine/index/policy-index.js'
import { type Change, isBareSubject, tenantOf } from '../../engine/policy/change.js'
import { GROUP, type Ref } from '../../engine/policy/model.js'
import { hasOpenRows } from '../../engine/review/extent.js'
import { keyOf } from '../../engine/text.js'
import type { Touched } from '../../engine/views/revisions.js'

/** What a revision changed, before it is put in terms that one watcher can use and may learn. */
export interface Footprint {
  readonly all: boolean
  readonly tenants: readonly string[]
  readonly subjects: readonly SubjectMark[]
  readonly records: boolean
  readonly rows: readonly Ref[]
  /** It brings too many denies to list, which can follow rows out of `tenants`. */
  readonly spills?: boolean
}

interface SubjectMark extends Ref {
  readonly tenant: string | undefined
  /** It can bring a personal deny, which follows its tenant's rows into a check in any tenant. */
  readonly follows: boolean
  /** The subject is a group, and passes this on. */
  readonly reachesMembers: boolean
}

export interface Watcher {
  readonly tenant: string | undefined
  readonly isConfined: boolean
  /** It knows which groups and rows each of its views depends on. Any other is told that more was touched. */
  readonly knowsRelations: boolean
}

/** Past this many it is cheaper, for everyone, to name their tenants, or to say that all was touched. */
const MOST_LISTED = 200
/** Of those for which naming their tenants will not do. */
const MOST_FOLLOWING = 1000
const EVERYTHING: Footprint = { all: true, tenants: [], subjects: [], records: true, rows: [] }

export function footprintOf(changes: readonly Change[], effect: Effect, index: PolicyIndex): Footprint {
  const { regrown: rows, makesFirstGroup } = effect
  if (makesFirstGroup || !rows || rows.length > MOST_LISTED) return EVERYTHING
  const isLarge = changes.length > MOST_LISTED
  const mayFollow = hasOpenRows(index)
  const tenants = new Set<string>()
  const subjects: SubjectMark[] = []
  let [tenantless, records, spills] = [0, false, false]
  for (const change of changes) {
    const { kind } = change
    const tenant = tenantOf(change)
    if (kind === 'record') records = true
    else if (!('subject' in change)) {
      if (tenant === undefined) return EVERYTHING
      tenants.add(tenant)
    } else if (!isBareSubject(change)) {
      const { type, id } = change.subject
      const follows = kind === 'subjectDeny' || kind === 'membership'
      const needsName = tenant === undefined || (follows && mayFollow)
      if (!isLarge || tenant === undefined || (needsName && subjects.length < MOST_FOLLOWING))
        subjects.push({ type, id, tenant, follows, reachesMembers: type === GROUP && kind !== 'subject' })
      else {
        tenants.add(tenant)
        spills ||= needsName
      }
      if (tenant === undefined) tenantless++
    }
    if (tenantless > MOST_LISTED || tenants.size > MOST_LISTED) return EVERYTHING
  }
  const above = rows.map(({ type, id }) => ({ type, id }))
  return { all: false, tenants: [...tenants], subjects, records, rows: above, spills }
}

export function touchedFor({ tenant, isConfined, knowsRelations }: Watcher, footprint: Footprint): Touched {
  let all = footprint.all || (footprint.spills === true && !isConfined)
  const tenants = new Set(footprint.tenants.filter((one) => one === (tenant ?? one)))
  const subjects = new Map<string, Touched['subjects'][number]>()
  const groups = new Set<string>()
  function touchWhole(scope: string | undefined): void {
    if (scope === undefined) all = true
    else tenants.add(scope)
  }
  for (const { type, id, follows, reachesMembers, tenant: named } of footprint.subjects) {
    // A confined token reaches no other tenant's rows.
    const scope = follows && !isConfined ? undefined : named
    if (tenant !== undefined && scope !== undefined && scope !== tenant) continue
    // One that watches a tenant learns of no subject that is not named with a tenant.
    if (tenant !== undefined && named === undefined) touchWhole(tenant)
    else {
      subjects.set(keyOf(type, id, tenant ?? scope), { type, id, tenant: tenant ?? scope })
      if (reachesMembers && knowsRelations) groups.add(id)
      else if (reachesMembers) touchWhole(tenant ?? scope)
    }
  }
  // A row above a moved one may be another tenant's.
  const rows = knowsRelations && tenant === undefined ? footprint.rows : []
  if (rows.length < footprint.rows.length) touchWhole(tenant)
  return {
    all,
    tenants: [...tenants],
    subjects: [...subjects.values()].filter(
      (one) => one.tenant === undefined || !subjects.has(keyOf(one.type, one.id, undefined)),
    ),
    records: footprint.records,
    ...(groups.size > 0 && { groups: [...groups] }),
    ...(rows.length > 0 && { rows }),
  }
}
