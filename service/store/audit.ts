import { sql } from 'kysely'
import { type Change, tenantOf } from '../../engine/policy/change.js'
import { insertRows, type Row } from './bulk.js'
import { after, type PageRequest } from './paging.js'
import type { Revision } from './position.js'
import type { Db } from './tables.js'

export interface Author {
  readonly actor: string
  readonly requestId?: string
}

export type AuditEntry = Change &
  Author & {
    readonly revision: number
    /** The change's place within its revision. */
    readonly position: number
    readonly at: string
  }

export interface AuditFilter {
  readonly actor?: string
  readonly kind?: string
  readonly tenant?: string
  readonly subject?: string
  readonly revision?: number
  readonly since?: string
  readonly until?: string
}

export async function saveAudit(trx: Db, { revision, changes }: Revision, { actor, requestId }: Author): Promise<void> {
  // As text once, and not once for each row.
  const writtenAt = new Date().toISOString()
  function* rows(): Generator<Row<'gatepost_audit'>> {
    for (const [position, change] of changes.entries()) {
      yield {
        revision,
        position,
        written_at: writtenAt,
        actor,
        request_id: requestId,
        kind: change.kind,
        tenant: tenantOf(change),
        subject_id: 'subject' in change ? change.subject.id : undefined,
        change,
      }
    }
  }
  await insertRows(trx, 'gatepost_audit', rows())
}

/** Newest first. */
export async function readAudit(db: Db, filter: AuditFilter, page: PageRequest<number>): Promise<AuditEntry[]> {
  let query = db
    .selectFrom('gatepost_audit')
    .selectAll()
    .where(after(['revision', 'position'], page, '<'))
    .orderBy('revision', 'desc')
    .orderBy('position', 'desc')
    .limit(page.limit)
  if (filter.actor !== undefined) query = query.where('actor', '=', filter.actor)
  if (filter.kind !== undefined) query = query.where('kind', '=', filter.kind)
  if (filter.tenant !== undefined) query = query.where('tenant', '=', filter.tenant)
  if (filter.subject !== undefined) query = query.where('subject_id', '=', filter.subject)
  if (filter.revision !== undefined) query = query.where('revision', '=', filter.revision)
  if (filter.since !== undefined) query = query.where('written_at', '>=', sql<Date>`${filter.since}::text::timestamptz`)
  if (filter.until !== undefined) query = query.where('written_at', '<', sql<Date>`${filter.until}::text::timestamptz`)
  return (await query.execute()).map((row) => ({
    revision: Number(row.revision),
    position: row.position,
    at: row.written_at.toISOString(),
    actor: row.actor,
    requestId: row.request_id ?? undefined,
    ...(row.change as Change),
  }))
}
