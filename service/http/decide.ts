import { type Batch, claimsForeignRecord, type DecisionListener, runBatch } from '../../engine/decisions/batch.js'
import type { CheckResult } from '../../engine/decisions/check.js'
import type { PolicyIndex } from '../../engine/index/policy-index.js'
import { type Caller, requireTenant, requireWithinTenant } from '../auth/caller.js'
import type { Call } from './route.js'

/** Refuses a confined caller's batch if any of it is outside the caller's tenant. */
export function confine(caller: Caller, batch: Batch): void {
  if (caller.tenant === undefined) return
  if (batch.tenant !== undefined) requireTenant(caller, batch.tenant)
  for (const check of batch.checks)
    if (!('error' in check)) requireWithinTenant(caller, check.subject ?? batch.subject, check.tenant ?? batch.tenant)
}

/** Decides a batch that `confine` has passed. */
export function runBatchFor(
  caller: Caller,
  index: PolicyIndex,
  batch: Batch,
  now: number,
  listener?: DecisionListener,
): CheckResult[] {
  if (caller.tenant === undefined) return runBatch(index, batch, now, listener)
  if (claimsForeignRecord(index, batch, caller.tenant)) requireTenant(caller, undefined)
  return runBatch(index, { ...batch, isConfined: true }, now, listener)
}

/** Decides a caller's checks, and logs and counts them. Call it from `answerFromMemory`. */
export function decideChecks(
  { instance, request, caller }: Call<unknown, unknown>,
  batch: Batch,
  now: number,
): CheckResult[] {
  const startedAt = performance.now()
  const { replica, decisionLog } = instance
  const { revision } = replica.position
  const listener = decisionLog.isOn
    ? decisionLog.listenerFor(batch, { caller: caller.actor, requestId: request.id, revision, now })
    : undefined
  const results = runBatchFor(caller, replica.index, batch, now, listener)
  instance.metrics.countChecks(results, startedAt)
  request.span?.setAttributes({
    'gatepost.revision': revision,
    'gatepost.checks': results.length,
    'gatepost.allowed': results.filter(({ allowed }) => allowed).length,
  })
  return results
}
