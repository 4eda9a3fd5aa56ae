import * as z from 'zod'
import { type Batch, claimsForeignRecord, readBatch, runBatch } from '../../../engine/decisions/batch.js'
import { type CheckResult, PLAIN_RESULTS } from '../../../engine/decisions/check.js'
import { batchSchemaOf, checkSchema } from '../../../engine/decisions/request.js'
import { limits } from '../../../engine/limits.js'
import { type Caller, requireTenant } from '../../auth/caller.js'
import { answerFromMemory } from '../from-memory.js'
import { resultResponse } from '../responses.js'
import { type Call, type Route, route } from '../route.js'

export const EXAMPLE_CHECK = {
  subject: { id: 'alice' },
  tenant: 'acme',
  checks: [
    { permission: 'post:update', resource: { id: '1' } },
    { permission: 'post:update', resource: { id: '2' } },
    { role: 'author' },
  ],
}

export const checkRoutes: Route[] = [
  route({
    method: 'POST',
    url: '/v1/check',
    name: 'check',
    tag: 'Decisions',
    summary: 'Decide a batch of checks',
    description: 'Results keep the order of the checks and come from one revision. A malformed check is refused alone.',
    access: ['check'],
    tenantIn: 'body',
    body: { schema: batchSchemaOf(checkSchema), bytes: limits.checkRequestBytes },
    example: { body: EXAMPLE_CHECK },
    response: z.object({ revision: z.int(), results: z.array(resultResponse) }),
    handle(call) {
      const batch = readBatch(call.request.body)
      if (call.caller.tenant !== undefined) confine(call.caller, batch)
      return answerFromMemory(call, batch.atLeast, (now) => decideBatch(call, batch, now))
    },
  }),
]

function confine(caller: Caller, batch: Batch): void {
  if (batch.tenant !== undefined) requireTenant(caller, batch.tenant)
  for (const check of batch.checks) if (!('error' in check)) requireTenant(caller, check.tenant ?? batch.tenant)
}

function decideBatch({ instance, request, caller }: Call<unknown, unknown>, batch: Batch, now: number): string {
  const startedAt = performance.now()
  const { replica, decisionLog } = instance
  const { revision } = replica.position
  if (caller.tenant !== undefined && claimsForeignRecord(replica.index, batch, caller.tenant))
    requireTenant(caller, undefined)
  const listener = decisionLog.isOn
    ? decisionLog.listenerFor(batch, { caller: caller.actor, requestId: request.id, revision, now })
    : undefined
  const results = runBatch(replica.index, batch, now, listener)
  instance.metrics.countChecks(results, startedAt)
  request.span?.setAttributes({
    'gatepost.revision': revision,
    'gatepost.checks': results.length,
    'gatepost.allowed': results.filter(({ allowed }) => allowed).length,
  })
  return `{"revision":${revision},"results":[${results.map(resultText).join(',')}]}`
}

const PLAIN_TEXTS = new Map(Object.values(PLAIN_RESULTS).map((result) => [result, JSON.stringify(result)]))

function resultText(result: CheckResult): string {
  return PLAIN_TEXTS.get(result) ?? JSON.stringify(result)
}
