import { typeOf } from '../permission.js'
import { expandGrant, isBuiltIn, type ResourceType, type RoleRef } from '../policy/model.js'
import { type Path, Problems } from '../problems.js'
import type { Steps } from '../steps.js'
import { keyOf, quote } from '../text.js'
import type { Draft, Edit } from './draft.js'
import { grantFault, inheritanceFault, patternFault, roleFault } from './references.js'
import { describeRole } from './remove-roles.js'

/** Checks the roles and denies that a draft writes against the policy that it would leave. */
export function* validateRules(draft: Draft, problems: Problems): Steps {
  const report = (fault: string | undefined, ...at: Path) => fault === undefined || problems.add(at, fault)
  for (const { key, after, at } of draft.roles.edits()) {
    if (after?.assignable && (key.tenant !== undefined || isBuiltIn(key))) {
      const why = isBuiltIn(key) ? 'a built-in role is held without being assigned' : "a tenant's role holds only there"
      report(`is only for global roles: ${why}`, ...at, 'assignable')
    }
    after?.inherits?.forEach((name, place) => {
      report(inheritanceFault(draft, name, key.tenant), ...at, 'inherits', place)
    })
    after?.permissions.forEach((grant, place) => {
      const fault = grantFault(draft, expandGrant(grant))
      if (fault) report(fault, ...at, 'permissions', place)
    })
    yield
  }
  for (const { after, at } of draft.denies.edits()) {
    if (!after) continue
    report(patternFault(draft, after.permission), ...at, 'permission')
    for (const list of ['roles', 'exceptRoles'] as const) {
      after[list]?.forEach((name, place) => {
        report(roleFault(draft, name, undefined), ...at, list, place)
      })
    }
  }
  findNameClashes(draft, problems)
  yield* findCycles(draft, problems)
}

/**
 * A name must mean one role within a tenant, before the write and after it. Otherwise a single write could swap a
 * tenant's role for a global one under its holders.
 */
function findNameClashes(draft: Draft, problems: Problems): void {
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
  if (newGlobals.size === 0) return
  for (const role of draft.base.roles) {
    const at = newGlobals.get(role.name)
    if (at)
      problems.add(at, `a global role cannot be named like ${describeRole(role)}; delete that in an earlier write`)
  }
}

/** A depth-first walk with its own stack, since a chain of roles may be longer than the call stack is deep. */
function* findCycles(draft: Draft, problems: Problems): Steps {
  const states = new Map<string, 'open' | 'done'>()
  for (const { key: start, after, at } of draft.roles.edits()) {
    if (!after) continue
    const trail: { role: RoleRef; key: string; parents: string[] }[] = []
    const enter = (role: RoleRef) => {
      const key = keyOf(role.name, role.tenant)
      if (states.get(key) === 'open') {
        const names = trail.slice(trail.findIndex((step) => step.key === key)).map((step) => step.role.name)
        const shown = [...(names.length > 10 ? [...names.slice(0, 10), '…'] : names), role.name]
        problems.add([...(draft.roles.editOf(role)?.at ?? at), 'inherits'], `inheritance cycle: ${shown.join(' → ')}`)
      }
      if (states.has(key)) return
      states.set(key, 'open')
      trail.push({ role, key, parents: [...(draft.roles.get(role)?.inherits ?? [])] })
    }
    enter(start)
    for (let step = trail.at(-1); step; step = trail.at(-1)) {
      const name = step.parents.pop()
      const parent = name === undefined ? undefined : draft.resolveRole(name, step.role.tenant)
      if (parent) enter(parent)
      if (name === undefined) states.set(trail.pop()?.key as string, 'done')
      yield
    }
  }
}

/** Refuses a change to a type that takes away an action or an owner rule that another entry still needs. */
export function* validateNarrowedTypes(draft: Draft): Steps {
  const narrowed = new Map([...draft.types.edits()].filter(narrows).map((edit) => [edit.key, edit.at]))
  if (narrowed.size === 0) return
  const uses = new Problems('in_use')
  const check = (permission: string, user: () => string, findFault = () => patternFault(draft, permission)) => {
    const at = narrowed.get(typeOf(permission))
    const fault = at && findFault()
    if (at && fault) uses.add(at, `${user()} names ${quote(permission)}, but then ${fault}`)
  }
  for (const [ref, role] of draft.roles.entries()) {
    for (const grant of role.permissions.map(expandGrant)) {
      check(
        grant.permission,
        () => describeRole(ref),
        () => grantFault(draft, grant),
      )
    }
    yield
  }
  for (const [id, deny] of draft.denies.entries()) check(deny.permission, () => `deny ${quote(id)}`)
  for (const [ref, subject] of draft.subjects()) {
    for (const deny of subject.denies) check(deny.permission, () => `a deny of ${ref.type} ${quote(ref.id)}`)
    yield
  }
  uses.throwIfAny()
}

function narrows({ before, after }: Edit<string, ResourceType>): boolean {
  if (before?.owner && !after?.owner) return true
  if (!after?.actions) return false
  const kept = new Set(after.actions)
  return !before?.actions?.every((action) => kept.has(action))
}
