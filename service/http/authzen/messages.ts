import * as z from 'zod'
import { type MalformedCheck, readCheck } from '../../../engine/decisions/batch.js'
import type { CheckResult } from '../../../engine/decisions/check.js'
import type { Check } from '../../../engine/decisions/request.js'
import { isObject, type Properties } from '../../../engine/json.js'
import { limits } from '../../../engine/limits.js'
import { problemsOf } from '../../../engine/policy/reading.js'
import { summarize } from '../../../engine/problems.js'

// The messages of the OpenID AuthZEN Authorization API 1.0. Unlike those of /v1, they pass over unknown fields.

const properties = z
  .custom<Properties>(isObject, 'must be an object')
  .meta({ type: 'object', additionalProperties: true })
  .nullish()
const kind = z.object({ type: z.string(), properties })
const entity = kind.extend({ id: z.string() })
const action = z.object({ name: z.string(), properties })
const context = properties.describe('Its `tenant` is the tenant of the check.')

export const evaluationSchema = z.object({ subject: entity, action, resource: entity, context })
export type Evaluation = z.output<typeof evaluationSchema>

const defaults = evaluationSchema.partial()

export function evaluationsSchemaOf<Item extends z.ZodType>(item: Item) {
  const semantics = z.enum(['execute_all', 'deny_on_first_deny', 'permit_on_first_permit'])
  return defaults.extend({
    evaluations: z.array(item).max(limits.checksPerRequest).nullish(),
    options: z.object({ evaluations_semantic: semantics.nullish() }).nullish(),
  })
}

export const documentedEvaluations = evaluationsSchemaOf(defaults)

const page = z.object({ token: z.string().nullish(), limit: z.int().min(0).nullish() }).nullish()

export const subjectSearchSchema = evaluationSchema.extend({ subject: kind, page })
export const resourceSearchSchema = evaluationSchema.extend({ resource: kind, page })
export const actionSearchSchema = evaluationSchema.omit({ action: true }).extend({ page })

export const decisionSchema = z.object({
  decision: z.boolean(),
  context: z.object({ error: z.object({ status: z.int(), message: z.string() }) }).optional(),
})

/** What the standard allows and Gatepost cannot decide, such as an action with a space in it, is a malformed check. */
export function checkOf({ subject, action: { name, ...act }, resource, context }: Evaluation): Check | MalformedCheck {
  const sent = (given: { properties?: Properties | null }) => given.properties ?? undefined
  const check = {
    subject: { type: subject.type, id: subject.id, properties: sent(subject) },
    permission: `${resource.type}:${name}`,
    // Naming the type has it refused if it holds a colon, which would make the permission another type's.
    resource: { type: resource.type, id: resource.id, properties: sent(resource) },
    action: { properties: sent(act) },
    tenant: context && Object.hasOwn(context, 'tenant') ? context.tenant : undefined,
    context: context ?? undefined,
  }
  return readCheck(check, [])
}

/** One item of `evaluations`. Each of the four parts that it has replaces the request's. */
export function checkOfItem(item: unknown, given: z.output<typeof defaults>): Check | MalformedCheck {
  const whole = isObject(item) ? { ...given, ...item } : item
  const evaluation = evaluationSchema.safeParse(whole).data
  return evaluation ? checkOf(evaluation) : { error: summarize(problemsOf(evaluationSchema, whole)) }
}

export function decisionOf({ allowed, error }: CheckResult): z.output<typeof decisionSchema> {
  return error === undefined
    ? { decision: allowed }
    : { decision: false, context: { error: { status: 400, message: error } } }
}
