import { setTimeout as sleep } from 'node:timers/promises'
import type { Logger } from 'pino'
import { planOperations } from '../../engine/writes/plan-operations.js'
import { reasonOf } from '../errors.js'
import type { Settings } from '../settings.js'
import { trimAudit } from '../store/audit.js'
import { trimLog } from '../store/change-log.js'
import { readExpired } from '../store/read-subjects.js'
import type { Db } from '../store/tables.js'
import type { Writer } from './writer.js'

const ACTOR = 'gatepost:cleanup'
const REMOVED_PER_WRITE = 1000
const LOG_KEPT_MS = 3_600_000

/** Trims the change log and the audit trail, and removes expired entries, until the signal. Every instance may run it. */
export async function keepHouse(
  db: Db,
  writer: Writer,
  { GATEPOST_CLEANUP_INTERVAL_MS: intervalMs, GATEPOST_AUDIT_RETENTION_DAYS: auditDays }: Settings,
  signal: AbortSignal,
  log: Logger,
): Promise<void> {
  while (await sleep(intervalMs, true, { signal }).catch(() => false)) {
    try {
      await trimLog(db, LOG_KEPT_MS)
      while (auditDays > 0 && !signal.aborted && (await trimAudit(db, auditDays)));
      // Waiting one interval more keeps a clock that runs ahead from lifting a deny early for the other instances.
      while (!signal.aborted && (await readExpired(db, intervalMs, 1)).length > 0) {
        if ((await removeExpired(writer, intervalMs)) === 0) break
      }
    } catch (error) {
      log.warn({ reason: reasonOf(error) }, 'Cleaning up failed; it will be tried again')
    }
  }
}

/** The entries are read under the write lock, so one that was renewed a moment ago is not removed. */
async function removeExpired(writer: Writer, graceMs: number): Promise<number> {
  const { plan } = await writer.write({
    author: { actor: ACTOR },
    plan: async (index, trx) => planOperations(index, await readExpired(trx, graceMs, REMOVED_PER_WRITE)),
  })
  return plan.changes.length
}
