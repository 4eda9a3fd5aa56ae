import type { RoleNode } from '../index/roles.js'
import { matches } from '../permission.js'
import { type Assignment, type Deny, expandGrant, type Grant, type PersonalDeny } from '../policy/model.js'
import { compareText } from '../text.js'
import { type Actor, type Holding, sharedRowsOf } from './actor.js'

export interface EffectiveGrant extends Grant {
  /** The role that lists the grant. */
  readonly role: string
  /** How the subject holds that role, with any limit to a tenant, a row or a time. */
  readonly assignment: Assignment
  readonly chain: readonly string[]
  /** A deny takes away all of this grant, whatever the row and the context. */
  readonly denied: boolean
}

export type EffectiveDeny =
  ({ readonly kind: 'deny'; readonly id: string } & Deny) | ({ readonly kind: 'subjectDeny' } & PersonalDeny)

/** What an actor has been given, and what can take it away. Only a check can tell how that comes out for one row. */
export interface EffectivePermissions {
  /** Held on every row of the tenant, inherited ones included. */
  readonly roles: readonly string[]
  readonly denies: readonly EffectiveDeny[]
  /** In a stable order, leaving out the first `skip`. */
  grants(skip: number): Iterable<EffectiveGrant>
}

export function effectivePermissions(actor: Actor, now: number): EffectivePermissions {
  const { roles, rules } = actor.index
  const holdings = [...actor.holdings, ...sharedRowsOf(actor)].filter(({ expiry }) => now < expiry)
  const namesHeld = (through: readonly Holding[]) => {
    const held = [...new Set(through.map(({ role }) => role))].flatMap((role) => [...roles.lineageOf(role).keys()])
    return new Set(held.map(({ name }) => name))
  }
  const general = holdings.filter(({ assignment }) => !assignment.resource)
  const somewhere = namesHeld(holdings)
  // A role that was assigned in a tenant is not held on another tenant's rows.
  const everywhere = namesHeld(general.filter(({ assignment }) => assignment.tenant === undefined))
  const isIn = (held: ReadonlySet<string>, names?: readonly string[]) => names?.some((name) => held.has(name))

  const personal = actor.denies.filter(({ expiry }) => now < expiry).map(({ deny }) => deny)
  const global = [...rules.denies.values()]
    .filter(({ definition: deny }) => isIn(somewhere, deny.roles) !== false && !isIn(everywhere, deny.exceptRoles))
    .sort((a, b) => compareText(a.id, b.id))
  const absolute = global
    .map(({ definition }) => definition)
    .filter((deny) => deny.when === undefined && !isIn(somewhere, deny.exceptRoles))

  function* grantsOf(holding: Holding, source: RoleNode, skip: number): Generator<EffectiveGrant> {
    const held = new Set([...everywhere, ...namesHeld([holding])])
    const denies = [...personal, ...absolute.filter((deny) => isIn(held, deny.roles) !== false)]
    const chain = roles.chain(holding.role, source)
    for (const grant of source.definition.permissions.slice(skip).map(expandGrant)) {
      const denied = denies.some((deny) => matches(deny.permission, grant.permission))
      yield { ...grant, role: source.name, assignment: holding.assignment, chain, denied }
    }
  }

  return {
    roles: [...namesHeld(general)].sort(),
    denies: [
      ...personal.map((deny) => ({ kind: 'subjectDeny' as const, ...deny })),
      ...global.map(({ id, definition }) => ({ kind: 'deny' as const, id, ...definition })),
    ],
    *grants(skip) {
      let left = skip
      for (const holding of holdings) {
        for (const source of roles.lineageOf(holding.role).keys()) {
          const count = source.definition.permissions.length
          if (left < count) yield* grantsOf(holding, source, left)
          left = Math.max(0, left - count)
        }
      }
    },
  }
}
