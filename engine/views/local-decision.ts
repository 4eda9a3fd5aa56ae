import * as z from 'zod'
import type { Reason } from '../decisions/check.js'
import type { RuleName } from '../decisions/explain.js'
import { limits } from '../limits.js'
import * as field from '../policy/fields.js'
import type { Ref } from '../policy/model.js'
import { closed } from '../policy/reading.js'
import { subjectTypeSchema } from '../policy/schema.js'

export type DecisionLogMode = 'off' | 'denied' | 'all'

const localDecisionSchema = closed({
  time: z.number(),
  revision: z.int(),
  subject: closed({ type: subjectTypeSchema, id: field.id }).nullable(),
  tenant: field.id.optional(),
  permission: field.permission.optional(),
  role: field.id.optional(),
  resourceId: field.id.optional(),
  allowed: z.boolean(),
  reason: z.enum(['granted', 'denied', 'no_grant', 'unknown_permission', 'invalid']),
  rule: closed({
    kind: z.enum(['grant', 'role', 'deny', 'subjectDeny', 'wall']),
    id: field.id.optional(),
    role: field.id.optional(),
    permission: field.pattern.optional(),
  }).nullable(),
})

export const decisionReportSchema = closed({
  decisions: z.array(localDecisionSchema).min(1).max(limits.decisionsPerReport),
})

/** One decision that a view made. It holds no value of any property. */
export interface LocalDecision {
  /** In milliseconds since 1970. */
  readonly time: number
  readonly revision: number
  readonly subject: Ref | null
  readonly tenant?: string
  readonly permission?: string
  readonly role?: string
  readonly resourceId?: string
  readonly allowed: boolean
  readonly reason: Reason
  readonly rule: RuleName | null
}
