import { type Actor, liveHoldings, resolveActor, tiesOf } from '../decisions/actor.js'
import { tenantsAround } from '../decisions/groups.js'
import { type Holding, isLive } from '../decisions/holding.js'
import { bansElsewhere } from '../decisions/walls.js'
import type { CompiledDeny } from '../index/compiled.js'
import type { PolicyIndex } from '../index/policy-index.js'
import type { Preview } from '../index/preview.js'
import type { RoleNode } from '../index/roles.js'
import {
  compareAssignments,
  compareMemberships,
  comparePersonalDenies,
  EMPTY_SUBJECT,
  GROUP,
  type Membership,
  type Ref,
  type SubjectPart,
} from '../policy/model.js'
import { runOf } from '../policy/sorted.js'
import { expiryOf } from '../time.js'
import type { OperationOf, PartOperation } from '../writes/operation.js'
import { aroundTarget, membersTarget, type Referrers } from '../writes/referrers.js'
import type { Place, Survey } from './survey.js'

// What an operation gives and takes away, as demands on whoever it is made for.

/** They must have all that a role carries in a place, from now until a time. */
export interface ToHold extends Place {
  readonly role: RoleNode
  readonly until: number
  /** Only what this pattern matches counts. */
  readonly only?: string | undefined
  /** The denies that come with it, and so need not spare them. */
  readonly under: readonly CompiledDeny[]
}

/** No deny of this may bear on them in a place. */
export interface ToBeFree extends Place {
  readonly permission: string
  /** It is one that follows another tenant's rows into this tenant. */
  readonly follows?: boolean | undefined
}

export type Demand = ToHold | ToBeFree
export type Delegable = PartOperation | OperationOf<'putRole' | 'deleteRole'>

/** A deny as it reaches someone: a personal one, or one that is aimed at a role which they hold. */
interface Curb extends ToBeFree {
  readonly until: number
  readonly isPersonal: boolean
}

export interface Setting {
  readonly index: PolicyIndex
  readonly after: Preview
  readonly referrers: Referrers
  readonly survey: Survey
  readonly now: number
}

/** It is no stored subject's, since none has NUL in its id. */
export const STRANGER: Ref = { type: 'user', id: '\0' }
const FOREVER = Number.POSITIVE_INFINITY

export function* demandsOf(operation: Delegable, setting: Setting): Generator<Demand> {
  if (!('subject' in operation)) return yield* ofRoleWrite(operation, setting)
  const { index, after, now } = setting
  const { subject, tenant } = operation
  const stored = index.subjects.get(subject.type, subject.id) ?? EMPTY_SUBJECT
  const isAdding = operation.op === 'assign' || operation.op === 'deny' || operation.op === 'join'
  /** Until when the entry held, if the operation removes it or cuts it short. */
  function cutFrom([old]: readonly SubjectPart[]): number | undefined {
    if (!isAdding) return old ? expiryOf(old) : now
    return old && !operation.keepLonger && expiryOf(old) > expiryOf(operation) ? expiryOf(old) : undefined
  }
  const given: Curb[] = []
  const taken: Curb[] = []
  if ('role' in operation) {
    const place = { tenant, resource: operation.resource, properties: operation.properties }
    const [old, next] = [index, after.rules].map(({ roles }) => roles.resolve(operation.role, tenant))
    const cut = cutFrom(runOf(stored.roles, operation, compareAssignments))
    if (next && operation.op === 'assign') {
      yield toHold(next, place, expiryOf(operation), setting)
      given.push(...aimedAt(next, place, now, setting))
    }
    if (old && cut !== undefined) {
      yield toHold(old, place, now, setting)
      taken.push(...aimedAt(old, place, cut, setting))
    }
  } else if ('group' in operation) {
    const membership = { id: operation.group, tenant }
    const cut = cutFrom(runOf(stored.groups ?? [], membership, compareMemberships))
    if (operation.op === 'join') given.push(...(yield* ofGroup(membership, expiryOf(operation), 'after', setting)))
    if (cut !== undefined) taken.push(...(yield* ofGroup(membership, cut, 'before', setting)))
  } else {
    const curb = { permission: operation.permission, tenant, isPersonal: true }
    const cut = cutFrom(runOf(stored.denies, operation, comparePersonalDenies))
    if (isAdding) given.push({ ...curb, until: now })
    if (cut !== undefined) taken.push({ ...curb, until: cut })
  }
  for (const curb of taken) yield curb
  if (given.length + taken.length === 0) return
  for (const other of withMembers(subject, tenant, setting)) yield* over(other, given, taken, setting)
}

