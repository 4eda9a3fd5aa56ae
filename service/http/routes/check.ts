import * as z from 'zod'
import { type Batch, readBatch } from '../../../engine/decisions/batch.js'
import { type CheckResult, PLAIN_RESULTS } from '../../../engine/decisions/check.js'
import { batchSchemaOf, checkSchema } from '../../../engine/decisions/request.js'
import { limits } from '../../../engine/limits.js'
import type { Steps } from '../../../engine/steps.js'
import { confine, decideChecks, tenantOfBatch } from '../decide.js'
import { type Asking, answerFromMemory, type Sender } from '../from-memory.js'
import { resultResponse } from '../responses.js'
import { type Route, route } from '../route.js'

export const EXAMPLE_CHECK = {
  subject: { id: 'alice' },
  tenant: 'acme',
  checks: [
    { permission: 'post:update', resource: { id: '1' } },
    { permission: 'post:update', resource: { id: '2' } },
    { role: 'author' },
  ],
}

export const checkRoute: Route = route({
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
  handle: (call) => answerChecks(call, call.request.body),
})

export function answerChecks<Reply extends Sender>(call: Asking<Reply>, body: unknown): Reply | Promise<Reply> {
  const batch = readBatch(body)
  confine(call.caller, batch)
  const question = { atLeast: batch.atLeast, tenant: tenantOfBatch(batch) }
  return answerFromMemory(call, question, (now) => answerOf(call, batch, now))
}

function* answerOf(call: Asking, batch: Batch, now: number): Steps<string> {
  const results = (yield* decideChecks(call, batch, now)).map(resultText)
  return `{"revision":${call.instance.replica.position.revision},"results":[${results.join(',')}]}`
}

const PLAIN_TEXTS = new Map(Object.values(PLAIN_RESULTS).map((result) => [result, JSON.stringify(result)]))

function resultText(result: CheckResult): string {
  return PLAIN_TEXTS.get(result) ?? JSON.stringify(result)
}
