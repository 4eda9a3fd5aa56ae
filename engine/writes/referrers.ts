import type { PolicyIndex } from '../index/policy-index.js'
import { RefMap } from '../index/ref-map.js'
import { GROUP, type Ref, type Subject } from '../policy/model.js'
import type { Steps } from '../steps.js'
import type { Operation } from './operation.js'

/** A row that subjects have assignments on, or a group that they are members of. */
export interface Target extends Ref {
  readonly kind: 'row' | 'group'
}

/** Who names which row, and who is in which group. It may list too many, and never too few. */
export class Referrers {
  readonly #byKind = { row: new RefMap<Ref[]>(), group: new RefMap<Ref[]>() }

  add(target: Target, subject: Ref): void {
    const byTarget = this.#byKind[target.kind]
    if (!byTarget.get(target.type, target.id)?.push(subject)) byTarget.set(target, [subject])
  }

  addAll(ref: Ref, { roles, groups = [] }: Pick<Subject, 'roles' | 'groups'>): void {
    for (const { resource } of roles) if (resource) this.add({ kind: 'row', ...resource }, ref)
    for (const { id } of groups) this.add({ kind: 'group', type: GROUP, id }, ref)
  }

  of({ kind, type, id }: Target): readonly Ref[] {
    return this.#byKind[kind].get(type, id) ?? []
  }
}

/** What these operations need the referrers of. The index cannot find those quickly, and a store can. */
export function targetsOf(operations: readonly Operation[]): Target[] {
  return operations.flatMap((operation): Target[] => {
    if (operation.op === 'deleteShares') return [{ kind: 'row', ...operation.resource }]
    return operation.op === 'deleteSubject' && operation.type === GROUP
      ? [{ kind: 'group', type: GROUP, id: operation.id }]
      : []
  })
}

/** For when there is no store. It looks through every subject. */
export function* scanReferrers({ subjects }: PolicyIndex, operations: readonly Operation[]): Steps<Referrers> {
  const referrers = new Referrers()
  for (const [ref, subject] of targetsOf(operations).length > 0 ? subjects : []) yield referrers.addAll(ref, subject)
  return referrers
}
