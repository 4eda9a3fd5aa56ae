import { type Batch, type DecisionListener, decideBatch } from '../../engine/decisions/batch.js'
import type { CheckResult } from '../../engine/decisions/check.js'
import type { Steps } from '../../engine/steps.js'
import { type Caller, isConfined, requireTenant, requireWithinTenant } from '../auth/caller.js'
import type { Asking } from './from-memory.js'

/** Refuses a confined caller's batch if any of it is outside the caller's tenant. */
export function confine(caller: Caller, batch: Batch): void {
  if (caller.tenant === undefined) return
  if (batch.tenant !== undefined) requireTenant(caller, batch.tenant)
  for (const check of batch.checks)
    if (!('error' in check)) requireWithinTenant(caller, check.subject ?? batch.subject, check.tenant ?? batch.tenant)
}

/** The tenant in whose turn a batch is decided. */
export function tenantOfBatch({ tenant, checks: [first] }: Batch): string | undefined {
  return tenant ?? (first && 'tenant' in first ? first.tenant : undefined)
}

/** Decides a batch that `confine` has passed, and logs and counts its checks. Call it from `answerFromMemory`. */
export function* decideChecks({ instance, request, caller }: Asking, batch: Batch, now: number): Steps<CheckResult[]> {
  const startedAt = performance.now()
  const { replica, decisionLog } = instance
  const { revision } = replica.position
  const decided: Parameters<DecisionListener>[] = []
  const note: DecisionListener | undefined = decisionLog.isOn ? (...one) => decided.push(one) : undefined
  const results = yield* decideBatch(
    replica.index,
    isConfined(caller) ? { ...batch, isConfined: true } : batch,
    now,
    note,
  )
  if (note) {
    const log = decisionLog.listenerFor(batch, { caller: caller.actor, requestId: request.id, revision, now })
    for (const one of decided) log(...one)
  }
  instance.metrics.countChecks(results, startedAt)
  request.span?.setAttributes({
    'gatepost.revision': revision,
    'gatepost.checks': results.length,
    'gatepost.allowed': results.filter(({ allowed }) => allowed).length,
  })
  return results
}
