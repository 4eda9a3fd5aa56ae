import { type RawBuilder, sql } from 'kysely'
import type { Ref } from '../../engine/policy/model.js'
import { Referrers, type Target } from '../../engine/writes/referrers.js'
import { jsonChunks } from './bulk.js'
import { membersOf, subjectsAround, subjectsIn, withEntriesIn } from './subject-filter.js'
import { type Db, rowKey } from './tables.js'

const id = sql`target.id collate "C"`
const inTenant = sql`(target.tenant is null or entry.tenant = target.tenant collate "C")`

/** Each selects the subjects that refer to the row that a query calls `target`. */
const SOURCES: Record<Target['kind'], RawBuilder<unknown>> = {
  row: subjectsIn(
    'gatepost_assignments',
    sql`resource_id = ${id} and resource_type = target.type collate "C" and ${inTenant}`,
  ),
  group: subjectsIn('gatepost_memberships', sql`group_id = ${id}`),
  role: subjectsIn('gatepost_assignments', sql`role_key = target.key`),
  tenant: withEntriesIn(id),
  around: subjectsAround(id),
  members: membersOf(sql`select ${id}`, sql`(entry.tenant is null or ${inTenant})`),
}

/** For a write, call it within `asOnlyWriter`, so that nobody is added meanwhile. */
export async function readReferrers(db: Db, wanted: readonly Target[]): Promise<Referrers> {
  const referrers = new Referrers(wanted)
  const { targets } = referrers
  for (const kind of new Set(targets.map((target) => target.kind))) {
    const rows = targets.flatMap((target, place) => {
      const key = kind === 'role' ? rowKey(target.id, target.tenant) : undefined
      return target.kind === kind ? { ...target, place, key } : []
    })
    for (const chunk of jsonChunks(rows)) {
      const found = await sql<Ref & { place: number }>`
        select distinct target.place, subject_type as type, subject_id as id
        from json_to_recordset(${chunk}::text::json) as target (place integer, type text, id text, tenant text, key uuid),
          lateral (${SOURCES[kind]}) referrer`.execute(db)
      for (const { place, ...subject } of found.rows) referrers.add(targets[place] as Target, subject)
    }
  }
  return referrers
}
