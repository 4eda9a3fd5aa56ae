// The app's own data, in a Postgres inside the process. A real app would give Kysely a pg.Pool.
import { PGlite } from '@electric-sql/pglite'
import { Kysely, PostgresDialect, type PostgresPoolClient } from 'kysely'

interface Row {
  id: string
  orgId: string
  title: string
}

export interface Project extends Row {}

export interface Issue extends Row {
  projectId: string
  authorId: string
  status: 'open' | 'closed'
  budget: number | null
}

export interface Page extends Row {
  projectId: string | null
  parentId: string | null
  isPrivate: boolean
}

// From here on, a row that lacks a property which the policy reads does not compile.
declare global {
  interface GatepostRows {
    project: Project
    issue: Issue
    page: Page
  }
}

const postgres = await PGlite.create()
await postgres.exec(`
  create table project (id text primary key, "orgId" text not null, title text not null);
  create table issue (like project including all,
    "projectId" text not null references project, "authorId" text not null, status text not null, budget integer);
  create table page (like project including all,
    "projectId" text references project, "parentId" text references page, "isPrivate" boolean not null)`)

const client = { query: (text: string, values: unknown[]) => postgres.query(text, values), release() {} }
const pool = { connect: async () => client as unknown as PostgresPoolClient, end: () => postgres.close() }

export const db = new Kysely<GatepostRows>({ dialect: new PostgresDialect({ pool }) })

/** It does not ask whose row it is: the guard does. */
export function find<Table extends keyof GatepostRows>(
  table: Table,
  id: string,
): Promise<GatepostRows[Table] | undefined> {
  const query = db
    .selectFrom(table as 'project')
    .selectAll()
    .where('id', '=', id)
  return query.executeTakeFirst() as Promise<GatepostRows[Table] | undefined>
}
