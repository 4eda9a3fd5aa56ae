import { LRUCache } from 'lru-cache'
import { resolveActor } from '../decisions/actor.js'
import { tenantsAround } from '../decisions/groups.js'
import { GroupGraph } from '../index/group-graph.js'
import { PolicyIndex } from '../index/policy-index.js'
import { type Edits, edited, overlaid, RefMap } from '../index/ref-map.js'
import { applyToSubject } from '../index/subject-edits.js'
import { sameJson } from '../json.js'
import { matches } from '../permission.js'
import type { Change, SubjectChange } from '../policy/change.js'
import { expandGrant, GROUP, type Ref, type Subject } from '../policy/model.js'
import type { Steps } from '../steps.js'
import { keyOf } from '../text.js'
import { likenessUnder } from './likeness.js'
import { reachOf } from './reach.js'
import { firstOfEach, instantsFor, type Shift, shiftsBetween } from './shifts.js'
import { type Counter, type ImpactEntry, Tally, type TenantShift } from './tally.js'
import { permissionsOf } from './universe.js'

/** What a write does to the stored subjects, and to callers that are not stored. */
export interface Impact {
  /** How many stored subjects it affects at all. */
  readonly subjects: number
  /** Losses first, and at most 1,000 of each effect. */
  readonly entries: readonly ImpactEntry[]
  readonly totalEntries: number
  readonly anonymous: readonly Shift[]
  /** Any subject that is not stored. */
  readonly authenticated: readonly Shift[]
}

const MOST_ENTRIES = 1000
const MOST_REMEMBERED_TEXT = 8_000_000

/** Compares, for each stored subject in each tenant that it or its groups have entries in, the filter of each permission before and after. */
export function* impactOf(
  before: PolicyIndex,
  changes: readonly Change[],
  now: number,
  onlyTenant?: string,
): Steps<Impact> {
  const after = yield* rulesAfter(before, changes)
  const edits = yield* subjectsAfter(before, changes)
  const reach = yield* reachOf(before, after, changes, edits)
  const personal = changes.flatMap((change) =>
    change.kind === 'subjectDeny' ? ((change.after ?? change.before)?.permission ?? []) : [],
  )
  const everything = permissionsOf([before, after], [...personal, ...groupDeniesOf(before)])
  const touched = [...new Set(changes.flatMap((change) => patternsTouchedBy(change, [before, after])))]
  const exact = new Set(touched)
  const wild = touched.filter((pattern) => pattern.includes('*'))
  const byRules = everything.filter(
    (permission) => exact.has(permission) || wild.some((pattern) => matches(pattern, permission)),
  )

  const subjectsThen = overlaid(before.subjects, edits)
  const groups = new GroupGraph(subjectsThen)

  function* shiftsOf(ref: Ref | undefined, permissions: readonly string[]): Steps<TenantShift[]> {
    const shifts: TenantShift[] = []
    const [old, next] = [before.subjects, subjectsThen].map((side) => ref && side.get(ref.type, ref.id))
    const tenants = [...tenantsAround(before.groups, old), ...tenantsAround(groups, next)]
    for (const tenant of new Set([undefined, ...tenants])) {
      if (onlyTenant !== undefined && tenant !== onlyTenant) continue
      const from = { actor: resolveActor(before, ref, tenant), descend: reach.descents[0] }
      const to = {
        actor: resolveActor(after, ref, tenant, { groups, instead: next ?? null }),
        descend: reach.descents[1],
      }
      const instants = instantsFor(from.actor, to.actor, now)
      for (const permission of permissions) {
        for (const shift of shiftsBetween(from, to, permission, instants)) shifts.push({ ...shift, tenant })
        yield
      }
    }
    return shifts
  }

  const tally = new Tally()
  const likenessOf = likenessUnder([before, after])
  const known = new LRUCache<string, Counter>({
    maxSize: MOST_REMEMBERED_TEXT,
    sizeCalculation: (_, key) => key.length,
  })
  for (const ref of refsToAsk(before, edits, byRules.length > 0 || !reach.isNone)) {
    const old = before.subjects.get(ref.type, ref.id)
    const edit = edits.get(ref.type, ref.id)
    const next = edit === undefined ? old : (edit ?? undefined)
    const permissions = old !== next || (old && reach.reaches(old)) ? everything : byRules
    if (permissions.length === 0) {
      yield
      continue
    }
    const key = likenessOf && keyOf(ref.type, likenessOf(old), old === next ? undefined : likenessOf(next))
    let count = key === undefined ? undefined : known.get(key)
    if (!count) {
      count = tally.counterFor(yield* shiftsOf(ref, permissions))
      if (key !== undefined) known.set(key, count)
    }
    yield count(ref)
  }
  const entries = tally.entries()
  const brief = (shifts: TenantShift[]) => firstOfEach(shifts, MOST_ENTRIES).map(({ tenant: _, ...shift }) => shift)
  return {
    subjects: tally.subjects,
    entries: firstOfEach(entries, MOST_ENTRIES),
    totalEntries: entries.length,
    anonymous: brief(yield* shiftsOf(undefined, byRules)),
    authenticated: brief(yield* shiftsOf({ type: 'user', id: '\0' }, byRules)),
  }
}

