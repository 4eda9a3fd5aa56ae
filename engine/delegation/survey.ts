import type { CompiledDeny } from '../index/compiled.js'
import type { PolicyIndex } from '../index/policy-index.js'
import type { RoleNode } from '../index/roles.js'
import type { Properties } from '../json.js'
import { overlapOf } from '../permission.js'
import { isSameRef, type Ref } from '../policy/model.js'

/** Where something is given or taken. With no tenant it is in all of them, and with a row, on that and below it. */
export interface Place {
  readonly tenant?: string | undefined
  readonly resource?: Ref | undefined
  /** The row's. */
  readonly properties?: Properties | undefined
}

/** What one policy says of places and of roles, each worked out once. */
export class Survey {
  readonly #index: PolicyIndex
  readonly #below = new Map<string, readonly string[]>()
  readonly #denies = { roles: new Map<RoleNode, CompiledDeny[]>(), exceptRoles: new Map<RoleNode, CompiledDeny[]>() }

  constructor(index: PolicyIndex) {
    this.#index = index
  }

  /** The parts of a pattern that a check can ask about in a place. */
  partsAt(pattern: string, { resource }: Place): string[] {
    if (!resource) return [pattern === '*' ? '*:*' : pattern]
    return this.#typesAtOrBelow(resource.type).flatMap((type) => overlapOf(pattern, `${type}:*`) ?? [])
  }

  /** Whether a row could be at or below both. An absent one stands for every row. */
  mayMeet(a: Ref | undefined, b: Ref | undefined): boolean {
    if (!a || !b || isSameRef(a, b)) return true
    const common = this.#typesAtOrBelow(a.type).filter((type) => this.#typesAtOrBelow(b.type).includes(type))
    const hasParents = (type: string) => (this.#index.rules.types.get(type)?.parents.length ?? 0) > 0
    const isLeaf = (type: string) => !this.#index.rules.typesAbove(type).some((above) => above.has(type))
    return common.some((type) => hasParents(type) && !(type === a.type && type === b.type && isLeaf(type)))
  }

  /** The denies that name a role, or one that it inherits, in this list. */
  deniesNaming(role: RoleNode, list: 'roles' | 'exceptRoles'): readonly CompiledDeny[] {
    let found = this.#denies[list].get(role)
    if (!found) {
      const { roles, rules } = this.#index
      const listing = [...rules.denies.values()].filter(({ definition }) => definition[list])
      const names = new Set([...roles.withInherited(listing.length > 0 ? [role] : [])].map(({ name }) => name))
      found = listing.filter(({ definition }) => definition[list]?.some((name) => names.has(name)))
      this.#denies[list].set(role, found)
    }
    return found
  }

  #typesAtOrBelow(top: string): readonly string[] {
    const { rules } = this.#index
    const isBelow = (type: string) => rules.typesAbove(type).some((above) => above.has(top))
    if (!this.#below.has(top)) this.#below.set(top, [...new Set([top, ...[...rules.types.keys()].filter(isBelow)])])
    return this.#below.get(top) as readonly string[]
  }
}
