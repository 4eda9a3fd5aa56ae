import { type Actor, resolveActor } from '../decisions/actor.js'
import { PolicyIndex } from '../index/policy-index.js'
import { applyToSubject } from '../index/subject-edits.js'
import { diffSubject, type SubjectChange } from '../policy/change.js'
import type { ViewRules } from './data.js'
import { hierarchyOf } from './forest.js'

/** The actor that a view is about. `shared` holds the view's types, roles and denies, and nothing else. */
export function reviveActor(
  { subject, tenant, tenantProperties, below, confined }: ViewRules,
  shared: PolicyIndex,
): Actor {
  const index = below ? new PolicyIndex(shared.readCondition, hierarchyOf(below), shared) : shared
  const changes: SubjectChange[] = []
  if (subject) diffSubject(subject, null, subject, changes)
  const sent = subject ? { type: subject.type, id: subject.id, roles: subject.sentRoles } : undefined
  const instead = subject && applyToSubject(undefined, changes)
  const actor = resolveActor(index, sent, tenant, { isConfined: confined, instead })
  return tenant !== undefined && tenantProperties ? { ...actor, storedTenant: tenantProperties } : actor
}
