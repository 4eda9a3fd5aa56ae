import type { Properties } from '../json.js'
import type { Change, SubjectChange } from '../policy/change.js'
import type { Subject } from '../policy/model.js'
import type { Steps } from '../steps.js'
import {
  type CompiledDeny,
  type CompiledType,
  type ConditionReader,
  compileDeny,
  compileGrants,
  compileType,
} from './compiled.js'
import { AtomicRefMap, type Edits, RefMap } from './ref-map.js'
import { RoleGraph, type RoleUpdate } from './roles.js'
import { RuleBook } from './rules.js'
import { applyToSubject } from './subject-edits.js'

interface Prepared {
  readonly types: Map<string, CompiledType | null>
  readonly denies: Map<string, CompiledDeny | null>
  readonly roles: RoleUpdate[]
  readonly subjects: Edits<Subject>
  readonly records: Edits<Properties>
}

/** A whole policy in memory, in the form that checks read. */
export class PolicyIndex {
  readonly roles = new RoleGraph()
  readonly rules = new RuleBook(this.roles)
  readonly subjects = new AtomicRefMap<Subject>()
  readonly records = new AtomicRefMap<Properties>()
  readonly readCondition: ConditionReader

  /** The parser is passed in, so that a view, whose conditions arrive as trees, can do without it. */
  constructor(readCondition: ConditionReader) {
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
  *apply(changes: Iterable<Change>, onEffect?: () => void): Steps {
    const prepared = yield* this.#prepare(changes)
    for (const [name, type] of prepared.types) this.rules.setType(name, type)
    for (const [id, deny] of prepared.denies) this.rules.setDeny(id, deny)
    this.roles.update(prepared.roles)
    this.subjects.lay(prepared.subjects)
    this.records.lay(prepared.records)
    onEffect?.()
    yield* this.subjects.fold()
    yield* this.records.fold()
  }

  /** Does all that is slow or could throw, and changes nothing. */
  *#prepare(changes: Iterable<Change>): Steps<Prepared> {
    const prepared: Prepared = {
      types: new Map(),
      denies: new Map(),
      roles: [],
      subjects: new RefMap(),
      records: new RefMap(),
    }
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
        case 'role': {
          const ref = { name: change.name, tenant: change.tenant }
          const definition = change.after
          prepared.roles.push({
            ...ref,
            next: definition && { definition, grants: compileGrants(ref, definition, this.readCondition) },
          })
          break
        }
        case 'record':
          prepared.records.set({ type: change.type, id: change.id }, change.after?.properties ?? null)
          break
        case 'subject':
        case 'assignment':
        case 'subjectDeny':
          if (run[0]?.subject.id !== change.subject.id || run[0].subject.type !== change.subject.type) endRun()
          run.push(change)
          break
        default:
          // Skipping a change that a newer release wrote could leave someone allowed.
          throw new Error(`Unknown kind of change: ${(change as Change).kind}`)
      }
      yield
    }
    endRun()
    return prepared
  }
}
