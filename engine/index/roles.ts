import { LRUCache } from 'lru-cache'
import { AUTHENTICATED, EMPTY_ROLE, EVERYONE, isBuiltIn, type RoleRef } from '../policy/model.js'
import type { CompiledRole } from './compiled.js'
import { PatternMap } from './pattern-map.js'

export interface RoleNode extends RoleRef, CompiledRole {
  parents: readonly RoleNode[]
  readonly heirs: Set<RoleNode>
  /** It neither grants nor inherits, as the built-in roles often do not. */
  isBlank: boolean
  /**
   * Never used twice, and replaced whenever the role or one that it inherits changes. Whatever is worked out from a
   * role is cached under its stamp, so a cache can be out of use but never out of date.
   */
  stamp: number
}

export interface RoleUpdate extends RoleRef {
  /** Null removes the role. */
  readonly next: CompiledRole | null
}

/** A role and all that it inherits, nearest first, each with the role through which it was reached. */
export type Lineage = ReadonlyMap<RoleNode, RoleNode | undefined>

const EMPTY: CompiledRole = { definition: EMPTY_ROLE, given: [], grants: new PatternMap(), conditions: undefined }

/** The roles and their inheritance. */
export class RoleGraph {
  readonly #global = new Map<string, RoleNode>()
  readonly #byTenant = new Map<string, Map<string, RoleNode>>()
  readonly #lineages = new LRUCache<number, Lineage>({
    maxSize: 500_000,
    sizeCalculation: (lineage) => lineage.size + 4,
  })
  #stamps = 0
  readonly everyone: RoleNode = this.#create({ name: EVERYONE })
  readonly authenticated: RoleNode = this.#create({ name: AUTHENTICATED })

  /** The role that a name means within a tenant. No tenant's role is named like a global one. */
  resolve(name: string, tenant: string | undefined): RoleNode | undefined {
    return this.#global.get(name) ?? (tenant === undefined ? undefined : this.#byTenant.get(tenant)?.get(name))
  }

  get({ name, tenant }: RoleRef): RoleNode | undefined {
    return (tenant === undefined ? this.#global : this.#byTenant.get(tenant))?.get(name)
  }

  *[Symbol.iterator](): Iterator<RoleNode> {
    yield* this.#global.values()
    for (const roles of this.#byTenant.values()) yield* roles.values()
  }

  /** The global roles and these tenants' own. With no list, all. */
  seenIn(tenants: readonly string[] | undefined): RoleNode[] {
    return tenants ? [...this.#global.values(), ...tenants.flatMap((tenant) => [...this.ownedBy(tenant)])] : [...this]
  }

  ownedBy(tenant: string): Iterable<RoleNode> {
    return this.#byTenant.get(tenant)?.values() ?? []
  }

  /** These roles and all that they inherit, each once. */
  withInherited(roles: Iterable<RoleNode>): Set<RoleNode> {
    const all = new Set(roles)
    for (const role of all) for (const parent of role.parents) all.add(parent)
    return all
  }

  lineageOf(role: RoleNode): Lineage {
    const cached = this.#lineages.get(role.stamp)
    if (cached) return cached
    const lineage = new Map<RoleNode, RoleNode | undefined>([[role, undefined]])
    for (const heir of lineage.keys()) {
      for (const parent of heir.parents) if (!lineage.has(parent)) lineage.set(parent, heir)
    }
    this.#lineages.set(role.stamp, lineage)
    return lineage
  }

  /** The names on the shortest way from a role to one that it inherits, both included. */
  chain(from: RoleNode, to: RoleRef): string[] {
    const lineage = this.lineageOf(from)
    const names: string[] = []
    for (let role = this.get(to); role; role = lineage.get(role)) names.push(role.name)
    return names.reverse()
  }

  /** Applies updates that together leave a valid graph. It visits those roles and their heirs, and no others. */
  update(updates: readonly RoleUpdate[]): void {
    const touched = new Set<RoleNode>()
    for (const update of updates) {
      const role = this.get(update) ?? this.#create(update)
      for (const parent of role.parents) parent.heirs.delete(role)
      Object.assign(role, update.next ?? EMPTY)
      if (!update.next && !isBuiltIn(role)) this.#remove(role)
      touched.add(role)
    }
    for (const role of touched) {
      role.parents = (role.definition.inherits ?? []).flatMap((name) => this.resolve(name, role.tenant) ?? [])
      role.isBlank = role.parents.length === 0 && role.given.length === 0
      for (const parent of role.parents) parent.heirs.add(role)
    }
    for (const role of touched) {
      this.#lineages.delete(role.stamp)
      role.stamp = ++this.#stamps
      for (const heir of role.heirs) touched.add(heir)
    }
  }

  #create({ name, tenant }: RoleRef): RoleNode {
    const role: RoleNode = {
      name,
      tenant,
      ...EMPTY,
      parents: [],
      heirs: new Set(),
      isBlank: true,
      stamp: ++this.#stamps,
    }
    if (tenant === undefined) this.#global.set(name, role)
    else this.#byTenant.set(tenant, (this.#byTenant.get(tenant) ?? new Map()).set(name, role))
    return role
  }

  #remove({ name, tenant }: RoleRef): void {
    if (tenant === undefined) {
      this.#global.delete(name)
      return
    }
    const roles = this.#byTenant.get(tenant)
    roles?.delete(name)
    if (roles?.size === 0) this.#byTenant.delete(tenant)
  }
}
