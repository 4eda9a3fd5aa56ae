import { compile } from '../../../engine/conditions/compile.js'
import type { Facts } from '../../../engine/conditions/facts.js'
import { isId, type Truth, variablesOf } from '../../../engine/conditions/tree.js'
import { isWithheld } from '../../../engine/conditions/withheld.js'
import { type Actor, factsOf } from '../../../engine/decisions/actor.js'
import { type CheckResult, judge, PLAIN_RESULTS } from '../../../engine/decisions/check.js'
import { decide, type Notes } from '../../../engine/decisions/decide.js'
import { outrightDenies } from '../../../engine/decisions/effective.js'
import { nameRule } from '../../../engine/decisions/explain.js'
import { bansElsewhere, wallOf } from '../../../engine/decisions/walls.js'
import { type Filter, filterOf, residualOf } from '../../../engine/filters/filter.js'
import { isObject, type Properties } from '../../../engine/json.js'
import { limits } from '../../../engine/limits.js'
import { isPermission } from '../../../engine/permission.js'
import { propertiesRead } from '../../../engine/views/build.js'
import type { ViewData } from '../../../engine/views/data.js'
import type { LocalDecision } from '../../../engine/views/local-decision.js'
import { assertNotEmpty, refusalOf } from '../errors.js'
import type { Decision } from '../types.js'
import { assertRow, assertRowWithId, idOf, Malformed, readField, rowIdOf } from '../values.js'
import type { CompiledView } from './rules.js'
import {
  addsNothing,
  bearsOn,
  isAbroad,
  type RowType,
  type Tenancy,
  type TypedRow,
  tenanciesOf,
  withoutTenantRoles,
} from './tenancies.js'
import type { View } from './view.js'

export type DecisionListener = (decision: LocalDecision) => void

/** All that is left to do for one permission, once the subject, the tenant and the context are filled in. */
interface Shortcut {
  readonly withoutRow: boolean
  readonly readsId: boolean
  readonly withRow: boolean | ((facts: Facts) => Truth)
}

/** A permission on a row, on none, or with `some` on any that could pass. */
export interface Asking {
  readonly permission: string
  readonly row?: object | undefined
  readonly isOfSome?: boolean
}

const MOST_SHORTCUTS = 2000
/** Making a shortcut costs as much as many checks, so a view that is asked only a few times makes none. */
const CHECKS_BEFORE_SHORTCUTS = 16

export class LocalView implements View {
  readonly revision: number
  readonly subject: View['subject']
  readonly tenant: string | undefined
  readonly #compiled: CompiledView
  readonly #context: Properties | undefined
  readonly #listener: DecisionListener | undefined
  readonly #shortcuts = new Map<string, Shortcut>()
  /** The next expiry, after which the shortcuts are wrong. */
  #shortcutsEnd = Number.POSITIVE_INFINITY
  #checks = 0
  #tenancies: WeakMap<RowType, readonly Tenancy[]> | undefined
  #withoutTenantRoles: Actor | undefined

  /** A cached view may be known to hold at a later `revision` than the one that it was fetched at. */
  constructor(
    compiled: CompiledView,
    context: Properties | undefined,
    listener?: DecisionListener,
    revision = compiled.data.revision,
  ) {
    const { rules } = compiled.data
    this.revision = revision
    this.subject = rules.subject && { type: rules.subject.type, id: rules.subject.id }
    this.tenant = rules.tenant
    this.#compiled = compiled
    this.#context = context
    this.#listener = listener
  }

