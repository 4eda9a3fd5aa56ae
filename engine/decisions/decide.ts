import type { Predicate } from '../conditions/compile.js'
import type { Facts } from '../conditions/facts.js'
import type { Truth } from '../conditions/tree.js'
import { and, not } from '../conditions/values.js'
import type { CompiledDeny, CompiledGrant } from '../index/compiled.js'
import { FEW_GRANTS, type Grants, type PermissionRules } from '../index/rules.js'
import { matches } from '../permission.js'
import type { PersonalDeny } from '../policy/model.js'
import { type Actor, ownershipFor } from './actor.js'
import { type Ban, doubtsOf, type Holding, isHeld, isLive, type Tie } from './holding.js'
import { holdingsOn } from './shares.js'
import { bansElsewhere, isForeignRecord, type Wall, wallOf } from './walls.js'

export type Verdict = 'granted' | 'denied' | 'no_grant' | 'unknown_permission'

export type DecidingRule =
  | { readonly kind: 'grant'; readonly grant: CompiledGrant; readonly holding: Holding }
  | { readonly kind: 'role'; readonly name: string; readonly holding: Holding }
  | { readonly kind: 'deny'; readonly deny: CompiledDeny; readonly certain: boolean }
  | { readonly kind: 'subjectDeny'; readonly deny: PersonalDeny; readonly tie: Tie | undefined }
  | { readonly kind: 'wall'; readonly name: Wall['name'] }

/** Filled in while a check is decided, for callers who want more than the verdict. */
export interface Notes {
  rule: DecidingRule | undefined
  /** The conditions of the rules that came out unknown. */
  doubts: (Predicate | undefined)[] | undefined
}

/** Decides a permission check. Every answer that Gatepost gives about a permission comes from here. */
export function decide(actor: Actor, rules: PermissionRules, facts: Facts, notes?: Notes): Verdict {
  if (!rules.known) return 'unknown_permission'
  const holdings = holdingsOn(actor, rules, facts)
  if (isDenied(actor, holdings, rules, facts, notes)) return 'denied'
  /** The long lists that granted nothing. */
  let tried: Map<Grants, Trial> | undefined
  for (const holding of holdings) {
    if (holding.role.isBlank) continue
    const lists = actor.index.rules.forRole(rules, holding.role).grants
    if (lists.length === 0) continue
    const held = isHeld(holding, rules.type, facts)
    if (held === false) continue
    let isDoubtful = false
    for (const grants of lists) {
      const earlier = tried?.get(grants)
      const outcome =
        earlier && (earlier.held || !held) ? earlier.outcome : tryGrants(grants, held, actor, rules, facts, notes)
      if (outcome) {
        if (notes) notes.rule = { kind: 'grant', grant: outcome, holding }
        return 'granted'
      }
      if (outcome === undefined) isDoubtful = true
      if (!earlier?.held && (lists.length > 1 || grants.length > FEW_GRANTS))
        tried = (tried ?? new Map()).set(grants, { held, outcome })
    }
    if (isDoubtful && !held && notes) doubt(notes, ...doubtsOf(holding, rules.type))
  }
  return 'no_grant'
}

interface Trial {
  readonly held: Truth
  readonly outcome: false | undefined
}

/** The first that grants. Otherwise undefined if one is unknown, and false if none is. */
function tryGrants(grants: Grants, held: Truth, actor: Actor, rules: PermissionRules, facts: Facts, notes?: Notes) {
  let outcome: false | undefined = false
  for (const grant of grants) {
    const owned = grant.own ? isOwned(actor, rules, facts) : true
    if (owned === false) continue
    const truth = and(and(held, owned), grant.when ? grant.when.test(facts) : true)
    if (truth === true) return grant
    if (truth === false) continue
    outcome = undefined
    if (notes) doubt(notes, owned ? undefined : rules.type?.ownership, grant.when)
  }
  return outcome
}

/** Decides a role check. `rules` are those of `RuleBook.forRoleCheck`. */
export function decideRole(actor: Actor, name: string, rules: PermissionRules, facts: Facts, notes?: Notes): Verdict {
  const holdings = holdingsOn(actor, rules, facts)
  if (isDenied(actor, holdings, rules, facts, notes)) return 'denied'
  const { roles } = actor.index
  const wanted = roles.resolve(name, actor.tenant)
  for (const holding of holdings) {
    if (!wanted || !roles.lineageOf(holding.role).has(wanted)) continue
    const held = isHeld(holding, rules.type, facts)
    if (held === true) {
      if (notes) notes.rule = { kind: 'role', name, holding }
      return 'granted'
    }
    if (held === undefined && notes) doubt(notes, ...doubtsOf(holding, rules.type))
  }
  return 'no_grant'
}

