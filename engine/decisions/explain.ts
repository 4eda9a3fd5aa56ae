import type { Facts } from '../conditions/facts.js'
import type { PermissionRules } from '../index/rules.js'
import {
  type Assignment,
  type Deny,
  expandGrant,
  type Grant,
  type PersonalDeny,
  type Ref,
  unlessEmpty,
} from '../policy/model.js'
import type { Actor } from './actor.js'
import type { DecidingRule } from './decide.js'
import { groupPath } from './groups.js'
import { type Holding, isHeld } from './holding.js'
import { type NearMiss, nearMissesOf, rolesThatWouldGrant, shownValues } from './near-misses.js'
import { holdingsOn, wayUp } from './shares.js'

export type RuleDescription =
  | ({ readonly kind: 'grant'; readonly role: string; readonly tenant?: string } & Grant)
  | { readonly kind: 'role'; readonly role: string }
  /** Not `certain`: it denies because it came out unknown. */
  | ({ readonly kind: 'deny'; readonly id: string; readonly certain: boolean } & Deny)
  | ({ readonly kind: 'subjectDeny' } & PersonalDeny)
  | Extract<DecidingRule, { kind: 'wall' }>

export interface Explanation {
  /** The rule that decided, or null if none did. */
  readonly rule: RuleDescription | null
  /** How the subject came by the first role of the chain. */
  readonly assignment?: Assignment & { readonly source: Holding['source'] }
  /** If the assignment or the personal deny is a group's: from a group that the subject is in to that one. */
  readonly groups?: readonly string[]
  /** If the assignment is on a row above: from the checked row's parent up to that one. */
  readonly parents?: readonly Ref[]
  /** From the role that the subject was given to the one that the rule names. */
  readonly chain: readonly string[]
  /** If a deny with a condition decided: what that read, by name. */
  readonly values?: Readonly<Record<string, unknown>>
  /** If nothing granted: what nearly did. */
  readonly nearMisses?: readonly NearMiss[]
  /** If nothing granted: some roles that would. */
  readonly wouldGrant?: readonly string[]
}

/** Names a rule without its condition, whose literals are the values that properties are compared with. */
export interface RuleName {
  readonly kind: DecidingRule['kind']
  readonly id?: string
  readonly role?: string
  readonly permission?: string
}

export function nameRule(rule: DecidingRule): RuleName {
  const { kind } = rule
  if (kind === 'grant')
    return { kind, role: rule.grant.role.name, permission: expandGrant(rule.grant.definition).permission }
  if (kind === 'role') return { kind, role: rule.name }
  if (kind === 'wall') return { kind, id: rule.name }
  return kind === 'deny' ? { kind, id: rule.deny.id } : { kind, permission: rule.deny.permission }
}

function describeRule(rule: DecidingRule): RuleDescription {
  switch (rule.kind) {
    case 'grant': {
      const { role, definition } = rule.grant
      return { kind: 'grant', role: role.name, tenant: role.tenant, ...expandGrant(definition) }
    }
    case 'role':
      return { kind: 'role', role: rule.name }
    case 'deny':
      return { kind: 'deny', id: rule.deny.id, ...rule.deny.definition, certain: rule.certain }
    case 'subjectDeny':
      return { kind: 'subjectDeny', ...rule.deny }
    case 'wall':
      return rule
  }
}

/** `role` is the one that a role check asks about. */
export function explain(
  actor: Actor,
  role: string | undefined,
  rules: PermissionRules,
  facts: Facts,
  rule: DecidingRule | undefined,
): Explanation {
  if (rule?.kind === 'deny' && rule.deny.when)
    return { ...wayTo(actor, rules, facts, rule), values: shownValues(actor, rule.deny.when.tree, facts) }
  if (rule) return wayTo(actor, rules, facts, rule)
  if (!rules.known) return { rule: null, chain: [] }
  const nearMisses = unlessEmpty(nearMissesOf(actor, role, rules, facts))
  const wouldGrant = role === undefined ? unlessEmpty(rolesThatWouldGrant(actor, rules, facts)) : undefined
  return { rule: null, chain: [], nearMisses, wouldGrant }
}

function wayTo(actor: Actor, rules: PermissionRules, facts: Facts, rule: DecidingRule): Explanation {
  if (rule.kind === 'subjectDeny') return { rule: describeRule(rule), groups: groupPath(rule.tie), chain: [] }
  const link = linkOf(actor, rules, facts, rule)
  const target = link && actor.index.roles.resolve(link.name, actor.tenant)
  if (!link || !target) return { rule: describeRule(rule), chain: [] }
  const { assignment, source, role, tie } = link.holding
  return {
    rule: describeRule(rule),
    assignment: { ...assignment, source },
    groups: groupPath(tie),
    parents: wayUp(actor, rules, facts, assignment.resource),
    chain: actor.index.roles.chain(role, target),
  }
}

/** The role that the rule names, and the holding that leads to it. */
function linkOf(actor: Actor, rules: PermissionRules, facts: Facts, rule: DecidingRule) {
  if (rule.kind === 'grant') return { holding: rule.holding, name: rule.grant.role.name }
  if (rule.kind === 'role') return rule
  const named = rule.kind === 'deny' ? rule.deny.definition.roles : undefined
  for (const holding of named ? holdingsOn(actor, rules, facts) : []) {
    if (isHeld(holding, rules.type, facts) === false) continue
    const reached = [...actor.index.roles.lineageOf(holding.role).keys()].find(({ name }) => named?.includes(name))
    if (reached) return { holding, name: reached.name }
  }
  return undefined
}
