export type { Refusal } from './guards/core.js'
export { errorFormatter } from './trpc/error-formatter.js'
export { createGuard, type Guard, type GuardOptions } from './trpc/guard.js'
export {
  allow,
  and,
  chain,
  deny,
  not,
  or,
  type Rule,
  type RuleFunction,
  type RuleResult,
  race,
  rule,
  type ShieldOptions,
} from './trpc/rules.js'
export { assertGuarded, shield } from './trpc/shield.js'
export type { RuleTree } from './trpc/tree.js'
