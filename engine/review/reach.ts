import { BY_NAME, type Descent } from '../filters/filter.js'
import { findMoves, type Move, parentsIn, type Records } from '../index/moves.js'
import type { PolicyIndex } from '../index/policy-index.js'
import { type Edits, edited, overlaid, RefMap } from '../index/ref-map.js'
import type { Properties } from '../json.js'
import type { Change } from '../policy/change.js'
import { GROUP, type Ref, type Subject } from '../policy/model.js'
import type { Steps } from '../steps.js'

/** How far a write reaches beyond the subjects that it edits: to their members, and to whoever holds a row above one that it moves. */
export interface Reach {
  readonly isNone: boolean
  /** Whether the answers for this subject can change though it is not edited. */
  reaches(subject: Subject): boolean
  /** Before and after. Beside the rows themselves, they name the moved rows that are below those. */
  readonly descents: readonly [Descent, Descent]
}

export function* reachOf(
  before: PolicyIndex,
  after: PolicyIndex,
  changes: readonly Change[],
  edits: Edits<Subject>,
  storedGroups: Iterable<[Ref, Subject]>,
): Steps<Reach> {
  const recordEdits: Edits<Properties> = new RefMap()
  for (const change of changes)
    if (change.kind === 'record') yield recordEdits.set(change, change.after?.properties ?? null)
  const old = { types: before.rules.types, records: before.records }
  const next = { types: after.rules.types, records: overlaid(before.records, recordEdits) }
  const moves = yield* findMoves(
    old,
    next,
    recordEdits,
    changes.flatMap((change) => (change.kind === 'resource' ? change.type : [])),
  )
  const [from, to] = [yield* waysDown(old, moves), yield* waysDown(next, moves)]
  const isAbove = ({ type, id }: Ref) => (from.get(type, id) ?? to.get(type, id)) !== undefined
  const holdsRowAbove = ({ roles }: Subject) =>
    moves.length > 0 && roles.some(({ resource }) => resource && isAbove(resource))

  const groups = new Set([...edits.ofType(GROUP)].map(([{ id }]) => id))
  const memberGroups = new Map<string, string[]>()
  for (const [{ id }, group] of edited(storedGroups, edits, GROUP)) {
    if (holdsRowAbove(group)) groups.add(id)
    for (const outer of group.groups ?? []) if (!memberGroups.get(outer.id)?.push(id)) memberGroups.set(outer.id, [id])
    yield
  }
  for (const id of groups) for (const member of memberGroups.get(id) ?? []) groups.add(member)

  const moved = new RefMap<true>()
  for (const { row } of moves) moved.set(row, true)
  const leadsTo = (type: string) =>
    new Set([type, ...[before, after].flatMap(({ rules }) => rules.typesAbove(type).flatMap((some) => [...some]))])
  return {
    isNone: groups.size === 0 && moves.length === 0,
    reaches: (subject) => subject.groups?.some(({ id }) => groups.has(id)) === true || holdsRowAbove(subject),
    descents: [descentOf(from, moved, leadsTo), descentOf(to, moved, leadsTo)],
  }
}

/** For each row above a moved one, its children that lead down to one. */
function* waysDown(records: Records, moves: readonly Move[]): Steps<RefMap<Ref[]>> {
  const children = new RefMap<Ref[]>()
  const seen = new RefMap<true>()
  const rows = moves.map(({ row }) => row)
  for (const row of rows) {
    if (seen.get(row.type, row.id)) continue
    seen.set(row, true)
    for (const parent of parentsIn(records, row)) {
      if (!children.get(parent.type, parent.id)?.push(row)) children.set(parent, [row])
      rows.push(parent)
    }
    yield
  }
  return children
}

/** If the rows of a type below a row differ at all, a moved row that can lead to that type differs; so those stand for the rest. */
function descentOf(children: RefMap<Ref[]>, moved: RefMap<true>, leadsTo: (type: string) => Set<string>): Descent {
  function below(row: Ref): Ref[] {
    const seen = new RefMap<true>()
    const rows = [row]
    for (const one of rows) {
      if (seen.get(one.type, one.id)) continue
      seen.set(one, true)
      for (const child of children.get(one.type, one.id) ?? []) rows.push(child)
    }
    return rows
  }
  const known = new RefMap<readonly Ref[]>()
  function movedBelow(row: Ref): readonly Ref[] {
    if (!children.get(row.type, row.id)) return []
    const found = known.get(row.type, row.id) ?? below(row).filter(({ type, id }) => moved.get(type, id))
    known.set(row, found)
    return found
  }
  const leading = new Map<string, Set<string>>()
  return (rows, type) => {
    const types = leading.get(type) ?? leadsTo(type)
    leading.set(type, types)
    const standIns = rows.flatMap(movedBelow).filter((row) => types.has(row.type))
    return [...new Set(BY_NAME([...rows, ...standIns], type))].sort()
  }
}
