import type { Condition } from '../conditions/tree.js'
import { type Actor, resolveActor } from '../decisions/actor.js'
import { PolicyIndex } from '../index/policy-index.js'
import { type Change, diffSubject } from '../policy/change.js'
import { finish } from '../steps.js'
import type { ViewRules } from './data.js'
import { hierarchyOf } from './forest.js'

/** The actor that a view is about, in an index that holds just the view's rules. */
export function reviveActor(rules: ViewRules): Actor {
  const { subject, tenant, tenantProperties, types, roles, denies, conditions, below, confined } = rules
  const index = new PolicyIndex((place) => conditions[Number(place)] as Condition, below && hierarchyOf(below))
  const changes: Change[] = [
    ...types.map(({ type, ...after }): Change => ({ kind: 'resource', type, before: null, after })),
    ...roles.map(
      ({ name, tenant: home, ...after }): Change => ({ kind: 'role', name, tenant: home, before: null, after }),
    ),
    ...denies.map(({ id, ...after }): Change => ({ kind: 'deny', id, before: null, after })),
  ]
  if (tenant !== undefined && tenantProperties)
    changes.push({ kind: 'tenant', id: tenant, before: null, after: { properties: tenantProperties } })
  if (subject) diffSubject(subject, null, subject, changes)
  finish(index.apply(changes))
  return resolveActor(
    index,
    subject ? { type: subject.type, id: subject.id, roles: subject.sentRoles } : undefined,
    tenant,
    { isConfined: confined },
  )
}
