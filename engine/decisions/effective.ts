import type { RoleNode } from '../index/roles.js'
import { matches } from '../permission.js'
import { type Assignment, type Deny, expandGrant, type Grant, type PersonalDeny } from '../policy/model.js'
import { compareText } from '../text.js'
import { type Actor, liveHoldings } from './actor.js'
import { groupPath } from './groups.js'
import { type Holding, isLive, isTenantless } from './holding.js'
import { wallOf } from './walls.js'

export interface EffectiveGrant extends Grant {
  /** The role that lists the grant. */
  readonly role: string
  /** How the subject holds that role, with any limit to a tenant, a row or a time. */
  readonly assignment: Assignment
  /** If the assignment is a group's: from a group that the subject is in to that one. */
  readonly groups?: readonly string[]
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

/** What an actor holds now, and the denies that bear on it. */
function survey(actor: Actor, now: number) {
  const { roles, rules } = actor.index
  const holdings = liveHoldings(actor, now)
  const namesHeld = (through: readonly Holding[]) => {
    return new Set([...roles.withInherited(through.map(({ role }) => role))].map(({ name }) => name))
  }
  const general = holdings.filter(({ assignment }) => !assignment.resource)
  const somewhere = namesHeld(holdings)
  const everywhere = namesHeld(general.filter(isTenantless))
  const personal = actor.bans.filter((ban) => isLive(ban, now)).map(({ deny }) => deny)
  const global = [...rules.denies.values()]
    .filter(({ definition: deny }) => isIn(somewhere, deny.roles) !== false && !isIn(everywhere, deny.exceptRoles))
    .sort((a, b) => compareText(a.id, b.id))
  const absolute = global
    .map(({ definition }) => definition)
    .filter((deny) => deny.when === undefined && !isIn(somewhere, deny.exceptRoles))
  const walledOff = [...rules.types]
    .filter(([, type]) => wallOf(actor, type)?.isShut)
    .map(([name]) => ({ permission: `${name}:*` }))
  /** The denies that nothing lifts wherever these holdings are held. */
  const outright = (through: readonly Holding[]) => {
    const held = new Set([...everywhere, ...namesHeld(through)])
    return [...personal, ...walledOff, ...absolute.filter((deny) => isIn(held, deny.roles) !== false)]
  }
  return { holdings, general, namesHeld, personal, global, outright }
}

function isIn(held: ReadonlySet<string>, names: readonly string[] | undefined): boolean | undefined {
  return names?.some((name) => held.has(name))
}

/** The patterns that an actor is denied on every row of its tenant. */
export function outrightDenies(actor: Actor, now: number): string[] {
  const { general, outright } = survey(actor, now)
  return [...new Set(outright(general).map(({ permission }) => permission))].sort()
}

export function effectivePermissions(actor: Actor, now: number): EffectivePermissions {
  const { roles } = actor.index
  const { holdings, general, namesHeld, personal, global, outright } = survey(actor, now)

  function* grantsOf(holding: Holding, source: RoleNode, skip: number): Generator<EffectiveGrant> {
    const denies = outright([holding])
    const groups = groupPath(holding.tie)
    const chain = roles.chain(holding.role, source)
    for (const grant of source.given.slice(skip).map(expandGrant)) {
      const denied = denies.some((deny) => matches(deny.permission, grant.permission))
      yield { ...grant, role: source.name, assignment: holding.assignment, groups, chain, denied }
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
        // A row that was shared outside any tenant may be another tenant's.
        if (actor.isConfined && holding.assignment.resource && isTenantless(holding)) continue
        for (const source of roles.lineageOf(holding.role).keys()) {
          const count = source.given.length
          if (left < count) yield* grantsOf(holding, source, left)
          left = Math.max(0, left - count)
        }
      }
    },
  }
}