/** A role is there for as long as anyone holds it, so what it will carry must be had for good. */
function* ofRoleWrite(ref: OperationOf<'putRole' | 'deleteRole'>, setting: Setting): Generator<Demand> {
  const { index, after, referrers, survey, now } = setting
  const place = { tenant: ref.tenant }
  const [old, next] = [index, after.rules].map(({ roles }) => roles.get(ref))
  if (old) yield toHold(old, place, now, setting)
  if (next) yield toHold(next, place, FOREVER, setting)
  if (!old) return
  const [was, is] = [old, next].map((role) => (role ? survey.deniesNaming(role, 'roles') : []))
  const only = (these: readonly CompiledDeny[] = [], those: readonly CompiledDeny[] = []) =>
    these.filter((deny) => !those.includes(deny)).map((deny) => curbOf(deny, place, FOREVER))
  const [given, taken] = [only(is, was), only(was, is)]
  for (const curb of taken) yield curb
  if (given.length + taken.length === 0) return
  for (const other of referrers.of(aroundTarget(ref.tenant as string))) {
    const held = liveHoldings(resolveActor(index, other, ref.tenant), now).map(({ role }) => role)
    if (index.roles.withInherited(held).has(old)) yield* over(other, given, taken, setting)
  }
}

function toHold(role: RoleNode, place: Place, until: number, { survey }: Setting): ToHold {
  return { ...place, role, until, under: survey.deniesNaming(role, 'roles') }
}

function curbOf({ definition }: CompiledDeny, { tenant, resource, properties }: Place, until: number): Curb {
  return { tenant, resource, properties, permission: definition.permission, until, isPersonal: false }
}

function aimedAt(role: RoleNode, place: Place, until: number, { survey }: Setting): Curb[] {
  return survey.deniesNaming(role, 'roles').map((deny) => curbOf(deny, place, until))
}

/** Demands all that a membership carries, and gives the denies that come with it. */
function* ofGroup(
  membership: Membership,
  until: number,
  side: 'before' | 'after',
  setting: Setting,
): Generator<Demand, Curb[]> {
  const { index, after, now } = setting
  const { rules, groups } = side === 'after' ? after : { rules: index, groups: index.groups }
  const instead = { ...EMPTY_SUBJECT, groups: [membership] }
  const curbs: Curb[] = []
  for (const tenant of tenantsAt(membership, () => tenantsAround(groups, instead))) {
    const actor = resolveActor(rules, STRANGER, tenant, { groups, instead })
    const holdings = liveHoldings(actor, now).filter(({ tie, assignment }) => tie && assignment.tenant === tenant)
    for (const holding of holdings) {
      const end = Math.min(holding.expiry, until)
      yield asHeld(holding, actor, holding.assignment, side === 'after' ? end : now, setting)
      curbs.push(...aimedAt(holding.role, holding.assignment, end, setting))
    }
    const following =
      tenant === undefined ? [] : [...rules.rules.types.values()].flatMap((type) => bansElsewhere(actor, type))
    for (const ban of new Set([...actor.bans.filter(({ deny }) => deny.tenant === tenant), ...following])) {
      const [permission, follows] = [ban.deny.permission, ban.deny.tenant !== tenant]
      if (isLive(ban, now))
        curbs.push({ permission, tenant, follows, until: Math.min(ban.expiry, until), isPersonal: true })
    }
  }
  return curbs
}

function tenantsAt({ tenant }: Place, around: () => Iterable<string>): (string | undefined)[] {
  return tenant === undefined ? [undefined, ...around()] : [tenant]
}

/** A demand for what someone else holds. The denies that their other roles bring come with it. */
function asHeld({ role }: Holding, holder: Actor, place: Place, until: number, { survey, now }: Setting): ToHold {
  const lasting = holder.holdings.filter(
    (one) => isLive(one, now) && one.expiry >= until && (one.assignment.tenant ?? place.tenant) === place.tenant,
  )
  const under = [role, ...lasting.map((one) => one.role)].flatMap((one) => survey.deniesNaming(one, 'roles'))
  return { tenant: place.tenant, resource: place.resource, properties: place.properties, role, until, under }
}

/** A deny of a group is one of each of its members. */
function* withMembers(subject: Ref, tenant: string | undefined, { index, referrers, now }: Setting): Generator<Ref> {
  yield subject
  for (const member of subject.type === GROUP ? referrers.of(membersTarget(subject.id, tenant)) : []) {
    const ties = tenant === undefined ? undefined : tiesOf(resolveActor(index, member, tenant))
    if (ties?.some((tie) => tie.group.id === subject.id && isLive(tie, now)) !== false) yield member
  }
}

/**
 * To deny or restore someone takes all that they have there. A deny that comes with a role takes only what it denies.
 * What a restore gives back must be had for as long as it is given back.
 */
function* over(other: Ref, given: readonly Curb[], taken: readonly Curb[], setting: Setting): Generator<Demand> {
  const { index, survey, now } = setting
  const around = () => tenantsAround(index.groups, index.subjects.get(other.type, other.id))
  for (const curb of [...given, ...taken]) {
    const isTaken = taken.includes(curb)
    for (const tenant of tenantsAt(curb, around)) {
      const actor = resolveActor(index, other, tenant)
      for (const holding of liveHoldings(actor, now)) {
        const { resource, tenant: home } = holding.assignment
        if (!survey.mayMeet(resource, curb.resource) || (curb.tenant === undefined && home !== tenant)) continue
        const place = resource ? { tenant, resource } : { ...curb, tenant }
        const only = curb.permission
        yield { ...asHeld(holding, actor, place, now, setting), only: curb.isPersonal || isTaken ? undefined : only }
        if (isTaken) yield { ...asHeld(holding, actor, place, Math.min(holding.expiry, curb.until), setting), only }
      }
    }
  }
}
