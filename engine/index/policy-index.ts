import type { Properties } from '../json.js'
import { type Change, type ChangeOf, countGrowth, type SubjectChange } from '../policy/change.js'
import { type Ceiling, GROUP, type Ref, type Subject } from '../policy/model.js'
import type { Steps } from '../steps.js'
import {
  type CompiledDeny,
  type CompiledType,
  type ConditionReader,
  compileDeny,
  compileRole,
  compileType,
} from './compiled.js'
import { GroupGraph } from './group-graph.js'
import { Hierarchy } from './hierarchy.js'
import { findMoves } from './moves.js'
import { RecordsByTenant } from './records-by-tenant.js'
import { AtomicRefMap, type Edits, overlaid, RefMap } from './ref-map.js'
import { RoleGraph, type RoleUpdate } from './roles.js'
import { climb, RowGraph } from './row-graph.js'
import { RuleBook } from './rules.js'
import { applyToSubject, compact } from './subject-edits.js'

interface Prepared {
  readonly types: Map<string, CompiledType | null>
  readonly denies: Map<string, CompiledDeny | null>
  roles: RoleUpdate[]
  readonly subjects: Edits<Subject>
  readonly records: Edits<Properties>
  readonly tenants: Map<string, Properties | null>
  ceiling: Ceiling | undefined
  /** By how many each tenant's entries grow. */
  readonly growth: Map<string, number>
}

/** What a write did that its changes do not show. */
export interface Effect {
  /** The rows below which it changes something. Undefined if they could be any. */
  readonly regrown: readonly Ref[] | undefined
  /** From now on, a group that is sent must say where it holds. */
  readonly makesFirstGroup: boolean
}

const MOST_MOVES_TRACED = 200

/** A whole policy in memory, in the form that checks read. */
export class PolicyIndex {
  readonly roles: RoleGraph
  readonly rules: RuleBook
  readonly subjects = new AtomicRefMap<Subject>()
  readonly records = new AtomicRefMap<Properties>()
  readonly recordsByTenant: RecordsByTenant
  /** The properties of those that have been given any. */
  readonly tenants = new Map<string, Properties>()
  /** How many assignments, personal denies and memberships name each tenant. */
  readonly entryCounts = new Map<string, number>()
  ceiling: Ceiling | undefined
  groups: GroupGraph = new GroupGraph(this.subjects)
  readonly hierarchy: Hierarchy
  readonly readCondition: ConditionReader
  readonly graph: RowGraph = new RowGraph()

  /**
   * The parser is passed in, so that a view, whose conditions arrive as trees, can do without it. Nor has a view
   * records: it brings its own hierarchy, and may share its types, roles and denies with other views.
   */
  constructor(readCondition: ConditionReader, hierarchy?: Hierarchy, shared?: Pick<PolicyIndex, 'roles' | 'rules'>) {
    this.roles = shared?.roles ?? new RoleGraph()
    this.rules = shared?.rules ?? new RuleBook(this.roles)
    this.recordsByTenant = new RecordsByTenant(this.records, this.rules.types)
    this.hierarchy = hierarchy ?? new Hierarchy(this.graph.find)
    this.readCondition = readCondition
  }

  /** How many entries of each kind it holds. */
  sizes(): Record<'types' | 'roles' | 'grants' | 'denies' | 'subjects' | 'records', number> {
    const roles = [...this.roles]
    return {
      types: this.rules.types.size,
      roles: roles.length,
      grants: roles.reduce((sum, { definition }) => sum + definition.permissions.length, 0),
      denies: this.rules.denies.size,
      subjects: this.subjects.size,
      records: this.records.size,
    }
  }

