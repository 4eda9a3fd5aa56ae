import { closeSync, existsSync, mkdirSync, openSync, renameSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { PGlite } from '@electric-sql/pglite'
import { tryLock } from 'fs-native-extensions'
import { StartError } from '../errors.js'
import { Queue } from '../pacing.js'
import { causeInWords } from '../system-errors.js'
import { type Connection, type Database, kyselyOver } from './database.js'
import { migrate } from './migrate.js'

/** Opens Postgres inside this process, with its files in a folder that no other process may then open. */
export async function openEmbedded(folder: string): Promise<Database & { readonly migrated: string[] }> {
  const lock = takeLock(folder)
  try {
    const pglite = await PGlite.create(await initialise(folder))
    const db = kyselyOver(connector(pglite), () => pglite.close())
    const migrated = await migrate(db).catch(async (error) => {
      await db.destroy()
      throw error
    })
    return { db, migrated, close: () => db.destroy().finally(() => closeSync(lock)) }
  } catch (error) {
    closeSync(lock)
    throw error instanceof StartError
      ? error
      : new StartError(`GATEPOST_DATA_DIR: cannot open ${folder}: ${causeInWords(error)}`)
  }
}

/** The kernel holds the lock, and lets it go when the process ends, however it ends. */
function takeLock(folder: string): number {
  let lock: number
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 })
    lock = openSync(join(folder, 'lock'), 'a', 0o600)
  } catch (error) {
    throw new StartError(`GATEPOST_DATA_DIR: cannot write to ${folder}: ${causeInWords(error)}`)
  }
  if (tryLock(lock)) return lock
  closeSync(lock)
  throw new StartError(`GATEPOST_DATA_DIR: ${folder} is in use by another process; stop it, or choose another folder`)
}

/** A new database is made aside and moved into place, so a first start that is killed leaves no half of one. */
async function initialise(folder: string): Promise<string> {
  const data = join(folder, 'postgres')
  if (!existsSync(data)) {
    const aside = `${data}.new`
    rmSync(aside, { recursive: true, force: true })
    await (await PGlite.create(aside)).close()
    renameSync(aside, data)
  }
  return data
}

/** PGlite has one connection, so its users take turns. */
function connector(pglite: PGlite): () => Promise<Connection> {
  const turns = new Queue()
  async function query(sql: string, parameters: unknown[]) {
    // A query runs on this thread without a break. Let waiting checks through first.
    await nextTurn()
    return pglite.query(sql, parameters)
  }
  return () =>
    new Promise((handOver) => {
      void turns.run(() => new Promise<void>((release) => handOver({ query, release })))
    })
}
