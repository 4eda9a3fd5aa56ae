import { type DialectAdapter, Kysely, PostgresAdapter, PostgresDialect, type PostgresPoolClient } from 'kysely'
import type { Db } from './tables.js'

/**
 * An open database with its schema up to date. A call that fails because it cannot be reached throws an ApiError
 * `store_unavailable`, and may be tried again; if that call was a commit, it may or may not have taken effect.
 */
export interface Database {
  readonly db: Db
  /** Present when other instances may write to it too. */
  readonly sharing?: Sharing
  close(): Promise<void>
}

export interface Sharing {
  /** Connections kept for staying current. They give up quickly, and other work cannot use them up. */
  readonly db: Db
  /** Calls back as long as LISTEN works. Nothing may depend on it. */
  listen(news: News): void
  /** Sends a cache's receipt to all instances, if it can. */
  passOn(receipt: string): void
}

export interface News {
  /** Some instance has committed. */
  onCommit(revision: number | undefined): void
  onReceipt(receipt: string): void
}

export interface Connection {
  query(sql: string, parameters: unknown[]): Promise<{ rows: unknown[] }>
  release(): void
}

/**
 * `migrate` takes a lock of its own. Kysely's is taken only after it has made its tables, and belongs to the session,
 * which a pooler in transaction mode does not keep.
 */
class AdapterWithoutLock extends PostgresAdapter {
  override async acquireMigrationLock(): Promise<void> {}
  override async releaseMigrationLock(): Promise<void> {}
}

class Dialect extends PostgresDialect {
  override createAdapter(): DialectAdapter {
    return new AdapterWithoutLock()
  }
}

/** Both back ends speak Postgres, so both go through the same dialect. */
export function kyselyOver(connect: () => Promise<Connection>, end: () => Promise<void>): Db {
  // The dialect's client type also covers cursors, which the store does not use.
  const pool = { connect: connect as () => Promise<unknown> as () => Promise<PostgresPoolClient>, end }
  return new Kysely({ dialect: new Dialect({ pool }) })
}
