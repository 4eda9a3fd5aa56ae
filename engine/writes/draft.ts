import type { PolicyIndex } from '../index/policy-index.js'
import { type Edits, edited, RefMap } from '../index/ref-map.js'
import { type Properties, sameJson } from '../json.js'
import { type Change, type ChangeOf, diffSubject, type Transition, tenantOf } from '../policy/change.js'
import {
  type Ceiling,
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
  /** False if the request does not name the entry, and it only gives way to one that does. */
  readonly isWritten: boolean
}

/** Which of the global roles and types that a write changes may push aside what stands in their way. */
export type Forced = (kind: 'role' | 'type', name: string) => boolean

/** One kind of entry, as a write would leave them. */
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

  set(key: Key, after: Value | null, at: Path, isWritten = true): void {
    this.#edits.set(this.#source.textOf(key), { key, before: this.#source.get(key) ?? null, after, at, isWritten })
  }

  /** Changes an entry as a consequence of what the request names. */
  adjust(key: Key, after: Value | null): void {
    const earlier = this.editOf(key)
    this.set(key, after, earlier?.at ?? [], earlier?.isWritten ?? false)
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
  readonly tenants: Section<string, Properties>
  ceiling: Ceiling | undefined
  readonly subjectEdits: Edits<Subject> = new RefMap()
  readonly recordEdits: Edits<Properties> = new RefMap()
  /** The tenants whose entries give way to the write. */
  readonly yielding = new Set<string>()
  readonly #adjusted = new RefMap<true>()

  constructor(base: PolicyIndex) {
    this.base = base
    this.ceiling = base.ceiling
    this.tenants = new Section({ textOf: String, get: (id) => base.tenants.get(id), keys: () => base.tenants.keys() })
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

  /** The global roles and one tenant's own, or with no tenant all. */
  *rolesSeenIn(tenant: string | undefined): Generator<[RoleRef, Role]> {
    for (const role of this.base.roles.seenIn(tenant === undefined ? undefined : [tenant]))
      if (!this.roles.editOf(role)) yield [role, role.definition]
    for (const { key, after } of this.roles.edits())
      if (after && (tenant === undefined || (key.tenant ?? tenant) === tenant)) yield [key, after]
  }

  adjustRole(ref: RoleRef, after: Role | null): void {
    this.roles.adjust(ref, after)
    if (ref.tenant !== undefined) this.yielding.add(ref.tenant)
  }

  /** Changes a subject as a consequence of what the request names. */
  adjustSubject(ref: Ref, after: Subject): void {
    const changes: Change[] = []
    diffSubject(ref, this.subject(ref) ?? null, after, changes)
    for (const tenant of changes.map(tenantOf)) if (tenant !== undefined) this.yielding.add(tenant)
    if (this.subjectEdits.get(ref.type, ref.id) === undefined) this.#adjusted.set(ref, true)
    this.subjectEdits.set(ref, after)
  }

  /** Tells the changes to what the request names from their consequences. It does not keep the large parts of the draft. */
  writtenTest(): (change: Change) => boolean {
    const { roles, denies } = this
    const adjusted = this.#adjusted
    return (change) => {
      if (change.kind === 'role') return roles.editOf(change)?.isWritten === true
      if (change.kind === 'deny') return denies.editOf(change.id)?.isWritten === true
      return !('subject' in change && adjusted.get(change.subject.type, change.subject.id))
    }
  }

  subject({ type, id }: Ref): Subject | undefined {
    const edit = this.subjectEdits.get(type, id)
    return edit === undefined ? this.base.subjects.get(type, id) : (edit ?? undefined)
  }

  subjects(): Iterable<[Ref, Subject]> {
    return edited(this.base.subjects, this.subjectEdits)
  }

  *subjectsAmong(refs: Iterable<Ref>): Generator<[Ref, Subject]> {
    for (const ref of refs) {
      const subject = this.subject(ref)
      if (subject) yield [ref, subject]
    }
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
    note({ kind: 'tenantCeiling', before: this.base.ceiling ?? null, after: this.ceiling ?? null })
    for (const { key, before, after } of this.tenants.edits())
      yield void note({ kind: 'tenant', id: key, before: holding(before), after: holding(after) })
    for (const [ref, subject] of this.subjectEdits) {
      yield diffSubject(ref, this.base.subjects.get(ref.type, ref.id) ?? null, subject, changes)
    }
    for (const [ref, properties] of this.recordEdits) {
      const before = holding(this.base.records.get(ref.type, ref.id))
      note({ kind: 'record', ...ref, before, after: holding(properties) })
      yield
    }
    return changes
  }
}

function holding(properties: Properties | null | undefined): ChangeOf<'record'>['after'] {
  return properties ? { properties } : null
}

function sourceOf<Value>(compiled: ReadonlyMap<string, { definition: Value }>): SectionSource<string, Value> {
  return { textOf: (key) => key, get: (key) => compiled.get(key)?.definition, keys: () => compiled.keys() }
}
