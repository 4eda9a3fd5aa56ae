import { LRUCache } from 'lru-cache'
import { resolveActor } from '../decisions/actor.js'
import { groupsAnywhere, tenantsAround } from '../decisions/groups.js'
import type { PolicyIndex } from '../index/policy-index.js'
import { previewOf } from '../index/preview.js'
import type { Edits } from '../index/ref-map.js'
import { sameJson } from '../json.js'
import { matches } from '../permission.js'
import type { Change } from '../policy/change.js'
import { expandGrant, GROUP, partsOf, type Ref, type Subject, type SubjectPart } from '../policy/model.js'
import type { Steps } from '../steps.js'
import { keyOf } from '../text.js'
import type { Extent } from './extent.js'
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
/** Of the tenants whose properties change: those in which subjects with no entry there are asked about too. */
const MOST_TENANTS_ENTERED = 20
const MOST_REMEMBERED_TEXT = 8_000_000

/** Compares, for each stored subject in each tenant that it or its groups have entries in, the filter of each permission before and after. */
export function* impactOf(
  before: PolicyIndex,
  changes: readonly Change[],
  now: number,
  extent: Extent = {},
): Steps<Impact> {
  const { rules: after, edits, subjects: subjectsThen, groups } = yield* previewOf(before, changes, extent.tenants)
  const candidates = extent.subjects && [...extent.subjects]
  const groupsAround = yield* groupsOver(before, candidates, edits)
  const reach = yield* reachOf(before, after, changes, edits, groupsAround)
  const personal = changes.flatMap((change) =>
    change.kind === 'subjectDeny' ? ((change.after ?? change.before)?.permission ?? []) : [],
  )
  const groupDenies = groupsAround.flatMap(([, { denies }]) => denies).filter(isWithin(extent.tenants))
  const sides = [before, after].map((index) => ({ rules: index.rules, roles: index.roles.seenIn(extent.tenants) }))
  const everything = permissionsOf(sides, [...personal, ...groupDenies.map(({ permission }) => permission)])
  const touched = [...new Set(changes.flatMap((change) => patternsTouchedBy(change, [before, after])))]
  const retenanted = changes
    .flatMap((change) => (change.kind === 'tenant' ? change.id : []))
    .slice(0, MOST_TENANTS_ENTERED)
  const exact = new Set(touched)
  const wild = touched.filter((pattern) => pattern.includes('*'))
  const byRules = everything.filter(
    (permission) => exact.has(permission) || wild.some((pattern) => matches(pattern, permission)),
  )

  function* shiftsOf(
    ref: Ref | undefined,
    permissions: readonly string[],
    also: readonly string[] = [],
  ): Steps<TenantShift[]> {
    const shifts: TenantShift[] = []
    const [old, next] = [before.subjects, subjectsThen].map((side) => ref && side.get(ref.type, ref.id))
    const around = [undefined, ...tenantsAround(before.groups, old), ...tenantsAround(groups, next), ...also]
    for (const tenant of new Set(around)) {
      if (extent.tenants && !extent.tenants.includes(tenant as string)) continue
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
  const likenessOf = likenessUnder(sides)
  const known = new LRUCache<string, Counter>({
    maxSize: MOST_REMEMBERED_TEXT,
    sizeCalculation: (_, key) => key.length,
  })
  for (const ref of refsToAsk(before, candidates, edits, byRules.length > 0 || !reach.isNone)) {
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
      count = tally.counterFor(
        yield* shiftsOf(ref, permissions, next && partsOf(next).some(isTenantless) ? retenanted : []),
      )
      if (key !== undefined) known.set(key, count)
    }
    yield count(ref)
  }
  const entries = tally.entries()
  return {
    subjects: tally.subjects,
    entries: firstOfEach(entries, MOST_ENTRIES),
    totalEntries: entries.length,
    anonymous: brief(yield* shiftsOf(undefined, byRules, retenanted)),
    authenticated: brief(yield* shiftsOf({ type: 'user', id: '\0' }, byRules, retenanted)),
  }
}

function brief(shifts: readonly TenantShift[]): Shift[] {
  const distinct = new Map(shifts.map(({ tenant: _, ...shift }) => [JSON.stringify(shift), shift]))
  return firstOfEach([...distinct.values()], MOST_ENTRIES)
}

function isTenantless({ tenant }: SubjectPart): boolean {
  return tenant === undefined
}

function isWithin(tenants: Extent['tenants']): (entry: SubjectPart) => boolean {
  return ({ tenant }) => !tenants || tenant === undefined || tenants.includes(tenant)
}

function* refsToAsk(
  before: PolicyIndex,
  candidates: readonly Ref[] | undefined,
  edits: Edits<Subject>,
  reachesOthers: boolean,
): Generator<Ref> {
  const isUnedited = ({ type, id }: Ref) => edits.get(type, id) === undefined
  if (reachesOthers && candidates) yield* candidates.filter(isUnedited)
  else if (reachesOthers) for (const [ref] of before.subjects) if (isUnedited(ref)) yield ref
  for (const [ref] of edits) yield ref
}

/** The groups, as they were, that the subjects to be asked about can be in. */
function* groupsOver(
  before: PolicyIndex,
  candidates: readonly Ref[] | undefined,
  edits: Edits<Subject>,
): Steps<[Ref, Subject][]> {
  if (!candidates) return [...before.subjects.ofType(GROUP)]
  const ids = new Set<string>()
  const note = (subject: Subject | null | undefined) => {
    for (const { id } of subject?.groups ?? []) ids.add(id)
  }
  for (const { type, id } of candidates) yield note(before.subjects.get(type, id))
  for (const [{ type, id }, next] of edits) for (const side of [before.subjects.get(type, id), next]) yield note(side)
  const reached = groupsAnywhere(
    before.groups,
    [...ids].map((id) => ({ id })),
  )
  return reached.map(({ group }) => [{ type: GROUP, id: group.id }, group.subject])
}

/** The patterns outside of which a change to the rules cannot alter any answer. */
function patternsTouchedBy(change: Change, indexes: readonly PolicyIndex[]): string[] {
  if (change.kind === 'resource') {
    const below = indexes.flatMap(({ rules }) =>
      [...rules.types.keys()].filter((type) => rules.typesAbove(type).some((above) => above.has(change.type))),
    )
    return [change.type, ...below].map((type) => `${type}:*`)
  }
  if (change.kind === 'tenant' || change.kind === 'tenantCeiling') return ['*']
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
