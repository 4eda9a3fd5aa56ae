import { connect } from 'node:net'
import pg from 'pg'
import type { Logger } from 'pino'
import { ApiError } from '../errors.js'
import { type Connection, type Database, kyselyOver } from './database.js'
import { migrate } from './migrate.js'
import { Listener, receiptSender } from './notifications.js'
import { startFault } from './start-faults.js'
import type { Db } from './tables.js'

export interface PostgresOptions {
  readonly url: string
  readonly queryTimeoutMs: number
  readonly maxStalenessMs: number
  readonly listens: boolean
}

const CONNECT_TIMEOUT_MS = 5000
/** Connection, login, missing database, rolled back, out of resources, lock not had, cancelled or shut down, read-only. */
const PASSING_FAULT = /^(08|28|3D|40|53|55|57|58|25006|25P03)/

/** Brings the schema up to date, and returns the names of the migrations that it ran. */
export async function migratePostgres(url: string): Promise<string[]> {
  // No time limit: a migration may be long, and may wait for another instance's.
  const db = openPool(url, 1, undefined)
  try {
    return await migrate(db)
  } catch (error) {
    throw startFault(error)
  } finally {
    await db.destroy()
  }
}

export async function openPostgres(options: PostgresOptions, log: Logger): Promise<Database> {
  await migratePostgres(options.url)
  const db = openPool(options.url, 8, options.queryTimeoutMs)
  // A hung connection must be given up well before the instance goes stale.
  const syncTimeoutMs = Math.min(Math.max(options.maxStalenessMs / 3, 500), 3000)
  const syncDb = openPool(options.url, 2, syncTimeoutMs)
  let listener: Listener | undefined
  return {
    db,
    sharing: {
      db: syncDb,
      listen(news) {
        if (options.listens) listener = new Listener(settingsOf(options.url, syncTimeoutMs), news, log)
      },
      passOn: receiptSender(db),
    },
    async close() {
      listener?.close()
      await Promise.all([db.destroy(), syncDb.destroy()])
    },
  }
}

// No session state is set, here or anywhere, so a pooler in transaction mode may sit in between.
function settingsOf(url: string, timeoutMs: number | undefined): pg.ClientConfig {
  return {
    connectionString: verifying(url),
    fallback_application_name: 'gatepost',
    keepAlive: true,
    connectionTimeoutMillis: Math.min(timeoutMs ?? CONNECT_TIMEOUT_MS, CONNECT_TIMEOUT_MS),
    query_timeout: timeoutMs,
  }
}

/** pg 8 verifies the server in each of these modes, and warns at length that pg 9 will not. This keeps it so. */
function verifying(url: string): string {
  if (/[?&]uselibpqcompat=true\b/.test(url)) return url
  return url.replace(/([?&]sslmode=)(prefer|require|verify-ca)(?=&|$)/, '$1verify-full')
}

function openPool(url: string, max: number, timeoutMs: number | undefined): Db {
  const pool = new pg.Pool({ ...settingsOf(url, timeoutMs), max })
  // A broken connection fails the query that uses it. Unheard, its event would also end the process.
  const ignore = () => undefined
  pool.on('error', ignore).on('connect', (client) => client.on('error', ignore))
  return kyselyOver(
    async () => pool.connect().then(guard, (error) => Promise.reject(unavailable(error))),
    () => pool.end(),
  )
}

/** Once a connection has failed or timed out, its state is unknown: it takes no further query, and is thrown away. */
function guard(client: pg.PoolClient): Connection {
  let broken: ApiError | undefined
  return {
    async query(sql, parameters) {
      if (broken) throw broken
      try {
        return await client.query(sql, parameters)
      } catch (error) {
        if (error instanceof pg.DatabaseError && !PASSING_FAULT.test(error.code ?? '')) throw error
        if (!(error instanceof pg.DatabaseError)) cancelQuery(client)
        broken = unavailable(error)
        throw broken
      }
    },
    release: () => client.release(broken !== undefined),
  }
}

const CANCEL_REQUEST = 80_877_102

/** Postgres does not notice that a client has left while its query waits for a lock, so such queries would pile up. */
function cancelQuery(client: pg.PoolClient): void {
  const { host, port, processID, secretKey } = client as unknown as pg.Client & { processID: number; secretKey: number }
  const message = Buffer.alloc(16)
  for (const [at, value] of [16, CANCEL_REQUEST, processID, secretKey].entries()) message.writeInt32BE(value, at * 4)
  const socket = host.startsWith('/') ? connect(`${host}/.s.PGSQL.${port}`) : connect(port, host)
  socket.setTimeout(CONNECT_TIMEOUT_MS, () => socket.destroy())
  socket
    .on('error', () => undefined)
    .unref()
    .write(message)
}

function unavailable(cause: unknown): ApiError {
  const detail = 'The database did not answer. A write may or may not have been made; it is safe to send it again.'
  return new ApiError('store_unavailable', detail, { cause })
}
