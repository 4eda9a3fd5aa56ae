import type { PolicyIndex } from '../index/policy-index.js'
import { matches, typeOf } from '../permission.js'
import { BUILT_IN_ROLES, expandGrant, type RoleRef } from '../policy/model.js'
import { type Path, type Problem, suggest } from '../problems.js'
import { quote } from '../text.js'
import { patternsOf } from './universe.js'

/** Where a policy document has a role. */
export function placeOf({ name, tenant }: RoleRef): Path {
  return tenant === undefined ? ['roles', name] : ['tenants', tenant, 'roles', name]
}

/** The grants that a deny beats for everyone who holds them, whatever the row and the context. */
export function beatenGrants({ roles, rules }: PolicyIndex): Problem[] {
  const absolute = [...rules.denies.values()].filter(
    ({ definition: deny }) => !deny.exceptRoles && (deny.when ?? 'true').trim() === 'true',
  )
  return [...roles].flatMap((role) => {
    const held = [...roles.lineageOf(role).keys()].map(({ name }) => name)
    const always = [...held, ...BUILT_IN_ROLES.filter((name) => name === 'everyone' || role !== roles.everyone)]
    const denies = absolute.filter(({ definition: deny }) => deny.roles?.some((name) => always.includes(name)) ?? true)
    return role.definition.permissions.flatMap((grant, place) => {
      const { permission } = expandGrant(grant)
      const type = typeOf(permission)
      const actions = permission.includes('*') ? rules.types.get(type)?.actions : undefined
      const covered = actions
        ? [...actions].map((action) => `${type}:${action}`).filter((one) => matches(permission, one))
        : [permission]
      const winners = covered.map((one) => denies.find(({ definition }) => matches(definition.permission, one))?.id)
      if (winners.length === 0 || winners.includes(undefined)) return []
      const ids = [...new Set(winners as string[])].map(quote).join(' and ')
      return {
        path: [...placeOf(role), 'permissions', place],
        message: `this grant never allows anything: the deny ${ids} always beats it`,
      }
    })
  })
}

/** The parents whose type nothing else names, which is most likely a misspelling. */
export function strayParents(index: PolicyIndex): Problem[] {
  const known = new Set([...index.rules.types.keys(), ...patternsOf(index).map(typeOf)])
  return [...index.rules.types].flatMap(([name, { definition }]) =>
    Object.entries(definition.parents ?? {})
      .filter(([, type]) => !known.has(type))
      .map(([property, type]) => ({
        path: ['resources', name, 'parents', property],
        message: `type ${quote(type)} is not declared, and no rule names it${suggest(type, known)}`,
      })),
  )
}
