import { sql } from 'kysely'
import { type Change, tenantOf } from '../../engine/policy/change.js'
import type { Ref } from '../../engine/policy/model.js'
import { insertRows, type Row } from './bulk.js'
import { msOf } from './cells.js'
import { after, type PageRequest } from './paging.js'
import type { Revision } from './position.js'
import type { Db } from './tables.js'

export interface Author {
  readonly actor: string
  /** Whom the write was made for. */
  readonly as?: Ref | undefined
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
  readonly as?: string
  readonly kind?: string
  readonly tenant?: string
  readonly subject?: string
  readonly revision?: number
  readonly since?: string
  readonly until?: string
}

type Authored = Revision & { readonly author: Author }

export function saveAudit(trx: Db, revisions: readonly Authored[]): Promise<void> {
  return insertRows(trx, 'gatepost_audit', auditRows(revisions))
}

function* auditRows(revisions: readonly Authored[]): Generator<Row<'gatepost_audit'>> {
  // As text once, and not once for each row.
  const writtenAt = new Date().toISOString()
  for (const { revision, changes, author } of revisions) {
    for (const [position, change] of changes.entries()) {
      yield {
        revision,
        position,
        written_at: writtenAt,
        actor: author.actor,
        as_type: author.as?.type,
        as_id: author.as?.id,
        request_id: author.requestId,
        kind: change.kind,
        tenant: tenantOf(change),
        subject_id: 'subject' in change ? change.subject.id : undefined,
        change,
      }
    }
  }
}

/** Newest first. */
export async function readAudit(db: Db, filter: AuditFilter, page: PageRequest<number>): Promise<AuditEntry[]> {
  let query = db
    .selectFrom('gatepost_audit')
    .selectAll()
    .select(msOf('written_at').as('written_ms'))
    .where(after(['revision', 'position'], page, '<'))
    .orderBy('revision', 'desc')
    .orderBy('position', 'desc')
    .limit(page.limit)
  if (filter.actor !== undefined) query = query.where('actor', '=', filter.actor)
  if (filter.as !== undefined) query = query.where('as_id', '=', filter.as)
  if (filter.kind !== undefined) query = query.where('kind', '=', filter.kind)
  if (filter.tenant !== undefined) query = query.where('tenant', '=', filter.tenant)
  if (filter.subject !== undefined) query = query.where('subject_id', '=', filter.subject)
  if (filter.revision !== undefined) query = query.where('revision', '=', filter.revision)
  if (filter.since !== undefined) query = query.where('written_at', '>=', sql<Date>`${filter.since}::text::timestamptz`)
  if (filter.until !== undefined) query = query.where('written_at', '<', sql<Date>`${filter.until}::text::timestamptz`)
  return (await query.execute()).map((row) => ({
    revision: Number(row.revision),
    position: row.position,
    at: new Date(Number(row.written_ms)).toISOString(),
    actor: row.actor,
    as: row.as_id === null ? undefined : { type: row.as_type as string, id: row.as_id },
    requestId: row.request_id ?? undefined,
    ...(row.change as Change),
  }))
}

const TRIMMED_AT_ONCE = 5000

/** Drops some of the oldest entries, if they are more than so many days old. Says whether there may be more. */
export async function trimAudit(db: Db, days: number): Promise<boolean> {
  const { rows } = await sql`
    delete from gatepost_audit
    where (revision, position) in (
        select revision, position from gatepost_audit order by revision, position limit ${sql.lit(TRIMMED_AT_ONCE)})
      and written_at < now() - ${days} * interval '1 day'
    returning 1`.execute(db)
  return rows.length === TRIMMED_AT_ONCE
}
