import { expandGrant, isBuiltIn, type RoleRef } from '../policy/model.js'
import type { Path, Problems } from '../problems.js'
import type { Steps } from '../steps.js'
import { keyOf } from '../text.js'
import type { Draft } from './draft.js'
import { grantFault, inheritanceFault, patternFault, roleFault } from './references.js'

/** Checks the roles and denies that a draft writes against the policy that it would leave. */
export function* validateRules(draft: Draft, problems: Problems): Steps {
  const report = (fault: string | undefined, ...at: Path) => fault === undefined || problems.add(at, fault)
  for (const { key, after, at, isWritten } of draft.roles.edits()) {
    if (!isWritten) continue
    if (after?.assignable && (key.tenant !== undefined || isBuiltIn(key))) {
      const why = isBuiltIn(key) ? 'a built-in role is held without being assigned' : "a tenant's role holds only there"
      report(`is only for global roles: ${why}`, ...at, 'assignable')
    }
    after?.inherits?.forEach((name, place) => {
      report(inheritanceFault(draft, name, key.tenant), ...at, 'inherits', place)
    })
    for (const [place, grant] of after?.permissions.entries() ?? []) {
      const fault = grantFault(draft, expandGrant(grant))
      if (fault) report(fault, ...at, 'permissions', place)
      yield
    }
    yield
  }
  for (const { after, at, isWritten } of draft.denies.edits()) {
    if (!after || !isWritten) continue
    report(patternFault(draft, after.permission), ...at, 'permission')
    for (const list of ['roles', 'exceptRoles'] as const) {
      after[list]?.forEach((name, place) => {
        report(roleFault(draft, name, undefined), ...at, list, place)
      })
    }
  }
  yield* findCycles(draft, problems)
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
