import * as z from 'zod'
import { resolveActor } from '../../../engine/decisions/actor.js'
import { filterRequestSchema, viewRequestSchema } from '../../../engine/decisions/request.js'
import { findFilter } from '../../../engine/filters/filter.js'
import { limits } from '../../../engine/limits.js'
import { read } from '../../../engine/policy/reading.js'
import type { Steps } from '../../../engine/steps.js'
import { findViewRules, groupsBehind } from '../../../engine/views/build.js'
import { VIEW_VERSION_HEADER, versionOf } from '../../../engine/views/data.js'
import { decisionReportSchema } from '../../../engine/views/local-decision.js'
import { isConfined, requireTenant, requireWithinTenant } from '../../auth/caller.js'
import { type Answer, answerFromMemory } from '../from-memory.js'
import { bodyOf, jsonPieces } from '../long-json.js'
import { markSuffix } from '../marks.js'
import { type Call, type Route, route } from '../route.js'
import { headed, requireReader, viewText } from '../view-text.js'

const shared = { method: 'POST', tag: 'Decisions', access: ['check'], tenantIn: 'body' } as const
const bytes = limits.checkRequestBytes
const alice = { subject: { id: 'alice' }, tenant: 'acme' }

export const viewRoutes: Route[] = [
  route({
    ...shared,
    url: '/v1/view',
    name: 'view',
    summary: 'Get the rules that bear on one subject in one tenant',
    description:
      "For deciding locally: give the answer to the SDK's `viewFromJSON`. The ETag changes when the rules do.",
    headers: z.object({
      'If-None-Match': z.string().optional(),
      'Gatepost-View-Version': z.string().optional().describe('The newest version that the caller reads.'),
    }),
    body: { schema: viewRequestSchema, bytes },
    example: { body: alice },
    response: z.object({
      version: z.literal([1, 2]),
      revision: z.int(),
      issuedAt: z.number(),
      decisionLog: z.enum(['off', 'denied', 'all']),
      context: z.record(z.string(), z.unknown()).optional(),
      groups: z.array(z.string()).optional(),
      mark: z.string().optional(),
      rules: z.record(z.string(), z.unknown()),
    }),
    handle(call) {
      const asked = read(viewRequestSchema, call.request.body, 'invalid_request')
      requireWithinTenant(call.caller, asked.subject, asked.tenant)
      return answerFromMemory(call, asked, (now) => viewAnswer(call, asked, now))
    },
  }),
  route({
    ...shared,
    url: '/v1/filter',
    name: 'filter',
    summary: 'Get the condition that a row must meet for a permission',
    body: { schema: filterRequestSchema, bytes },
    example: { body: { ...alice, permission: 'post:update' } },
    response: z.object({
      revision: z.int(),
      kind: z.enum(['all', 'none', 'some']),
      condition: z.record(z.string(), z.unknown()).optional().describe('With kind "some": a tree over the row.'),
    }),
    handle(call) {
      const asked = read(filterRequestSchema, call.request.body, 'invalid_request')
      requireWithinTenant(call.caller, asked.subject, asked.tenant)
      return answerFromMemory(call, asked, (now) => filterAnswer(call, asked, now))
    },
  }),
  route({
    ...shared,
    url: '/v1/decisions',
    name: 'reportDecisions',
    summary: 'Add what views decided to the decision log',
    body: { schema: decisionReportSchema, bytes },
    example: {
      body: {
        decisions: [
          {
            time: 1_900_000_000_000,
            revision: 1,
            ...alice,
            permission: 'post:create',
            allowed: true,
            reason: 'granted',
            rule: null,
          },
        ],
      },
    },
    response: z.object({ received: z.int() }),
    handle({ instance, request, caller }) {
      const { decisions } = read(decisionReportSchema, request.body, 'invalid_request')
      for (const { tenant } of decisions) requireTenant(caller, tenant)
      for (const decision of decisions) instance.decisionLog.report(decision, caller.actor, request.id)
      return { received: decisions.length }
    },
  }),
]

function* viewAnswer(
  { request, reply, instance, caller }: Call<unknown, unknown>,
  { subject, tenant, context }: z.output<typeof viewRequestSchema>,
  now: number,
): Steps<Answer> {
  const { index, position } = instance.replica
  const actor = resolveActor(index, subject, tenant, { isConfined: isConfined(caller) })
  const rules = yield* findViewRules(actor, now)
  yield
  const version = versionOf(rules)
  requireReader(version, request.headers)
  const { tag, pieces } = yield* viewText(context, rules, request.headers)
  reply.header('etag', tag).header('cache-control', 'private, no-cache')
  if (request.headers['if-none-match']?.includes(tag)) {
    reply.code(304)
    return ''
  }
  const head = {
    version,
    revision: position.revision,
    issuedAt: now,
    decisionLog: instance.decisionLog.mode,
    ...(request.headers[VIEW_VERSION_HEADER] && {
      groups: groupsBehind(actor),
      mark: position.stamp + markSuffix(instance, caller),
    }),
  }
  return bodyOf(headed(head, pieces))
}

function* filterAnswer(
  { instance, caller }: Call<unknown, unknown>,
  { subject, tenant, context, permission }: z.output<typeof filterRequestSchema>,
  now: number,
): Steps<Answer> {
  const { index, position } = instance.replica
  const actor = resolveActor(index, subject, tenant, { isConfined: isConfined(caller) })
  const filter = yield* findFilter(actor, permission, context, now)
  yield
  return bodyOf(jsonPieces({ revision: position.revision, ...filter }))
}
