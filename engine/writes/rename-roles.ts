import { limits } from '../limits.js'
import { type Assignment, compareAssignments, type RoleRef, unlessEmpty } from '../policy/model.js'
import { longestOfEach, runOf } from '../policy/sorted.js'
import type { Path, Problems } from '../problems.js'
import type { Steps } from '../steps.js'
import { keyOf, quote } from '../text.js'
import type { Draft, Forced } from './draft.js'
import { describeRole } from './remove-roles.js'

interface Renaming {
  readonly tenant: string | undefined
  readonly from: string
  /** Undefined if the write deletes it anyway. */
  readonly to: string | undefined
}

/**
 * A name must mean one role within a tenant, before the write and after it. Otherwise a single write could swap a
 * tenant's role for a global one under its holders. If a new global role is forced, each tenant's role of that name is
 * renamed, and keeps its holders.
 */
export function* releaseNames(draft: Draft, isForced: Forced, problems: Problems): Steps {
  const newGlobals = new Map<string, Path>()
  for (const { key, before, after, at } of draft.roles.edits()) {
    if (before || !after) continue
    const { name, tenant } = key
    if (tenant === undefined) newGlobals.set(name, at)
    else if (draft.roles.get({ name }))
      problems.add(at, `a tenant's role cannot be named like the global role ${quote(name)}`)
    else if (draft.base.roles.get({ name }))
      problems.add(at, `delete the global role ${quote(name)} in an earlier write`)
  }
  const renamings: Renaming[] = []
  for (const ref of newGlobals.size > 0 ? draft.base.roles : []) {
    const at = newGlobals.get(ref.name)
    if (!at) continue
    const role = draft.roles.get(ref)
    const isListed = role !== undefined && draft.roles.editOf(ref)?.isWritten === true
    if (isListed || !isForced('role', ref.name)) {
      const cure = isListed ? 'this write has both' : 'delete that in an earlier write, or use force to rename it'
      problems.add(at, `a global role cannot be named like ${describeRole(ref)}; ${cure}`)
      continue
    }
    const name = role && freeName(draft, ref)
    if (name) draft.adjustRole({ name, tenant: ref.tenant }, role)
    draft.adjustRole(ref, null)
    yield void renamings.push({ from: ref.name, to: name, tenant: ref.tenant })
  }
  if (renamings.length > 0) yield* repoint(draft, renamings)
}

function freeName(draft: Draft, { name, tenant }: RoleRef): string {
  for (let count = 1; ; count++) {
    const suffix = count === 1 ? ' (custom)' : ` (custom ${count})`
    const free = [...name].slice(0, limits.idLength - suffix.length).join('') + suffix
    const isTaken = draft.resolveRole(free, tenant) ?? draft.base.roles.resolve(free, tenant)
    if (!isTaken) return free
  }
}

/** What named a role before the write follows it. What this write adds means the global one. */
function* repoint(draft: Draft, renamings: readonly Renaming[]): Steps {
  const { base } = draft
  const newNames = new Map(renamings.map(({ tenant, from, to }) => [keyOf(from, tenant), to === undefined ? [] : [to]]))
  const origins = new Map(renamings.map(({ tenant, from, to }) => [keyOf(to, tenant), from]))
  const follow = (name: string, tenant?: string) => newNames.get(keyOf(name, tenant)) ?? [name]
  for (const [ref, role] of [...draft.roles.entries()]) {
    const { name, tenant } = ref
    if (!role.inherits?.some((parent) => newNames.has(keyOf(parent, tenant)))) continue
    const old = base.roles.get({ name: origins.get(keyOf(name, tenant)) ?? name, tenant })?.definition.inherits ?? []
    const inherits = role.inherits.flatMap((parent) => (old.includes(parent) ? follow(parent, tenant) : parent))
    yield draft.adjustRole(ref, { ...role, inherits: unlessEmpty(inherits) })
  }
  for (const [ref, subject] of draft.subjects()) {
    const isOld = (one: Assignment) =>
      newNames.has(keyOf(one.role, one.tenant)) &&
      runOf(base.subjects.get(ref.type, ref.id)?.roles ?? [], one, compareAssignments).length > 0
    if (subject.roles.some(isOld)) {
      const roles = subject.roles.flatMap((one) =>
        isOld(one) ? follow(one.role, one.tenant).map((role) => ({ ...one, role })) : one,
      )
      draft.adjustSubject(ref, { ...subject, roles: longestOfEach(roles, compareAssignments) })
    }
    yield
  }
}
