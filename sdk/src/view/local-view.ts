import type { Facts } from '../../../engine/conditions/facts.js'
import { isWithheld } from '../../../engine/conditions/withheld.js'
import { factsOf } from '../../../engine/decisions/actor.js'
import { type CheckResult, judge, PLAIN_RESULTS } from '../../../engine/decisions/check.js'
import { decide, type Notes } from '../../../engine/decisions/decide.js'
import { outrightDenies } from '../../../engine/decisions/effective.js'
import { nameRule } from '../../../engine/decisions/explain.js'
import { BY_NAME, type Filter, filterOf, residualOf } from '../../../engine/filters/filter.js'
import { isObject, type Properties } from '../../../engine/json.js'
import { limits } from '../../../engine/limits.js'
import { isPermission, typeOf } from '../../../engine/permission.js'
import type { ResourceType } from '../../../engine/policy/model.js'
import { propertiesRead } from '../../../engine/views/build.js'
import type { ViewData } from '../../../engine/views/data.js'
import type { LocalDecision } from '../../../engine/views/local-decision.js'
import { assertNotEmpty, refusalOf } from '../errors.js'
import type { Decision, Masked } from '../types.js'
import { assertRow, assertRowWithId, idOf, Malformed, readField, rowIdOf } from '../values.js'
import { BesideRows } from './beside-rows.js'
import { without } from './masks.js'
import type { CompiledView } from './rules.js'
import { type Shortcut, Shortcuts } from './shortcuts.js'
import type { TypedRow } from './tenancies.js'
import { judgeUpdate } from './updates.js'
import type { View } from './view.js'

export type DecisionListener = (decision: LocalDecision) => void

/** A permission on a row, on none, or with `some` on any that could pass. */
export interface Asking {
  readonly permission: string
  readonly row?: object | undefined
  readonly isOfSome?: boolean
}

export class LocalView implements View {
  readonly revision: number
  readonly subject: View['subject']
  readonly tenant: string | undefined
  readonly #compiled: CompiledView
  readonly #context: Properties | undefined
  readonly #listener: DecisionListener | undefined
  readonly #shortcuts = new Shortcuts()
  #beside: BesideRows | undefined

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
    if (this.#shortcuts.end !== Number.POSITIVE_INFINITY && this.#compiled.now() >= this.#shortcuts.end)
      this.#shortcuts.drop()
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

  /** For the guards. If two permissions have the same one, they have the same answer for every row. */
  testOf(permission: string): object | undefined {
    return this.#shortcuts.get(permission)
  }

  cannot(permission: string, row?: object): boolean {
    return !this.can(permission, row)
  }

  check(permission: string, row?: object): Decision {
    const result = this.#decide(permission, undefined, row)
    const { allowed, reason, missing, error } = result
    // Spreading takes a tenth of a check's time.
    return missing || error ? { ...result, revision: this.revision } : { allowed, reason, revision: this.revision }
  }

  /** For the guards, which hand on the decision. The role must be held with no row, and on each row that has a tenant. */
  checkRole(role: string, beside: readonly TypedRow[] = []): Decision {
    for (const { row, type } of beside) {
      const refused = this.beside.refusalOfRole(role, row, type)
      if (!refused) continue
      this.#report(undefined, role, refused.resourceId, refused.result, refused.notes)
      return { ...refused.result, revision: this.revision }
    }
    return { ...this.#decide(undefined, role, undefined), revision: this.revision }
  }

  /** For the guards. It reports no decisions. */
  get beside(): BesideRows {
    this.#beside ??= new BesideRows(this.#compiled, this.#context)
    return this.#beside
  }

  /** For the guards: the refusal of a permission that is allowed here, but would give access to another tenant's row. */
  refusalAbroad({ permission, row, isOfSome = false }: Asking, beside: TypedRow): Decision | undefined {
    const facts = () => this.#factsOf(isOfSome ? undefined : row)
    const refused = this.beside.refusalOfPermission(permission, isOfSome, facts, beside)
    if (refused) this.#report(permission, undefined, undefined, refused.result, refused.notes)
    return refused && { ...refused.result, revision: this.revision }
  }

  /** For the guards. With no row that could pass, the reason is that of the check without a row. */
  checkSome(permission: string): Decision {
    const { actor } = this.#compiled
    const notes: Notes = { rule: undefined, doubts: undefined }
    let result = PLAIN_RESULTS.granted
    if (!isAskable(permission)) result = invalid(NOT_A_PERMISSION)
    else if (
      residualOf(actor, actor.index.rules.forPermission(permission), this.#factsOf(undefined), BY_NAME) === false
    ) {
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

  fields(permission: string, row?: object): string[] {
    return this.can(permission, row) ? this.#protectedFields(permission, row, true) : []
  }

  mask<Name extends string, Row extends object>(permission: Name, row: Row): Masked<Row, Name> {
    // With no row, a check would be of the permission alone.
    this.assert(permission, row ?? null)
    return without(row, this.#protectedFields(permission, row, false)) as Masked<Row, Name>
  }

  checkUpdate(permission: string, row: object, patch: object): Decision {
    try {
      return judgeUpdate((asked, state) => this.check(asked, state), this.#typeOf(permission), permission, row, patch)
    } catch (error) {
      if (!(error instanceof Malformed)) throw error
      return { ...invalid(error.message), revision: this.revision }
    }
  }

  assertUpdate(permission: string, row: object, patch: object): void {
    const decision = this.checkUpdate(permission, row, patch)
    if (!decision.allowed) throw refusalOf(decision, this.subject !== null)
  }

  #protectedFields(permission: string, row: object | undefined, areAllowed: boolean): string[] {
    const all = this.#typeOf(permission)?.protectedFields ?? []
    return all.filter((field) => this.can(`${permission}:${field}`, row) === areAllowed)
  }

  #typeOf(permission: string): ResourceType | undefined {
    return isAskable(permission)
      ? this.#compiled.actor.index.rules.types.get(typeOf(permission))?.definition
      : undefined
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
    return copyOf(filterOf(this.#compiled.actor, permission, this.#context, this.#compiled.now()))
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
    return {
      version: withholds ? 2 : version,
      revision: this.revision,
      issuedAt: this.#compiled.now(),
      context,
      rules: copyOf(rules),
    }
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

  /** A shortcut gives no reason to report, so a view with a listener has none. */
  #learn(permission: string): Shortcut | undefined {
    if (this.#listener || !this.#shortcuts.isWorthwhile() || !isAskable(permission)) return undefined
    return this.#shortcuts.learn(permission, this.#compiled, this.#context)
  }
}

/** What an app is handed is its own to change: the original may be part of other views. */
function copyOf<T>(value: T): T {
  if (Array.isArray(value)) return value.map(copyOf) as T
  if (!isObject(value) || Object.getPrototypeOf(value) !== Object.prototype) return value
  return Object.fromEntries(Object.entries(value).map(([key, part]) => [key, copyOf(part)])) as T
}

const NOT_A_PERMISSION = 'permission: must be type:action, without "*" or white space'

export function isAskable(permission: unknown): permission is string {
  if (typeof permission !== 'string' || !isPermission(permission)) return false
  return permission.length <= limits.permissionLength || [...permission].length <= limits.permissionLength
}

export function invalid(error: string): CheckResult {
  return { allowed: false, reason: 'invalid', error }
}
