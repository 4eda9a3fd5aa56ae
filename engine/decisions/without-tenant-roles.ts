import { shareIndexOf } from '../index/share-index.js'
import type { Actor } from './actor.js'
import { sharersOf } from './circles.js'
import { isTenantless } from './holding.js'

/** An actor with only the roles that hold on the rows of every tenant. */
export function withoutTenantRoles(actor: Actor): Actor {
  const sharers = actor.sharers
    .flatMap(({ list }) => list)
    .filter(({ tie }) => tie?.tenant === undefined)
    .map(({ subject, tie }) => {
      const roles = subject.roles.filter(({ tenant }) => tenant === undefined)
      return sharersOf([{ subject: { ...subject, roles }, tie, shares: shareIndexOf(roles) }])
    })
  return { ...actor, holdings: actor.holdings.filter(isTenantless), sharers }
}
