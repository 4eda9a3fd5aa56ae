import { compileType } from '../index/compiled.js'
import { storedTenantOf } from '../index/moves.js'
import { edited } from '../index/ref-map.js'
import { partsOf, type SubjectPart, unlessEmpty } from '../policy/model.js'
import type { Path } from '../problems.js'
import type { Steps } from '../steps.js'
import type { Draft } from './draft.js'
import { type Referrers, tenantTarget } from './referrers.js'

/** Removes all that names a tenant, and says whether there was anything. Subjects stay, since they are no tenant's. */
export function* deleteTenant(draft: Draft, referrers: Referrers, id: string, at: Path): Steps<boolean> {
  let isFound = draft.tenants.get(id) !== undefined
  draft.tenants.set(id, null, at)
  for (const [ref] of [...draft.rolesSeenIn(id)].filter(([{ tenant }]) => tenant === id)) {
    draft.roles.set(ref, null, at)
    isFound = true
  }
  const isKept = ({ tenant }: SubjectPart) => tenant !== id
  for (const [ref, subject] of draft.subjectsAmong(referrers.of(tenantTarget(id)))) {
    const { properties, roles, denies, groups = [] } = subject
    isFound ||= !partsOf(subject).every(isKept)
    const kept = {
      roles: roles.filter(isKept),
      denies: denies.filter(isKept),
      groups: unlessEmpty(groups.filter(isKept)),
    }
    yield draft.subjectEdits.set(ref, { properties, ...kept })
  }
  for (const [name, definition] of draft.types.entries()) {
    if (definition.tenant === undefined) continue
    const type = compileType(definition)
    for (const [ref, properties] of edited(draft.base.records.ofType(name), draft.recordEdits, name)) {
      if (storedTenantOf(type, ref, properties) === id) {
        draft.recordEdits.set(ref, null)
        isFound = true
      }
      yield
    }
  }
  return isFound
}