/** A deny that is unknown denies. One that is true is named in preference, since no further fact would lift it. */
function isDenied(actor: Actor, holdings: readonly Holding[], rules: PermissionRules, facts: Facts, notes?: Notes) {
  const barred = isBarred(actor, rules, facts, notes)
  if (barred === true || (barred === undefined && !notes)) return true
  let denied = barred === undefined
  for (const deny of rules.denies) {
    const met = deny.when ? deny.when.test(facts) : true
    if (met === false) continue
    const { roles, exceptRoles } = deny.definition
    const targeted = roles ? holdsOneFor(deny, 'subjectTo', actor, holdings, rules, facts) : true
    const spared = exceptRoles ? holdsOneFor(deny, 'exemptFrom', actor, holdings, rules, facts) : false
    const aimed = and(targeted, not(spared))
    if (aimed === false) continue
    if (!notes) return true
    const certain = met === true && aimed === true
    if (certain || !denied) notes.rule = { kind: 'deny', deny, certain }
    if (certain) {
      notes.doubts = undefined
      return true
    }
    doubt(notes, deny.when)
    for (const holding of aimed ? [] : holdings) {
      const { subjectTo, exemptFrom } = actor.index.rules.forRole(rules, holding.role)
      const counts =
        (targeted === undefined && subjectTo.includes(deny)) || (spared === undefined && exemptFrom.includes(deny))
      if (counts && isHeld(holding, rules.type, facts) === undefined) doubt(notes, ...doubtsOf(holding, rules.type))
    }
    denied = true
  }
  return denied
}

/** Whether a personal deny or a wall stands in the way. No role has a say in those. */
function isBarred(actor: Actor, rules: PermissionRules, facts: Facts, notes?: Notes): Truth {
  const { type } = rules
  if (isForeignRecord(actor, type, facts)) {
    if (notes) notes.rule = { kind: 'wall', name: type?.definition.isolated ? 'isolated' : 'confined' }
    return true
  }
  const elsewhere = facts.resource && bansElsewhere(actor, type, facts)
  const ban = firstBan(actor.bans, rules, facts.now) ?? (elsewhere && firstBan(elsewhere, rules, facts.now))
  if (ban) {
    if (notes) notes.rule = { kind: 'subjectDeny', deny: ban.deny, tie: ban.tie }
    if (notes && elsewhere?.includes(ban)) doubt(notes, type?.rowTenant?.isNamed)
    return true
  }
  const wall = wallOf(actor, type)
  if (!wall) return false
  const passes = !wall.isShut && (facts.resource === undefined || wall.rowTest.test(facts))
  if (notes && passes !== true) notes.rule = { kind: 'wall', name: wall.name }
  if (notes && passes === undefined) doubt(notes, wall.rowTest)
  return not(passes)
}

function firstBan(bans: readonly Ban[], rules: PermissionRules, now: number): Ban | undefined {
  for (const ban of bans) if (bars(ban, rules, now)) return ban
  return undefined
}

export function bars(ban: Ban, { permission }: PermissionRules, now: number): boolean {
  return isLive(ban, now) && matches(ban.deny.permission, permission)
}

/** Whether the actor holds one of a deny's `roles`, or one of its `exceptRoles`. */
function holdsOneFor(
  deny: CompiledDeny,
  list: 'subjectTo' | 'exemptFrom',
  actor: Actor,
  holdings: readonly Holding[],
  rules: PermissionRules,
  facts: Facts,
): Truth {
  let result: Truth = false
  for (const holding of holdings) {
    if (!actor.index.rules.forRole(rules, holding.role)[list].includes(deny)) continue
    const held = isHeld(holding, rules.type, facts)
    if (held === true) return true
    if (held === undefined) result = undefined
  }
  return result
}

function isOwned(actor: Actor, { type }: PermissionRules, facts: Facts): Truth {
  const ownership = ownershipFor(actor, type)
  return ownership ? ownership.test(facts) : false
}

function doubt(notes: Notes, ...conditions: (Predicate | undefined)[]): void {
  if (notes.doubts) notes.doubts.push(...conditions)
  else notes.doubts = conditions
}
