import { randomUUID } from 'node:crypto'
import { sql } from 'kysely'
import type { Plan } from '../../engine/writes/planner.js'
import { ApiError } from '../errors.js'
import { type Author, saveAudit } from './audit.js'
import { appendToLog } from './change-log.js'
import { needsFence, saveFence } from './fence.js'
import { COMMIT_CHANNEL } from './notifications.js'
import type { Position, Revision } from './position.js'
import { saveChanges } from './save-changes.js'
import type { Db } from './tables.js'

/** A writer that is frozen or cut off while it holds the lock loses it after this long. */
const IDLE_LIMIT_MS = 5000
const KEEP_ALIVE_MS = 1000
/** A write of this many changes can leave the planner's statistics useless. */
const LARGE_WRITE = 20_000

/** The first read of a transaction. It also turns JIT off there: compiling takes longer than any query of ours runs. */
async function readHead(db: Db, { toWrite = false } = {}): Promise<Position> {
  const query = db
    .selectFrom('gatepost_head')
    .select(['revision', 'stamp', sql`set_config('jit', 'off', true)`.as('jit')])
  const head = await (toWrite ? query.forUpdate() : query).executeTakeFirst()
  // A snapshot from just before a restore made the table anew does not see its row.
  if (!head) throw new ApiError('store_unavailable', 'The database is being restored; try again.')
  return { revision: Number(head.revision), stamp: head.stamp }
}

/** Runs reads that all see one revision. */
export function inSnapshot<T>(db: Db, read: (snapshot: Db, head: Position) => Promise<T>): Promise<T> {
  return db
    .transaction()
    .setIsolationLevel('repeatable read')
    .setAccessMode('read only')
    .execute(async (trx) => read(trx, await readHead(trx)))
}

/**
 * Runs `write` in a transaction, as the only writer of all instances. That is why revisions commit in order and
 * with no gaps, and why what `write` validates against cannot change under it.
 */
export function asOnlyWriter<T>(db: Db, timeoutMs: number, write: (trx: Db, head: Position) => Promise<T>): Promise<T> {
  return db
    .transaction()
    .setIsolationLevel('read committed')
    .execute(async (trx) => {
      if (timeoutMs > 0) {
        await sql`select set_config('idle_in_transaction_session_timeout', ${String(IDLE_LIMIT_MS)}, true),
          set_config('statement_timeout', ${String(timeoutMs)}, true)`.execute(trx)
      }
      const evicting = setInterval(() => evictStalledWriter(db).catch(() => undefined), KEEP_ALIVE_MS)
      const head = await readHead(trx, { toWrite: true }).finally(() => clearInterval(evicting))
      return write(trx, head)
    })
}

/**
 * Ends the connection that holds the write lock, if it has long been waiting for the rest of a statement from its
 * client, or for its client to read. No timeout of Postgres covers that, and a link that is cut at such a moment would
 * block every revoke until TCP gave up.
 */
async function evictStalledWriter(db: Db): Promise<void> {
  await sql`
    select pg_terminate_backend(pid) from pg_stat_activity
    where backend_xid = (select xmax from gatepost_head) and wait_event_type = 'Client'
      and state_change < clock_timestamp() - ${sql.lit(IDLE_LIMIT_MS)} * interval '1 millisecond'`.execute(db)
}

/** Keeps a writer's transaction from counting as idle while `work`, which does not use it, goes on. */
export async function keepingAlive<T>(trx: Db, work: Promise<T>): Promise<T> {
  let ping: Promise<unknown> = Promise.resolve()
  const timer = setInterval(() => {
    // If the connection is lost, the next statement of the write reports it.
    ping = ping.then(() => sql`select 1`.execute(trx)).catch(() => undefined)
  }, KEEP_ALIVE_MS)
  try {
    return await work
  } finally {
    clearInterval(timer)
    await ping
  }
}

export interface Accepted {
  readonly plan: Plan
  readonly author: Author
}

/**
 * Stores plans as the next revisions, each with its change log and audit entries. No two may change one entry, nor any
 * a role unless it is the only one. Call it within `asOnlyWriter`.
 */
export async function saveRevisions(trx: Db, head: Position, writes: readonly Accepted[]): Promise<Revision[]> {
  const [first] = writes
  if (!first) return []
  let last = head
  const revisions = writes.map(({ plan: { changes }, author }) => {
    const previousStamp = last.stamp
    last = { revision: last.revision + 1, stamp: randomUUID() }
    return { ...last, previousStamp, changes, author, isFenced: changes.some(needsFence) }
  })
  const changes = writes.length === 1 ? first.plan.changes : revisions.flatMap((one) => one.changes)
  await saveChanges(trx, { ...first.plan, changes })
  if (revisions.some(({ isFenced }) => isFenced)) await saveFence(trx)
  await appendToLog(trx, revisions)
  await saveAudit(trx, revisions)
  if (changes.length >= LARGE_WRITE) {
    await sql`analyze gatepost_roles, gatepost_subjects, gatepost_assignments, gatepost_memberships, gatepost_audit`.execute(
      trx,
    )
  }
  await sql`update gatepost_head set revision = ${last.revision}, stamp = ${last.stamp}
    returning pg_notify(${COMMIT_CHANNEL}, revision::text)`.execute(trx)
  return revisions
}
