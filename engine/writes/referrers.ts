import { groupsAnywhere, tenantsAround } from '../decisions/groups.js'
import type { PolicyIndex } from '../index/policy-index.js'
import { RefMap } from '../index/ref-map.js'
import { GROUP, type Ref, type Subject } from '../policy/model.js'
import type { Steps } from '../steps.js'
import { keyOf } from '../text.js'
import type { Operation } from './operation.js'

/**
 * Something whose referrers a write needs. The index cannot find those quickly, and a store can.
 * - `row`: those with an assignment on it, in `tenant` if that is given;
 * - `group`: its own members;
 * - `role`: those who are assigned this role of `tenant`;
 * - `tenant`: those with an entry that names it;
 * - `around`: those, and all who are in a group among them;
 * - `members`: all who are in this group, at any depth, by memberships that count in `tenant` if that is given.
 */
export interface Target {
  readonly kind: 'row' | 'group' | 'role' | 'tenant' | 'around' | 'members'
  readonly type?: string | undefined
  readonly id: string
  readonly tenant?: string | undefined
}

export const rowTarget = ({ type, id }: Ref, tenant?: string): Target => ({ kind: 'row', type, id, tenant })
export const groupTarget = (id: string): Target => ({ kind: 'group', id })
export const roleTarget = (name: string, tenant: string): Target => ({ kind: 'role', id: name, tenant })
export const tenantTarget = (id: string): Target => ({ kind: 'tenant', id })
export const aroundTarget = (id: string): Target => ({ kind: 'around', id })
export const membersTarget = (id: string, tenant?: string): Target => ({ kind: 'members', id, tenant })

/** The subjects that refer to each of some targets. It may list too many, and never too few. */
export class Referrers {
  readonly #byTarget = new Map<string, { readonly target: Target; readonly subjects: RefMap<true> }>()

  constructor(targets: readonly Target[]) {
    for (const target of targets) this.#byTarget.set(textOf(target), { target, subjects: new RefMap() })
  }

  get targets(): Target[] {
    return [...this.#byTarget.values()].map(({ target }) => target)
  }

  /** It is passed over unless the target is one of those that were asked for. */
  add(target: Target, subject: Ref): void {
    this.#byTarget.get(textOf(target))?.subjects.set(subject, true)
  }

  addAll(ref: Ref, { roles = [], denies = [], groups = [] }: Partial<Subject>): void {
    if (this.#byTarget.size === 0) return
    for (const { role, tenant, resource } of roles) {
      if (resource) for (const one of [tenant, undefined]) this.add(rowTarget(resource, one), ref)
      if (tenant !== undefined) this.add(roleTarget(role, tenant), ref)
    }
    for (const { id } of groups) this.add(groupTarget(id), ref)
    for (const list of [roles, denies, groups])
      for (const { tenant } of list) if (tenant !== undefined) this.add(tenantTarget(tenant), ref)
  }

  /** Those of any target, each once. */
  all(): Ref[] {
    const all = new RefMap<true>()
    for (const { subjects } of this.#byTarget.values()) for (const [ref] of subjects) all.set(ref, true)
    return [...all].map(([ref]) => ref)
  }

  *of(target: Target): Generator<Ref> {
    const found = this.#byTarget.get(textOf(target))
    if (!found) throw new Error(`The referrers of a ${target.kind} were not read`)
    for (const [ref] of found.subjects) yield ref
  }
}

function textOf({ kind, type, id, tenant }: Target): string {
  return keyOf(kind, type, id, tenant)
}

/** What these operations need the referrers of. */
export function targetsOf(operations: readonly Operation[]): Target[] {
  return operations.flatMap((operation) => {
    switch (operation.op) {
      case 'deleteShares':
        return rowTarget(operation.resource, operation.tenant)
      case 'deleteSubject':
        return operation.type === GROUP ? groupTarget(operation.id) : []
      case 'deleteRole':
        return operation.tenant === undefined ? [] : roleTarget(operation.name, operation.tenant)
      case 'deleteTenant':
        return tenantTarget(operation.id)
      default:
        return []
    }
  })
}

/** For when there is no store. It looks through every subject. */
export function* scanReferrers({ subjects, groups }: PolicyIndex, targets: readonly Target[]): Steps<Referrers> {
  const referrers = new Referrers(targets)
  const members = targets.filter(({ kind }) => kind === 'members')
  const wantsAround = targets.some(({ kind }) => kind === 'around')
  for (const [ref, subject] of targets.length > 0 ? subjects : []) {
    referrers.addAll(ref, subject)
    for (const { group } of members.length > 0 ? groupsAnywhere(groups, subject.groups ?? []) : [])
      for (const target of members) if (target.id === group.id) referrers.add(target, ref)
    for (const tenant of wantsAround ? tenantsAround(groups, subject) : []) referrers.add(aroundTarget(tenant), ref)
    yield
  }
  return referrers
}
