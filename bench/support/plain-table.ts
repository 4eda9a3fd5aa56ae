import pg from 'pg'
import type { Stage } from './stage.js'

export interface PlainRow {
  readonly subject: string
  readonly role: string
  readonly tenant: string
  readonly type?: string | undefined
  readonly id?: string | undefined
}

export interface PlainTable {
  insert(row: PlainRow): Promise<unknown>
  /** Makes one statement, and gives what runs it. */
  prepareBulk(rows: readonly PlainRow[]): () => Promise<unknown>
  readAll(): Promise<unknown[]>
}

/** Assignments as an app would keep them itself: one table with a unique index, on the service's Postgres. */
export async function plainTable(stage: Stage, connections = 1): Promise<PlainTable> {
  const pool = new pg.Pool({ connectionString: (await stage.database()).DATABASE_URL, max: connections })
  stage.onEnd(() => pool.end())
  await pool.query(`create table assignments (subject text not null, role text not null, tenant text, type text, id text,
    unique (subject, role, tenant, type, id))`)
  const COLUMNS = ['subject', 'role', 'tenant', 'type', 'id'] as const
  return {
    insert: (row) =>
      pool.query(
        'insert into assignments values ($1, $2, $3, $4, $5)',
        COLUMNS.map((name) => row[name]),
      ),
    prepareBulk(rows) {
      const lists = COLUMNS.map((name) => rows.map((row) => row[name]))
      const text =
        'insert into assignments select * from unnest($1::text[], $2::text[], $3::text[], $4::text[], $5::text[])'
      return () => pool.query(text, lists)
    },
    readAll: async () => (await pool.query('select * from assignments')).rows,
  }
}
