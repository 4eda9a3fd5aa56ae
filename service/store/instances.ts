import { sql } from 'kysely'
import type { Position } from './revisions.js'
import type { Db } from './tables.js'

/** What an instance says of itself. */
export interface Heartbeat extends Position {
  readonly id: string
  readonly name: string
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

function rowOf({ id, name, revision, stamp, stalenessMs, beat }: Heartbeat) {
  return { id, name, revision, stamp, staleness_ms: stalenessMs, beat }
}

export async function saveHeartbeat(db: Db, heartbeat: Heartbeat): Promise<void> {
  const { revision, stamp, beat } = heartbeat
  await db
    .insertInto('gatepost_instances')
    .values(rowOf(heartbeat))
    .onConflict((row) => row.column('id').doUpdateSet({ revision, stamp, beat, seen_at: sql`now()` }))
    .execute()
}

/** Puts back the rows of instances that are missing from the table. */
export async function reinstate(db: Db, instances: readonly Heartbeat[]): Promise<void> {
  if (instances.length === 0) return
  await db
    .insertInto('gatepost_instances')
    .values(instances.map(rowOf))
    .onConflict((row) => row.doNothing())
    .execute()
}

/** Removes an instance. Given a beat, only if that is still its last. */
export async function removeInstance(db: Db, id: string, beat?: number): Promise<void> {
  const query = db.deleteFrom('gatepost_instances').where('id', '=', id)
  await (beat === undefined ? query : query.where('beat', '=', beat)).execute()
}

export async function readInstances(db: Db): Promise<InstanceRow[]> {
  const rows = await db
    .selectFrom(['gatepost_instances as instance', 'gatepost_head as head'])
    .selectAll('instance')
    .select([
      'head.revision as head_revision',
      sql<boolean>`instance.stamp = head.stamp or exists (select from gatepost_change_log log
        where log.revision = instance.revision + 1 and log.part = 0 and log.previous_stamp = instance.stamp)`.as(
        'on_history',
      ),
      sql<number>`(extract(epoch from now() - instance.seen_at) * 1000)::float8`.as('silent_ms'),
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
    startedAt: row.started_at.toISOString(),
    silentMs: Math.max(0, Math.round(row.silent_ms)),
  }))
}
