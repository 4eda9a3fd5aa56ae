import { setImmediate as nextTurn } from 'node:timers/promises'
import { type Insertable, sql } from 'kysely'
import type { Change } from '../../engine/policy/change.js'
import { inTurn, jsonChunks, type Paused } from './bulk.js'
import { LOG_FENCE } from './fence.js'
import type { Position, Revision } from './position.js'
import type { Db, Tables } from './tables.js'

/** An instance further behind than this reloads, which is quicker than replaying. */
export const REVISIONS_KEPT = 10_000
const PARTS_PER_READ = 128
const QUICK_BYTES = 128 * 1024
const BYTES_PER_READ = 2 * 1024 * 1024

type LogPart = Insertable<Tables['gatepost_change_log']>
type Logged = Revision & { readonly isFenced: boolean }

/** The rows for each statement: many small revisions together, or one part of a large one. */
function* logRows(revisions: readonly Logged[]): Paused<LogPart[]> {
  let rows: LogPart[] = []
  for (const { revision, stamp, previousStamp, changes, isFenced } of revisions) {
    let part = 0
    for (const text of jsonChunks(isFenced ? [LOG_FENCE, ...changes] : changes)) {
      if (text === undefined) {
        yield
        continue
      }
      if (part > 0) {
        yield rows
        rows = []
      }
      rows.push({ revision, part: part++, is_last: false, stamp, previous_stamp: previousStamp, changes: text })
    }
    ;(rows.at(-1) as LogPart).is_last = true
  }
  yield rows
}

export function appendToLog(trx: Db, revisions: readonly Logged[]): Promise<void> {
  return inTurn(logRows(revisions), (rows) => trx.insertInto('gatepost_change_log').values(rows).execute())
}

export interface Tail {
  readonly head: Position
  /** The next few revisions. None if `from` is the head, or if the log does not lead on from it. */
  readonly revisions: readonly Revision[]
}

interface LogRow {
  head_revision: string
  head_stamp: string
  revision: string | null
  part: number
  is_last: boolean
  stamp: string
  previous_stamp: string
  /** Null if it did not fit in this read. */
  changes: string | null
}

/**
 * `quickDb` is asked only for what is small, since it may give up quickly. The rest is read through `db`. If the log
 * turns out to hold the revisions `inHand`, which one transaction made, they are not read again.
 */
export async function readTail(quickDb: Db, db: Db, from: Position, inHand: readonly Revision[] = []): Promise<Tail> {
  const revisions: Revision[] = []
  let changes: Change[] = []
  let last = from
  for (let part = 0, isQuick = true; ; isQuick = false) {
    const fits = isQuick
      ? sql`bytes_through <= ${sql.lit(QUICK_BYTES)}`
      : sql`bytes_through - octet_length(changes) <= ${sql.lit(BYTES_PER_READ)}`
    const { rows } = await sql<LogRow>`
      select head.revision as head_revision, head.stamp as head_stamp, log.revision, part, is_last, log.stamp,
        previous_stamp, case when ${fits} then changes end as changes
      from gatepost_head head left join (
        select *, sum(octet_length(changes)) over (order by revision, part rows unbounded preceding) as bytes_through
        from gatepost_change_log where (revision, part) >= (${last.revision + 1}, ${part})
        order by revision, part limit ${sql.lit(PARTS_PER_READ)}
      ) log on true
      order by log.revision, log.part`.execute(isQuick ? quickDb : db)
    const head = { revision: Number(rows[0]?.head_revision), stamp: String(rows[0]?.head_stamp) }
    if (head.revision - from.revision > REVISIONS_KEPT) return { head, revisions }
    for (const row of rows) {
      if (row.previous_stamp !== last.stamp || row.part !== part) return { head, revisions }
      const known = inHand.findIndex(({ stamp }) => stamp === row.stamp)
      if (known >= 0) return { head, revisions: [...revisions, ...inHand.slice(known)] }
      if (row.changes === null) break
      if (part > 0) await nextTurn()
      changes.push(...JSON.parse(row.changes).filter(({ kind }: Change) => kind !== LOG_FENCE.kind))
      part++
      if (!row.is_last) continue
      last = { revision: Number(row.revision), stamp: row.stamp }
      revisions.push({ ...last, previousStamp: row.previous_stamp, changes })
      changes = []
      part = 0
    }
    if (revisions.length > 0) return { head, revisions }
  }
}

/** Drops the entries that no instance will replay: those of long ago, and those many revisions back. */
export async function trimLog(db: Db, keepMs: number): Promise<void> {
  await sql`
    delete from gatepost_change_log log using gatepost_head head
    where log.revision <= head.revision - ${sql.lit(REVISIONS_KEPT)}
       or log.written_at < now() - ${keepMs} * interval '1 millisecond'`.execute(db)
}
