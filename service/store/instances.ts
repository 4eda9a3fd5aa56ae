import { sql } from 'kysely'
import { msOf } from './cells.js'
import type { Position } from './position.js'
import type { Db } from './tables.js'

/** What an instance says of itself. Its position is the oldest that it, or one of its caches, may decide by. */
export interface Heartbeat extends Position {
  readonly id: string
  readonly name: string
  /** Zero once it has left, and no cache relies on it. */
  readonly stalenessMs: number
  /** Different in every heartbeat. */
  readonly beat: number
}

export interface InstanceRow extends Heartbeat {
  /** Its revision belongs to the database's present history, and not to one that a restore undid. */
  readonly onHistory: boolean
  readonly headRevision: number
  readonly startedAt: string
  /** By the database's clock. For people to read: nothing is decided from it. */
  readonly silentMs: number
}

export async function saveHeartbeat(
  db: Db,
  { id, name, revision, stamp, stalenessMs, beat }: Heartbeat,
): Promise<void> {
  await db
    .insertInto('gatepost_instances')
    .values({ id, name, revision, stamp, staleness_ms: stalenessMs, beat })
    .onConflict((row) => row.column('id').doUpdateSet({ revision, stamp, beat, seen_at: sql`now()` }))
    .execute()
}

/**
 * Marks an instance as holding no lease, but for the `cachesMs` that its caches have left. The row stays a while, so
 * that others can tell leaving from a lost row.
 */
export async function markLeft(db: Db, id: string, cachesMs: number): Promise<void> {
  await db.updateTable('gatepost_instances').set({ staleness_ms: cachesMs, beat: 0 }).where('id', '=', id).execute()
}

/** Removes an instance, if this is still its last heartbeat. */
export async function removeInstance(db: Db, { id, beat }: Heartbeat): Promise<void> {
  await db.deleteFrom('gatepost_instances').where('id', '=', id).where('beat', '=', beat).execute()
}

export async function readInstances(db: Db): Promise<InstanceRow[]> {
  // The head is not joined: the planner takes it for a thousand rows, and at that cost compiles the query each time.
  const rows = await db
    .selectFrom('gatepost_instances as instance')
    .selectAll('instance')
    .select([
      sql<string>`(select revision from gatepost_head)`.as('head_revision'),
      sql<boolean>`instance.stamp = (select stamp from gatepost_head) or exists (select from gatepost_change_log log
        where log.revision = instance.revision + 1 and log.part = 0 and log.previous_stamp = instance.stamp)`.as(
        'on_history',
      ),
      sql<number>`(extract(epoch from now() - instance.seen_at) * 1000)::float8`.as('silent_ms'),
      msOf('instance.started_at').as('started_ms'),
    ])
    .orderBy('instance.started_at')
    .execute()
  return rows.map((row) => ({
    id: row.id,
    name: row.name,
    revision: Number(row.revision),
    stamp: row.stamp,
    stalenessMs: row.staleness_ms,
    beat: Number(row.beat),
    onHistory: row.on_history,
    headRevision: Number(row.head_revision),
    startedAt: new Date(Number(row.started_ms)).toISOString(),
    silentMs: Math.max(0, Math.round(row.silent_ms)),
  }))
}
