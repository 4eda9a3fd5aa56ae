import type { PolicyIndex } from '../index/policy-index.js'
import { type Edits, edited, RefMap } from '../index/ref-map.js'
import { type Properties, sameJson } from '../json.js'
import { type Change, diffSubject, type Transition } from '../policy/change.js'
import {
  type Deny,
  EMPTY_ROLE,
  isBuiltIn,
  type Ref,
  type ResourceType,
  type Role,
  type RoleRef,
  type Subject,
} from '../policy/model.js'
import type { Path } from '../problems.js'
import type { Steps } from '../steps.js'
import { keyOf } from '../text.js'

export interface Edit<Key, Value> extends Transition<Value> {
  readonly key: Key
  /** Where the request gave the new value. */
  readonly at: Path
}

/** The types, the roles or the denies, as a write would leave them. */
export class Section<Key, Value> {
  readonly #edits = new Map<string, Edit<Key, Value>>()
  readonly #source: SectionSource<Key, Value>

  constructor(source: SectionSource<Key, Value>) {
    this.#source = source
  }

  get(key: Key): Value | undefined {
    const edit = this.editOf(key)
    return edit ? (edit.after ?? undefined) : this.#source.get(key)
  }

  set(key: Key, after: Value | null, at: Path): void {
    this.#edits.set(this.#source.textOf(key), { key, before: this.#source.get(key) ?? null, after, at })
  }

  editOf(key: Key): Edit<Key, Value> | undefined {
    return this.#edits.get(this.#source.textOf(key))
  }

  edits(): Iterable<Edit<Key, Value>> {
    return this.#edits.values()
  }

  *entries(): Generator<[Key, Value]> {
    for (const key of this.#source.keys()) if (!this.editOf(key)) yield [key, this.#source.get(key) as Value]
    for (const { key, after } of this.#edits.values()) if (after !== null) yield [key, after]
  }
}

interface SectionSource<Key, Value> {
  textOf(key: Key): string
  get(key: Key): Value | undefined
  keys(): Iterable<Key>
}

/** The policy as a write would leave it, laid over an index that it never changes. */
export class Draft {
  readonly base: PolicyIndex
  readonly types: Section<string, ResourceType>
  readonly roles: Section<RoleRef, Role>
  readonly denies: Section<string, Deny>
  readonly subjectEdits: Edits<Subject> = new RefMap()
  readonly recordEdits: Edits<Properties> = new RefMap()

  constructor(base: PolicyIndex) {
    this.base = base
    this.types = new Section(sourceOf(base.rules.types))
    this.denies = new Section(sourceOf(base.rules.denies))
    this.roles = new Section({
      textOf: ({ name, tenant }) => keyOf(name, tenant),
      get: (ref) => base.roles.get(ref)?.definition,
      keys: () => base.roles,
    })
  }

  /** The role that a name means within a tenant. */
  resolveRole(name: string, tenant: string | undefined): RoleRef | undefined {
    if (this.roles.get({ name })) return { name }
    return tenant !== undefined && this.roles.get({ name, tenant }) ? { name, tenant } : undefined
  }

  subject({ type, id }: Ref): Subject | undefined {
    const edit = this.subjectEdits.get(type, id)
    return edit === undefined ? this.base.subjects.get(type, id) : (edit ?? undefined)
  }

  subjects(): Iterable<[Ref, Subject]> {
    return edited(this.base.subjects, this.subjectEdits)
  }

  subjectsOfType(type: string): Iterable<[Ref, Subject]> {
    return edited(this.base.subjects.ofType(type), this.subjectEdits, type)
  }

  record({ type, id }: Ref): Properties | undefined {
    const edit = this.recordEdits.get(type, id)
    return edit === undefined ? this.base.records.get(type, id) : (edit ?? undefined)
  }

  /** What differs from the index. An entry that is written as it already stands makes no change. */
  *changes(): Steps<Change[]> {
    const changes: Change[] = []
    const note = (change: Change) => sameJson(change.before, change.after) || changes.push(change)
    for (const { key, before, after } of this.types.edits()) note({ kind: 'resource', type: key, before, after })
    for (const { key, before, after } of this.roles.edits()) {
      const shown = (role: Role | null) => (isBuiltIn(key) && sameJson(role, EMPTY_ROLE) ? null : role)
      yield void note({ kind: 'role', name: key.name, tenant: key.tenant, before: shown(before), after: shown(after) })
    }
    for (const { key, before, after } of this.denies.edits()) note({ kind: 'deny', id: key, before, after })
    for (const [ref, subject] of this.subjectEdits) {
      yield diffSubject(ref, this.base.subjects.get(ref.type, ref.id) ?? null, subject, changes)
    }
    for (const [ref, properties] of this.recordEdits) {
      const old = this.base.records.get(ref.type, ref.id)
      note({ kind: 'record', ...ref, before: old ? { properties: old } : null, after: properties && { properties } })
      yield
    }
    return changes
  }
}

function sourceOf<Value>(compiled: ReadonlyMap<string, { definition: Value }>): SectionSource<string, Value> {
  return { textOf: (key) => key, get: (key) => compiled.get(key)?.definition, keys: () => compiled.keys() }
}