  /**
   * Applies the changes of one write. Between any two steps the index holds all of them or none; `onEffect` is called
   * in the step in which they take effect. One application must end before the next begins.
   */
  *apply(changes: Iterable<Change>, onEffect?: (effect: Effect) => void): Steps {
    const prepared = yield* this.#prepare(changes)
    const types = {
      get: (name: string) =>
        prepared.types.has(name) ? (prepared.types.get(name) ?? undefined) : this.rules.types.get(name),
    }
    const after = { types, records: overlaid(this.records, prepared.records) }
    const moves = yield* findMoves(
      { types: this.rules.types, records: this.records },
      after,
      prepared.records,
      prepared.types.keys(),
    )
    const links = yield* this.graph.prepare(moves)
    yield* this.recordsByTenant.update(prepared.records)

    const regrown: Ref[] | undefined = moves.length > MOST_MOVES_TRACED ? undefined : []
    if (regrown)
      climb(
        links.flatMap(({ from, to }) => [...from, ...to]),
        (row) => regrown.push(row),
      )
    this.hierarchy.forget(regrown)
    this.graph.commit(links)
    for (const [name, type] of prepared.types) this.rules.setType(name, type)
    for (const [id, deny] of prepared.denies) this.rules.setDeny(id, deny)
    this.roles.update(prepared.roles)
    this.ceiling = prepared.ceiling
    for (const [id, properties] of prepared.tenants) {
      if (properties) this.tenants.set(id, properties)
      else this.tenants.delete(id)
    }
    for (const [id, growth] of prepared.growth) {
      const count = (this.entryCounts.get(id) ?? 0) + growth
      if (count > 0) this.entryCounts.set(id, count)
      else this.entryCounts.delete(id)
    }
    const makesFirstGroup = prepared.subjects.hasType(GROUP) && !this.subjects.hasType(GROUP)
    this.subjects.lay(prepared.subjects)
    if (prepared.subjects.hasType(GROUP)) this.groups = new GroupGraph(this.subjects)
    this.records.lay(prepared.records)
    onEffect?.({ regrown, makesFirstGroup })

    yield* this.graph.tidy(links)
    yield* this.subjects.fold()
    yield* this.records.fold()
  }

  /** Adds a subject to an index that is still being loaded: nothing has read it, and it lacks this one. */
  load(ref: Ref, subject: Subject): void {
    this.subjects.load(ref, compact(subject))
    for (const parts of [subject.roles, subject.denies, subject.groups ?? []])
      for (const { tenant } of parts)
        if (tenant !== undefined) this.entryCounts.set(tenant, (this.entryCounts.get(tenant) ?? 0) + 1)
  }

  /** Does all that is slow or could throw, and changes nothing. */
  *#prepare(changes: Iterable<Change>): Steps<Prepared> {
    const prepared: Prepared = {
      types: new Map(),
      denies: new Map(),
      roles: [],
      subjects: new RefMap(),
      records: new RefMap(),
      tenants: new Map(),
      ceiling: this.ceiling,
      growth: new Map(),
    }
    const roles: ChangeOf<'role'>[] = []
    let run: SubjectChange[] = []
    const endRun = () => {
      const ref = run[0]?.subject
      if (!ref) return
      const earlier = prepared.subjects.get(ref.type, ref.id)
      if (earlier !== null)
        prepared.subjects.set(ref, applyToSubject(earlier ?? this.subjects.get(ref.type, ref.id), run))
      run = []
    }
    for (const change of changes) {
      switch (change.kind) {
        case 'resource':
          prepared.types.set(change.type, change.after && compileType(change.after))
          break
        case 'deny':
          prepared.denies.set(change.id, change.after && compileDeny(change.id, change.after, this.readCondition))
          break
        case 'role':
          roles.push(change)
          break
        case 'tenant':
          prepared.tenants.set(change.id, change.after?.properties ?? null)
          break
        case 'tenantCeiling':
          prepared.ceiling = change.after ?? undefined
          break
        case 'record':
          prepared.records.set({ type: change.type, id: change.id }, change.after?.properties ?? null)
          break
        case 'subject':
        case 'assignment':
        case 'subjectDeny':
        case 'membership':
          if (run[0]?.subject.id !== change.subject.id || run[0].subject.type !== change.subject.type) endRun()
          run.push(change)
          countGrowth(change, prepared.growth)
          break
        default:
          // Skipping a change that a newer release wrote could leave someone allowed.
          throw new Error(`Unknown kind of change: ${(change as Change).kind}`)
      }
      yield
    }
    endRun()
    prepared.roles = yield* this.#compileRoles(roles, prepared.ceiling)
    return prepared
  }

  /** Those that a write changes, and under a new ceiling those of every tenant. */
  *#compileRoles(changes: readonly ChangeOf<'role'>[], ceiling: Ceiling | undefined): Steps<RoleUpdate[]> {
    const changed = new Set(changes.map((change) => this.roles.get(change)))
    const recapped = (ceiling === this.ceiling ? [] : [...this.roles])
      .filter((role) => role.tenant !== undefined && !changed.has(role))
      .map(({ name, tenant, definition }) => ({ name, tenant, after: definition }))
    const updates: RoleUpdate[] = []
    for (const { name, tenant, after } of [...changes, ...recapped]) {
      const next = after && (yield* compileRole({ name, tenant }, after, this.readCondition, ceiling))
      yield void updates.push({ name, tenant, next })
    }
    return updates
  }
}
