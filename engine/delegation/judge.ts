import { findUnplaced, type SentSubject } from '../decisions/sent-subject.js'
import type { PolicyIndex } from '../index/policy-index.js'
import { previewOf } from '../index/preview.js'
import { DEFAULT_SUBJECT_TYPE, GROUP, isBuiltIn, type RoleRef } from '../policy/model.js'
import { isAssignable } from '../policy/places.js'
import { InputError, type Path } from '../problems.js'
import type { Steps } from '../steps.js'
import { compareText, quote } from '../text.js'
import type { Operation } from '../writes/operation.js'
import { planOperations, type Terms } from '../writes/plan-operations.js'
import type { Plan } from '../writes/planner.js'
import { aroundTarget, membersTarget, Referrers, scanReferrers, type Target, targetsOf } from '../writes/referrers.js'
import { type Delegable, demandsOf, type Setting, STRANGER } from './demands.js'
import { type Delegator, type Lack, Standing } from './standing.js'
import { type Place, Survey } from './survey.js'

// Writing for someone: nobody gives, or takes away, what they do not have.

function isDelegable(operation: Operation): operation is Delegable {
  if ('subject' in operation) return true
  return (operation.op === 'putRole' || operation.op === 'deleteRole') && operation.tenant !== undefined
}

function refuseOtherKinds(operations: readonly Operation[], placeOf: (place: number) => Path): void {
  const place = operations.findIndex((operation) => !isDelegable(operation))
  if (place < 0) return
  const { op } = operations[place] as Operation
  const what = op === 'putRole' || op === 'deleteRole' ? `${op} of a global role` : op
  const message = `${what} cannot be made for someone: "as" takes only assign, revoke, join, leave, deny, restore and writes to a tenant's own role`
  throw new InputError('escalation', [{ path: placeOf(place), message }], '*')
}

function targetsToJudge({ rules }: PolicyIndex, operations: readonly Operation[]): Target[] {
  const hasAimedDenies = [...rules.denies.values()].some(({ definition }) => definition.roles)
  return operations.filter(isDelegable).flatMap((operation) => {
    if (!('subject' in operation)) return hasAimedDenies ? aroundTarget(operation.tenant as string) : []
    const mayDeny = hasAimedDenies || !('role' in operation)
    return mayDeny && operation.subject.type === GROUP ? membersTarget(operation.subject.id, operation.tenant) : []
  })
}

export interface RequestTerms extends Terms {
  readonly as?: Delegator | undefined
}

/** What `planRequest` needs the referrers of. */
export function targetsFor(index: PolicyIndex, operations: readonly Operation[], { as }: RequestTerms): Target[] {
  return [...targetsOf(operations), ...(as ? targetsToJudge(index, operations) : [])]
}

/**
 * Plans operations. With `as`, it throws an InputError `escalation` unless that subject, as it stands before the write,
 * may make every one. One that changes nothing is judged too, so that an answer tells nothing of what is stored.
 */
export function* planRequest(
  index: PolicyIndex,
  given: readonly Operation[],
  terms: RequestTerms,
  stored?: Referrers,
): Steps<Plan> {
  const { as: delegator, listAt } = terms
  if (!delegator) return yield* planOperations(index, given, terms, stored)
  const placeOf = (place: number) => (listAt ? [...listAt, place] : [])
  refuseOtherKinds(given, placeOf)
  const operations = given as readonly Delegable[]
  const referrers = stored ?? (yield* scanReferrers(index, targetsFor(index, operations, terms)))
  const plan = yield* planOperations(index, operations, terms, referrers)
  const tenants = new Set(operations.map(({ tenant }) => tenant))
  const after = yield* previewOf(index, plan.changes, tenants.has(undefined) ? undefined : ([...tenants] as string[]))
  const setting = { index, after, referrers, survey: new Survey(index), now: delegator.now }
  const standings = new Map<string | undefined, Standing>()
  for (const [place, operation] of operations.entries()) {
    const standing = standings.get(operation.tenant) ?? standingIn(operation.tenant, setting, delegator, 'as')
    standings.set(operation.tenant, standing)
    const lack = yield* lackFor(operation, standing, setting)
    if (!lack) continue
    const { type = DEFAULT_SUBJECT_TYPE, id } = delegator.subject
    const message = `${type} ${quote(id)} may not make this change: it ${lack.why}`
    throw new InputError('escalation', [{ path: placeOf(place), message }], lack.permission)
  }
  return plan
}

export interface Offer extends Place {
  readonly expiresAt?: string | undefined
}

export interface AssignableRole extends RoleRef {
  readonly description?: string | undefined
}

/** The roles, by name, that the subject could assign there to someone who has nothing yet. */
export function* assignableRoles(index: PolicyIndex, offer: Offer, delegator: Delegator): Steps<AssignableRole[]> {
  const { tenant } = offer
  const after = yield* previewOf(index, [], undefined)
  const setting = { index, after, referrers: new Referrers([]), survey: new Survey(index), now: delegator.now }
  const standing = standingIn(tenant, setting, delegator, 'subject')
  const found: AssignableRole[] = []
  for (const role of index.roles.seenIn(tenant === undefined ? [] : [tenant])) {
    const assignment = { ...offer, expiresAt: offer.expiresAt, role: role.name }
    if (isBuiltIn(role) || !isAssignable(role.definition, assignment)) continue
    if (!(yield* lackFor({ op: 'assign', subject: STRANGER, ...assignment }, standing, setting)))
      found.push({ name: role.name, tenant: role.tenant, description: role.definition.description })
  }
  return found.sort((a, b) => compareText(a.name, b.name))
}

function* lackFor(operation: Delegable, standing: Standing, setting: Setting): Steps<Lack | undefined> {
  for (const demand of demandsOf(operation, setting)) {
    const lack = standing.lackFor(demand)
    if (lack) return lack
    yield
  }
  return undefined
}

/** The subject is read as in a check in the operation's tenant, though an operation with none reaches into them all. */
function standingIn(
  tenant: string | undefined,
  { index, survey }: Setting,
  delegator: Delegator,
  name: string,
): Standing {
  const unplaced = findUnplaced(index, delegator.subject, tenant)
  if (unplaced) throw new InputError('invalid_request', [{ ...unplaced, path: [name, ...unplaced.path.slice(1)] }])
  const subject = tenant === undefined ? everywhere(delegator.subject) : delegator.subject
  return new Standing(index, survey, { ...delegator, subject })
}

function everywhere({ roles, groups, ...subject }: SentSubject): SentSubject {
  return {
    ...subject,
    roles: roles?.map((role) => (typeof role === 'string' ? { role, everywhere: true } : role)),
    groups: groups?.map((id) => (typeof id === 'string' ? { id, everywhere: true } : id)),
  }
}
