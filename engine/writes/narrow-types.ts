import { typeOf } from '../permission.js'
import { declaredActions, expandGrant, type Grant, type ResourceType } from '../policy/model.js'
import { Problems } from '../problems.js'
import type { Steps } from '../steps.js'
import { quote } from '../text.js'
import type { Draft, Edit, Forced } from './draft.js'
import { grantFault } from './references.js'
import { describeRole } from './remove-roles.js'

/**
 * Deals with what still needs an action or an owner rule that a type loses. If the type is forced, the grants in
 * tenants' roles go, and so do personal denies, which could match nothing. Anything else refuses the write.
 */
export function* releaseNarrowedTypes(draft: Draft, isForced: Forced): Steps {
  const narrowed = new Map([...draft.types.edits()].filter(narrows).map((edit) => [edit.key, edit.at]))
  if (narrowed.size === 0) return
  const uses = new Problems('in_use')
  function mayStay(grant: Grant, user: () => string, mayGo: boolean): boolean {
    const type = typeOf(grant.permission)
    const at = narrowed.get(type)
    const fault = at && grantFault(draft, grant)
    if (!at || !fault) return true
    const cure = mayGo ? '; use force to remove it there' : ''
    if (!mayGo || !isForced('type', type))
      uses.add(at, `${user()} names ${quote(grant.permission)}, but then ${fault}${cure}`)
    return false
  }
  for (const [ref, role] of [...draft.roles.entries()]) {
    const user = () => describeRole(ref)
    const permissions = role.permissions.filter((grant) => mayStay(expandGrant(grant), user, ref.tenant !== undefined))
    if (permissions.length < role.permissions.length) draft.adjustRole(ref, { ...role, permissions })
    yield
  }
  for (const [id, deny] of draft.denies.entries()) mayStay(deny, () => `deny ${quote(id)}`, false)
  for (const permission of draft.ceiling?.permissions ?? []) mayStay({ permission }, () => 'the tenant ceiling', false)
  for (const [ref, subject] of draft.subjects()) {
    const denies = subject.denies.filter((deny) => mayStay(deny, () => `a deny of ${ref.type} ${quote(ref.id)}`, true))
    if (denies.length < subject.denies.length) draft.adjustSubject(ref, { ...subject, denies })
    yield
  }
  uses.throwIfAny()
}

function narrows({ before, after }: Edit<string, ResourceType>): boolean {
  if (before?.owner && !after?.owner) return true
  const [old, kept] = [before, after].map(declaredActions)
  return kept !== undefined && (!old || [...old].some((action) => !kept.has(action)))
}
