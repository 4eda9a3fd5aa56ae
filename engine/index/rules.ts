import { LRUCache } from 'lru-cache'
import { matchesEverything, typeOf } from '../permission.js'
import { compareText } from '../text.js'
import type { CompiledDeny, CompiledGrant, CompiledType } from './compiled.js'
import { PatternMap } from './pattern-map.js'
import type { RoleGraph, RoleNode } from './roles.js'

export type Grants = readonly CompiledGrant[]

/** What holding one role means for one permission, inheritance included. */
export interface RoleRules {
  /**
   * A few are in one list. Many are in a list for each role that has some, which all its heirs share: so whoever holds
   * many roles with one ancestor need not try its grants again for each.
   */
  readonly grants: readonly Grants[]
  /** The denies whose `roles` it meets. */
  readonly subjectTo: readonly CompiledDeny[]
  /** The denies whose `exceptRoles` it meets. */
  readonly exemptFrom: readonly CompiledDeny[]
}

/** Every rule that bears on one permission. */
export interface PermissionRules {
  readonly permission: string
  readonly typeName: string
  readonly type: CompiledType | undefined
  /** For each of the type's parent properties, the types of all the rows that it can lead to. */
  readonly typesAbove: readonly ReadonlySet<string>[]
  /** False if the type declares its actions and this is none of them. */
  readonly known: boolean
  readonly denies: readonly CompiledDeny[]
  /** By role stamp; filled as checks need it. */
  readonly byRole: Map<number, RoleRules>
  /** Roles' own grants, where they are shared. */
  bySource?: WeakMap<object, Grants>
  /** What the roles with many grants add to its size. */
  extra?: number
}

const NO_RULES: RoleRules = { grants: [], subjectTo: [], exemptFrom: [] }
/** The cache is charged for a permission's roles in blocks of this many. */
const BLOCK = 16
export const FEW_GRANTS = 32

/** The types and denies, and a bounded cache of what they and the roles mean for each permission that is asked about. */
export class RuleBook {
  readonly #roles: RoleGraph
  readonly #types = new Map<string, CompiledType>()
  readonly #denies = new Map<string, CompiledDeny>()
  readonly #deniesByPattern = new PatternMap<CompiledDeny>()
  readonly #totalDenies = new Set<CompiledDeny>()
  readonly #cache = new LRUCache<string, PermissionRules>({
    maxSize: 40_000,
    sizeCalculation: (rules) =>
      1 +
      Math.floor(rules.byRole.size / BLOCK) +
      Math.floor((rules.extra ?? 0) / BLOCK / FEW_GRANTS) +
      Math.floor(rules.denies.length / BLOCK),
  })

  constructor(roles: RoleGraph) {
    this.#roles = roles
  }

  get types(): ReadonlyMap<string, CompiledType> {
    return this.#types
  }

  get denies(): ReadonlyMap<string, CompiledDeny> {
    return this.#denies
  }

  setType(name: string, type: CompiledType | null): void {
    if (type) this.#types.set(name, type)
    else this.#types.delete(name)
    this.#forget()
  }

  setDeny(id: string, deny: CompiledDeny | null): void {
    const old = this.#denies.get(id)
    if (old) {
      this.#denies.delete(id)
      this.#deniesByPattern.delete(old.definition.permission, old)
      this.#totalDenies.delete(old)
    }
    if (deny) {
      this.#denies.set(id, deny)
      this.#deniesByPattern.add(deny.definition.permission, deny)
      if (matchesEverything(deny.definition.permission)) this.#totalDenies.add(deny)
    }
    this.#forget()
  }

  forPermission(permission: string): PermissionRules {
    let rules = this.#cache.get(permission)
    if (!rules) {
      const typeName = typeOf(permission)
      const type = this.#types.get(typeName)
      const known = type?.actions?.has(permission.slice(typeName.length + 1)) ?? true
      const denies = byId(this.#deniesByPattern.matching(permission))
      rules = { permission, typeName, type, typesAbove: this.typesAbove(typeName), known, denies, byRole: new Map() }
      this.#cache.set(permission, rules)
    }
    return rules
  }

  /** What bears on a role check, about a row of the given type or about none: the denies of `*`. */
  forRoleCheck(typeName = ''): PermissionRules {
    // No permission starts with a star, so these keys are free.
    const key = `*${typeName}`
    let rules = this.#cache.get(key)
    if (!rules) {
      const denies = byId([...this.#totalDenies])
      rules = {
        permission: '*',
        typeName,
        type: this.#types.get(typeName),
        typesAbove: this.typesAbove(typeName),
        known: true,
        denies,
        byRole: new Map(),
      }
      this.#cache.set(key, rules)
    }
    return rules
  }

  typesAbove(typeName: string): ReadonlySet<string>[] {
    const parentsOf = (name: string) => this.#types.get(name)?.parents ?? []
    return parentsOf(typeName).map(({ type }) => {
      const above = new Set([type])
      for (const name of above) for (const parent of parentsOf(name)) above.add(parent.type)
      return above
    })
  }

  forRole(rules: PermissionRules, role: RoleNode): RoleRules {
    return rules.byRole.get(role.stamp) ?? this.#learn(rules, role)
  }

  #learn(rules: PermissionRules, role: RoleNode): RoleRules {
    const lineage = this.#roles.lineageOf(role)
    const reaches = (name: string) => lineage.has(this.#roles.get({ name }) as RoleNode)
    const isRoleCheck = rules.permission === '*'
    const grants = isRoleCheck ? [] : grantsAmong(lineage.keys(), rules)
    const subjectTo = rules.denies.filter((deny) => deny.definition.roles?.some(reaches))
    const exemptFrom = rules.denies.filter((deny) => deny.definition.exceptRoles?.some(reaches))
    const isEmpty = grants.length + subjectTo.length + exemptFrom.length === 0
    const learnt = isEmpty ? NO_RULES : { grants, subjectTo, exemptFrom }
    rules.byRole.set(role.stamp, learnt)
    if (grants.length > 1) rules.extra = (rules.extra ?? 0) + grants.length
    if (rules.byRole.size % BLOCK === 0) this.#weighAgain(isRoleCheck ? `*${rules.typeName}` : rules.permission, rules)
    return learnt
  }

  #weighAgain(key: string, rules: PermissionRules): void {
    if (this.#cache.peek(key) !== rules) return
    this.#cache.delete(key)
    this.#cache.set(key, rules)
  }

  #forget(): void {
    if (this.#cache.size > 0) this.#cache.clear()
  }
}

function grantsAmong(sources: Iterable<RoleNode>, rules: PermissionRules): Grants[] {
  const lists: Grants[] = []
  let count = 0
  for (const { grants } of sources) {
    const known = rules.bySource?.get(grants)
    const list = known ?? grants.matching(rules.permission)
    const outright = known ? undefined : list.find((grant) => !grant.own && !grant.when)
    if (outright) return [[outright]]
    if (list.length === 0) continue
    count += list.length
    if (!known && count > FEW_GRANTS) rules.bySource = (rules.bySource ?? new WeakMap()).set(grants, list)
    lists.push(list)
  }
  return count > FEW_GRANTS || lists.length < 2 ? lists : [lists.flat()]
}

/** So that every instance names the same deciding rule, in whatever order it learnt of them. */
function byId(denies: CompiledDeny[]): CompiledDeny[] {
  return denies.sort((a, b) => compareText(a.id, b.id))
}