  can(permission: string, row?: object): boolean {
    if (this.#shortcutsEnd !== Number.POSITIVE_INFINITY && this.#compiled.now() >= this.#shortcutsEnd)
      this.#dropShortcuts()
    const shortcut = this.#shortcuts.get(permission) ?? this.#learn(permission)
    if (!shortcut) return this.#decide(permission, undefined, row).allowed
    if (row === undefined) return shortcut.withoutRow
    const { withRow } = shortcut
    if (withRow === false) return false
    try {
      assertRowWithId(row)
      if (withRow === true) return true
      const facts = factsOf(this.#compiled.actor, undefined, 0)
      facts.resource = row as Properties
      facts.readField = readField
      if (shortcut.readsId) facts.resourceId = rowIdOf(row)
      return withRow(facts) === true
    } catch {
      // Whatever is odd about the row, the long way has the answer.
      return this.#decide(permission, undefined, row).allowed
    }
  }

  cannot(permission: string, row?: object): boolean {
    return !this.can(permission, row)
  }

  check(permission: string, row?: object): Decision {
    return { ...this.#decide(permission, undefined, row), revision: this.revision }
  }

  /** For the guards, which hand on the decision. The role must be held with no row, and on each row that has a tenant. */
  checkRole(role: string, beside: readonly TypedRow[] = []): Decision {
    for (const { row, type } of beside) {
      const refused = this.#refusalOn(role, row, type)
      if (!refused) continue
      this.#report(undefined, role, refused.resourceId, refused.result, refused.notes)
      return { ...refused.result, revision: this.revision }
    }
    return { ...this.#decide(undefined, role, undefined), revision: this.revision }
  }

  /** For the guards: whether a role that is held with no row also holds on this one. It reports no decision. */
  keepsRoleOn(role: string, row: object, type: RowType): boolean {
    return this.#refusalOn(role, row, type) === undefined
  }

  /**
   * For the guards: the refusal of a permission that is allowed here, but that gives access to another tenant's row, which
   * its own check did not take for one. It must hold without this tenant's roles, and past that tenant's bans and walls.
   */
  refusalAbroad({ permission, row, isOfSome }: Asking, beside: TypedRow): Decision | undefined {
    const tenancies = this.#tenanciesOf(beside.type)
    if (tenancies.length === 0) return undefined
    const facts = this.#factsBeside(beside.row, tenancies)
    for (const tenancy of tenancies) {
      if (!isAbroad(tenancy, facts)) continue
      this.#withoutTenantRoles ??= withoutTenantRoles(this.#compiled.actor)
      const { type } = tenancy.rules
      const home = this.#withoutTenantRoles
      const actor = { ...home, bans: [...home.bans, ...bansElsewhere(home, type, facts)] }
      const rules = actor.index.rules.forPermission(permission)
      const wall = wallOf(actor, type)
      const notes: Notes = { rule: wall && { kind: 'wall', name: wall.name }, doubts: undefined }
      let result = PLAIN_RESULTS.denied
      if (!wall && !isOfSome) result = judge(actor, undefined, rules, this.#factsOf(row), false, notes)
      else if (!wall)
        result = PLAIN_RESULTS[residualOf(actor, rules, this.#factsOf(undefined)) ? 'granted' : 'no_grant']
      if (result.allowed) continue
      this.#report(permission, undefined, undefined, result, notes)
      return { ...result, revision: this.revision }
    }
    return undefined
  }

  /** For the guards: whether a row of this type could be another tenant's. */
  hasTenants(type: RowType): boolean {
    return this.#tenanciesOf(type).length > 0
  }

  /** For the guards: whether a row has a tenant, and it is not surely this view's. */
  isElsewhere({ row, type }: TypedRow): boolean {
    const tenancies = this.#tenanciesOf(type)
    const facts = this.#factsBeside(row, tenancies)
    return tenancies.some((tenancy) => isAbroad(tenancy, facts))
  }

  /** For the guards. With no row that could pass, the reason is that of the check without a row. */
  checkSome(permission: string): Decision {
    const { actor } = this.#compiled
    const notes: Notes = { rule: undefined, doubts: undefined }
    let result = PLAIN_RESULTS.granted
    if (!isAskable(permission)) result = invalid(NOT_A_PERMISSION)
    else if (this.filter(permission).kind === 'none') {
      const verdict = decide(actor, actor.index.rules.forPermission(permission), this.#factsOf(undefined), notes)
      result = PLAIN_RESULTS[verdict === 'granted' ? 'no_grant' : verdict]
    }
    this.#report(permission, undefined, undefined, result, notes)
    return { ...result, revision: this.revision }
  }

  assert(permission: string, row?: object): void {
    const decision = this.check(permission, row)
    if (!decision.allowed) throw refusalOf(decision, this.subject !== null)
  }

  canSome(permission: string): boolean {
    return this.checkSome(permission).allowed
  }

  hasAnyPermission(permissions: readonly string[], row?: object): boolean {
    assertNotEmpty(permissions, 'hasAnyPermission')
    return permissions.some((permission) => this.can(permission, row))
  }

  hasAllPermissions(permissions: readonly string[], row?: object): boolean {
    assertNotEmpty(permissions, 'hasAllPermissions')
    return [...permissions].every((permission) => this.can(permission, row))
  }

  hasRole(role: string): boolean {
    return this.checkRole(role).allowed
  }

  hasAnyRole(roles: readonly string[]): boolean {
    assertNotEmpty(roles, 'hasAnyRole')
    return roles.some((role) => this.hasRole(role))
  }

  hasAllRoles(roles: readonly string[]): boolean {
    assertNotEmpty(roles, 'hasAllRoles')
    return [...roles].every((role) => this.hasRole(role))
  }

  isDenied(permission: string, row?: object): boolean {
    const { reason } = this.#decide(permission, undefined, row)
    return reason !== 'granted' && reason !== 'no_grant'
  }

  getDeniedPermissions(): string[] {
    return outrightDenies(this.#compiled.actor, this.#compiled.now())
  }

  filter(permission: string): Filter {
    if (!isAskable(permission)) return { kind: 'none' }
    return filterOf(this.#compiled.actor, permission, this.#context, this.#compiled.now())
  }

  get cacheKey(): string {
    const { expiries, readsClock } = this.#compiled
    const now = this.#compiled.now()
    return this.#compiled.digestWith([
      this.#contextRead(),
      readsClock ? now : expiries.filter((expiry) => expiry <= now).length,
    ])
  }

  toJSON(): ViewData {
    const { version, rules } = this.#compiled.data
    const context = this.#contextRead()
    // A reader of version 1 would take what is withheld for an empty object, of which `has()` is false.
    const withholds = [context, rules.subject?.properties ?? {}]
      .flatMap(Object.values)
      .some((value) => isObject(value) && isWithheld(value))
    return { version: withholds ? 2 : version, revision: this.revision, issuedAt: this.#compiled.now(), context, rules }
  }

  #contextRead(): Properties {
    return propertiesRead(this.#compiled.variables, 'context', this.#factsOf(undefined))
  }

  #factsOf(row: object | undefined): Facts {
    const facts = factsOf(this.#compiled.actor, this.#context, this.#compiled.now())
    if (row === undefined) return facts
    assertRow(row, 'resource')
    facts.resourceId = rowIdOf(row)
    facts.resource = row as Properties
    facts.readField = readField
    return facts
  }

  #tenanciesOf(type: RowType): readonly Tenancy[] {
    this.#tenancies ??= new WeakMap()
    let tenancies = this.#tenancies.get(type)
    if (!tenancies) {
      tenancies = tenanciesOf(this.#compiled.actor.index.rules, type)
      this.#tenancies.set(type, tenancies)
    }
    return tenancies
  }

  /** What a role stands beside need not be a well-formed row: a GraphQL parent may be anything. */
  #factsBeside(row: object, tenancies: readonly Tenancy[]): ReturnType<typeof factsOf> {
    const facts = factsOf(this.#compiled.actor, this.#context, this.#compiled.now())
    facts.resource = Object(row)
    // A tenant's own record names it by its id. One that is malformed names a tenant, and not this one.
    if (tenancies.some(({ rowTenant }) => isId(rowTenant.variable))) facts.resourceId = usableIdOf(row, '')
    facts.readField = readField
    return facts
  }

  #refusalOn(role: string, row: object, type: RowType) {
    const tenancies = this.#tenanciesOf(type)
    if (tenancies.length === 0) return undefined
    const { actor } = this.#compiled
    const facts = this.#factsBeside(row, tenancies)
    for (const tenancy of tenancies) {
      if (addsNothing(tenancy, facts) || !bearsOn(tenancy, facts)) continue
      if (!tenancy.isGuess) facts.resourceId = usableIdOf(row)
      const notes: Notes = { rule: undefined, doubts: undefined }
      const result = judge(actor, role, tenancy.rules, facts, false, notes)
      if (!result.allowed) return { result, notes, resourceId: facts.resourceId }
    }
    return undefined
  }

  /** A permission check, or with no permission a role check. */
  #decide(permission: string | undefined, role: string | undefined, row: object | undefined): CheckResult {
    const { actor } = this.#compiled
    const notes: Notes = { rule: undefined, doubts: undefined }
    let facts: Facts | undefined
    let result: CheckResult
    try {
      const name = role === undefined ? undefined : idOf(role, 'role')
      if (name === undefined && !isAskable(permission)) throw new Malformed(NOT_A_PERMISSION)
      const rules =
        permission === undefined ? actor.index.rules.forRoleCheck() : actor.index.rules.forPermission(permission)
      facts = this.#factsOf(row)
      result = judge(actor, name, rules, facts, false, notes)
    } catch (error) {
      if (!(error instanceof Malformed)) throw error
      result = invalid(error.message)
    }
    this.#report(permission, role, facts?.resourceId, result, notes)
    return result
  }

  #report(
    permission: string | undefined,
    role: string | undefined,
    resourceId: string | undefined,
    result: CheckResult,
    notes: Notes,
  ) {
    if (!this.#listener) return
    const { revision, subject, tenant } = this
    const { allowed, reason } = result
    const asked = reason === 'invalid' ? {} : { permission, role, resourceId }
    const rule = notes.rule ? nameRule(notes.rule) : null
    this.#listener({ time: this.#compiled.now(), revision, subject, tenant, ...asked, allowed, reason, rule })
  }

  /** A shortcut gives no reason to report, and has the time filled in; so some views cannot use them. */
  #learn(permission: string): Shortcut | undefined {
    const { actor, expiries, readsClock } = this.#compiled
    if (this.#listener || readsClock || ++this.#checks <= CHECKS_BEFORE_SHORTCUTS || !isAskable(permission))
      return undefined
    if (this.#shortcuts.size >= MOST_SHORTCUTS) this.#dropShortcuts()
    const rules = actor.index.rules.forPermission(permission)
    const facts = this.#factsOf(undefined)
    const rest = residualOf(actor, rules, facts)
    const shortcut = {
      withoutRow: decide(actor, rules, facts) === 'granted',
      readsId: typeof rest !== 'boolean' && variablesOf(rest).some(isId),
      withRow: typeof rest === 'boolean' ? rest : compile(rest).test,
    }
    this.#shortcuts.set(permission, shortcut)
    this.#shortcutsEnd = Math.min(
      this.#shortcutsEnd,
      expiries.find((expiry) => expiry > facts.now) ?? Number.POSITIVE_INFINITY,
    )
    return shortcut
  }

  #dropShortcuts(): void {
    this.#shortcuts.clear()
    this.#shortcutsEnd = Number.POSITIVE_INFINITY
  }
}

/** Without its id, a row loses only the roles that were given on it. */
function usableIdOf(row: object, ifMalformed?: string): string | undefined {
  try {
    return rowIdOf(row)
  } catch {
    return ifMalformed
  }
}

const NOT_A_PERMISSION = 'permission: must be type:action, without "*" or white space'

export function isAskable(permission: unknown): permission is string {
  if (typeof permission !== 'string' || !isPermission(permission)) return false
  return permission.length <= limits.permissionLength || [...permission].length <= limits.permissionLength
}

export function invalid(error: string): CheckResult {
  return { allowed: false, reason: 'invalid', error }
}
