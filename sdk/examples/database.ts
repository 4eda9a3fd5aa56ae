// A Postgres inside the process, holding the examples' posts. A real app would give Kysely a pg.Pool.
import { PGlite } from '@electric-sql/pglite'
import { Kysely, PostgresDialect, type PostgresPoolClient } from 'kysely'
import { type Post, posts } from './blog.js'

const postgres = await PGlite.create()
await postgres.exec(`create table posts (
  id integer primary key, "orgId" text, "authorId" text, "coauthorIds" text[], status text, locked boolean, title text)`)

const client = { query: (text: string, values: unknown[]) => postgres.query(text, values), release() {} }
const pool = { connect: async () => client as unknown as PostgresPoolClient, end: () => postgres.close() }

export const db = new Kysely<{ posts: Post }>({ dialect: new PostgresDialect({ pool }) })
await db.insertInto('posts').values(posts).execute()
