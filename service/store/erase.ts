import { type RawBuilder, sql } from 'kysely'
import { sameJson } from '../../engine/json.js'
import type { Change } from '../../engine/policy/change.js'
import { GROUP } from '../../engine/policy/model.js'
import { ERASED, type Erasure } from '../../engine/review/erasure.js'
import { inTurn, jsonChunks } from './bulk.js'
import type { Db, Tables } from './tables.js'

// Both functions go through their table in short statements that take no lock of the policy's, and can be run again.

/** Gives a change without what is erased. */
export type Eraser = (change: Change) => Change

const ENTRIES_PER_READ = 10_000
const REVISIONS_PER_READ = 200

type Found = Pick<Tables['gatepost_audit'], 'revision' | 'position' | 'actor' | 'as_type' | 'as_id'> & {
  change: Change
}

/** How an id is spelt within JSON, as text or as a number. */
function spellingOf({ id }: Erasure): string {
  return JSON.stringify(id).slice(1, -1)
}

/** Takes a subject or a tenant out of the entries up to a revision. Says whether any had it. */
export async function eraseFromAudit(db: Db, erasure: Erasure, erase: Eraser, revision: number): Promise<boolean> {
  let isFound = false
  for (let from: unknown[] | undefined = [0, -1]; from; ) {
    const start: RawBuilder<unknown> = sql`(revision, position) > (${from[0]}::bigint, ${from[1]}::integer) and revision <= ${revision}`
    const ends = await sql<{ revision: string; position: number }>`
      select revision, position from gatepost_audit where ${start}
      order by revision, position offset ${sql.lit(ENTRIES_PER_READ)} limit 1`.execute(db)
    const end: unknown[] | undefined = ends.rows[0] && [ends.rows[0].revision, ends.rows[0].position]
    const within = end ? sql`(revision, position) <= (${end[0]}::bigint, ${end[1]}::integer)` : sql`true`
    // Under a lock, so that two erasures that meet in an entry do not undo each other.
    const count = await db.transaction().execute(async (trx) => {
      const { rows } = await sql<Found>`
        select revision, position, actor, as_type, as_id, change from gatepost_audit
        where ${start} and ${within}
          and (actor = ${erasure.id} or as_id = ${erasure.id} or strpos(change::text, ${spellingOf(erasure)}) > 0)
        order by revision, position for update`.execute(trx)
      const erased = rows.flatMap((row) => erasedEntry(row, erasure, erase) ?? [])
      await inTurn(jsonChunks(erased), (chunk) => updateEntries(trx, chunk, erasure))
      return erased.length
    })
    isFound ||= count > 0
    from = end
  }
  return isFound
}

/** Undefined if it stays as it is. */
function erasedEntry(entry: Found, { type, id }: Erasure, erase: Eraser): object | undefined {
  const change = erase(entry.change)
  const actor = entry.actor === id && type !== GROUP ? ERASED : entry.actor
  const as_id = entry.as_id === id && entry.as_type === type ? ERASED : entry.as_id
  if (actor === entry.actor && as_id === entry.as_id && sameJson(change, entry.change)) return undefined
  const subject_id = 'subject' in change && change.subject.id !== ERASED ? change.subject.id : null
  return { revision: entry.revision, position: entry.position, actor, as_id, subject_id, change }
}

async function updateEntries(db: Db, chunk: string, { type, id }: Erasure): Promise<void> {
  await sql`
    update gatepost_audit entry
    set actor = erased.actor, as_id = erased.as_id, subject_id = erased.subject_id, change = erased.change,
      tenant = ${type === undefined ? sql`nullif(entry.tenant, ${id})` : sql`entry.tenant`}
    from json_populate_recordset(null::gatepost_audit, ${chunk}::text::json) erased
    where (entry.revision, entry.position) = (erased.revision, erased.position)`.execute(db)
}

/**
 * Drops the revisions that mention it, up to this one. To replay them altered would give another policy; an instance
 * that finds a gap loads the whole policy instead.
 */
export async function eraseFromLog(db: Db, erasure: Erasure, erase: Eraser, revision: number): Promise<void> {
  const oldest = await sql<{ first: string | null }>`select min(revision) as first from gatepost_change_log`.execute(db)
  for (let from = Number(oldest.rows[0]?.first ?? revision); from <= revision; from += REVISIONS_PER_READ) {
    const { rows } = await sql<{ revision: string; part: number }>`
      select revision, part from gatepost_change_log
      where revision between ${from} and ${Math.min(from + REVISIONS_PER_READ - 1, revision)}
        and strpos(changes, ${spellingOf(erasure)}) > 0`.execute(db)
    const dropped = new Set<string>()
    for (const { revision: one, part } of rows) {
      if (dropped.has(one)) continue
      const read = await sql<{ changes: string }>`
        select changes from gatepost_change_log where revision = ${one} and part = ${part}`.execute(db)
      const changes: Change[] = JSON.parse(read.rows[0]?.changes ?? '[]')
      if (changes.every((change) => sameJson(erase(change), change))) continue
      await sql`delete from gatepost_change_log where revision = ${one}`.execute(db)
      dropped.add(one)
    }
  }
}
