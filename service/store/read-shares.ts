import { sql } from 'kysely'
import type { Assignment, Ref } from '../../engine/policy/model.js'
import { assignmentCells, type Cells, ROLE_NAME, toAssignment } from './cells.js'
import { after, type PageRequest } from './paging.js'
import type { Db } from './tables.js'

export interface StoredShare {
  /** How far along the given rows its own is, as text that sorts. */
  readonly place: string
  readonly type: string
  readonly id: string
  readonly key: string
  readonly assignment: Assignment
}

const listed = (json: string) => sql`rows from (json_to_recordset(${json}::text::json) as (type text, id text))
  with ordinality as target (type, id, place)`
const IS_ON_TARGET = sql`entry.resource_type = target.type collate "C" and entry.resource_id = target.id collate "C"`

/** The assignments on these rows, in their order and then by subject. */
export async function readShares(db: Db, on: readonly Ref[], page: PageRequest): Promise<StoredShare[]> {
  const targets = listed(JSON.stringify(on.map(({ type, id }) => ({ type, id }))))
  const { rows } = await sql<Omit<StoredShare, 'assignment'> & { cells: Cells }>`
    select * from (
      select lpad(place::text, 9, '0') collate "C" as place, subject_type as type, subject_id as id,
        entry.key::text collate "C" as key, to_json(${assignmentCells(ROLE_NAME)}) as cells
      from ${targets} join gatepost_assignments entry on ${IS_ON_TARGET}
    ) share where ${after(['place', 'type', 'id', 'key'], page)}
    order by place, type, id, key limit ${page.limit}`.execute(db)
  return rows.map(({ cells, ...share }) => ({ ...share, assignment: toAssignment(cells[0], cells) }))
}