function* refsToAsk(before: PolicyIndex, edits: Edits<Subject>, isEveryone: boolean): Generator<Ref> {
  if (isEveryone) for (const [ref] of edited(before.subjects, edits)) yield ref
  for (const [ref, next] of edits) if (!isEveryone || next === null) yield ref
}

function groupDeniesOf({ subjects }: PolicyIndex): string[] {
  return [...subjects.ofType(GROUP)].flatMap(([, { denies }]) => denies.map(({ permission }) => permission))
}

/** The patterns outside of which a change to the rules cannot alter any answer. */
function patternsTouchedBy(change: Change, indexes: readonly PolicyIndex[]): string[] {
  if (change.kind === 'resource') {
    const below = indexes.flatMap(({ rules }) =>
      [...rules.types.keys()].filter((type) => rules.typesAbove(type).some((above) => above.has(change.type))),
    )
    return [change.type, ...below].map((type) => `${type}:*`)
  }
  if (change.kind === 'deny') return [change.before, change.after].flatMap((deny) => deny?.permission ?? [])
  if (change.kind !== 'role') return []
  if (!sameJson(change.before?.inherits, change.after?.inherits)) return ['*']
  // A role that reaches someone through a group can be out of place, though it was given in its place.
  if (!sameJson(change.before?.assignable, change.after?.assignable) && indexes[0]?.subjects.hasType(GROUP))
    return ['*']
  const [old, next] = [change.before, change.after].map(
    (role) => new Set(role?.permissions.map((grant) => JSON.stringify(expandGrant(grant)))),
  )
  return [...(old ?? []), ...(next ?? [])]
    .filter((text) => old?.has(text) !== next?.has(text))
    .map((text) => JSON.parse(text).permission)
}

/** An index of the types, roles and denies as they will be. */
function* rulesAfter(before: PolicyIndex, changes: readonly Change[]): Steps<PolicyIndex> {
  const { rules, roles } = before
  const index = new PolicyIndex(before.readCondition)
  yield* index.apply([
    ...[...rules.types].map(
      ([type, { definition }]): Change => ({ kind: 'resource', type, before: null, after: definition }),
    ),
    ...[...roles].map(
      ({ name, tenant, definition }): Change => ({ kind: 'role', name, tenant, before: null, after: definition }),
    ),
    ...[...rules.denies].map(([id, { definition }]): Change => ({ kind: 'deny', id, before: null, after: definition })),
  ])
  yield* index.apply(changes.filter(({ kind }) => kind === 'resource' || kind === 'role' || kind === 'deny'))
  return index
}

function* subjectsAfter(before: PolicyIndex, changes: readonly Change[]): Steps<Edits<Subject>> {
  const grouped = new RefMap<SubjectChange[]>()
  for (const change of changes) {
    if ('subject' in change && !grouped.get(change.subject.type, change.subject.id)?.push(change))
      grouped.set(change.subject, [change])
    yield
  }
  const edits: Edits<Subject> = new RefMap()
  for (const [ref, own] of grouped) yield edits.set(ref, applyToSubject(before.subjects.get(ref.type, ref.id), own))
  return edits
}
