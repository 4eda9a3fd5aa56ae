import type { Facts } from '../conditions/facts.js'
import { withParts } from '../conditions/withheld.js'
import type { PermissionRules } from '../index/rules.js'
import type { Properties } from '../json.js'
import { NO_PROPERTIES } from '../policy/model.js'
import { type Actor, factsOf } from './actor.js'
import { decide, decideRole, type Notes, type Verdict } from './decide.js'
import { type Explanation, explain } from './explain.js'
import type { Check } from './request.js'
import { isForeignRecord } from './walls.js'

export type Reason = Verdict | 'invalid'

export interface CheckResult {
  readonly allowed: boolean
  readonly reason: Reason
  /** The absent or unreadable values that left a rule unknown, when that is why the check was refused. */
  readonly missing?: readonly string[]
  /** What is wrong with a malformed check. */
  readonly error?: string
  readonly explain?: Explanation
}

/** The results that say nothing but their verdict. Most are one of these very objects. */
export const PLAIN_RESULTS: Readonly<Record<Verdict, CheckResult>> = {
  granted: Object.freeze({ allowed: true, reason: 'granted' }),
  denied: Object.freeze({ allowed: false, reason: 'denied' }),
  no_grant: Object.freeze({ allowed: false, reason: 'no_grant' }),
  unknown_permission: Object.freeze({ allowed: false, reason: 'unknown_permission' }),
}

/** Answers one well-formed check about an actor, and leaves the deciding rule in `notes`. */
export function runCheck(
  actor: Actor,
  { permission, role, resource, action, withheldContext }: Check,
  context: Properties | undefined,
  now: number,
  wantsExplanation: boolean,
  notes: Notes,
): CheckResult {
  const { index } = actor
  const rules =
    permission === undefined ? index.rules.forRoleCheck(resource?.type) : index.rules.forPermission(permission)
  const facts = factsOf(actor, withParts(context, withheldContext), now)
  facts.action = action?.properties
  if (resource) {
    facts.resourceId = resource.id
    facts.resource = resource.properties ?? NO_PROPERTIES
    facts.storedResource = resource.id === undefined ? undefined : index.records.get(rules.typeName, resource.id)
    if (isForeignRecord(actor, rules.type, facts)) {
      // Where it can be, it is refused just as a row that is not stored would be, so that nothing shows that it is.
      const result = judge(actor, role, rules, { ...facts, storedResource: undefined }, wantsExplanation, notes)
      if (!result.allowed) return result
      notes.doubts = undefined
    }
  }
  return judge(actor, role, rules, facts, wantsExplanation, notes)
}

/** The result of a role check, or with no `role` of a permission check. */
export function judge(
  actor: Actor,
  role: string | undefined,
  rules: PermissionRules,
  facts: Facts,
  wantsExplanation: boolean,
  notes: Notes,
): CheckResult {
  const verdict = role === undefined ? decide(actor, rules, facts, notes) : decideRole(actor, role, rules, facts, notes)
  let result = PLAIN_RESULTS[verdict]
  if (notes.doubts && verdict !== 'granted') {
    const missing = new Set<string>()
    for (const condition of notes.doubts) condition?.listAbsent(facts, missing)
    if (missing.size > 0) result = { ...result, missing: [...missing].sort() }
  }
  return wantsExplanation ? { ...result, explain: explain(actor, role, rules, facts, notes.rule) } : result
}
