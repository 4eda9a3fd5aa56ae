import { readSettings } from '../settings.js'
import { migratePostgres } from '../store/postgres.js'

export async function migrate(): Promise<void> {
  const { DATABASE_URL: url, GATEPOST_DATA_DIR: folder } = readSettings(process.env)
  const names = url ? await migratePostgres(url) : await migrateEmbedded(folder)
  console.log(names.length > 0 ? `Migrated: ${names.join(', ')}` : 'The schema is up to date.')
}

async function migrateEmbedded(folder: string): Promise<string[]> {
  const database = await (await import('../store/embedded.js')).openEmbedded(folder)
  await database.close()
  return database.migrated
}
