import { GroupGraph } from '../index/group-graph.js'
import type { PolicyIndex } from '../index/policy-index.js'
import type { Ref, Subject } from '../policy/model.js'
import { type Actor, liveHoldings, resolveActor, tiesOf } from './actor.js'
import { tenantsAround } from './groups.js'
import { isLive } from './holding.js'

// For listing who holds a role, and who is in a group.

export interface Sought {
  readonly role?: string | undefined
  readonly group?: string | undefined
  /** Left out: in any tenant. */
  readonly tenant?: string | undefined
  /** Neither inheriting a role nor going through a group counts. */
  readonly direct?: boolean | undefined
}

/** Whether a subject, taken as given and not as stored, now holds the role on some row at least, and is in the group. */
export function isSought(index: PolicyIndex, subject: Ref & Subject, sought: Sought, now: number): boolean {
  const { role, group, direct } = sought
  const { roles, subjects } = index
  function holdsRole(actor: Actor, name: string): boolean {
    const wanted = roles.resolve(name, actor.tenant)
    return liveHoldings(actor, now).some((holding) => {
      if (!wanted || holding.source !== 'stored') return false
      return direct ? holding.role === wanted && !holding.tie : roles.lineageOf(holding.role).has(wanted)
    })
  }
  // With only its direct memberships to follow, no longer path can hide one of those.
  const groups = direct ? new GroupGraph({ get: (type, id) => withoutGroups(subjects.get(type, id)) }) : index.groups
  return (sought.tenant === undefined ? [undefined, ...tenantsAround(index.groups, subject)] : [sought.tenant]).some(
    (tenant) => {
      const actor = resolveActor(index, { type: subject.type, id: subject.id }, tenant, {
        instead: subject,
        groups,
      })
      const isMember = group === undefined || tiesOf(actor).some((tie) => tie.group.id === group && isLive(tie, now))
      return isMember && (role === undefined || holdsRole(actor, role))
    },
  )
}

function withoutGroups(group: Subject | undefined): Subject | undefined {
  return group && { ...group, groups: undefined }
}
