import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { openEmbedded } from '../../store/embedded.js'
import { startPostgres } from './postgres.js'

export default async function setup({ provide }) {
  // Making an embedded database takes seconds, and copying one does not.
  const template = mkdtempSync(join(tmpdir(), 'gatepost-template-'))
  await (await openEmbedded(template)).close()
  provide('embeddedTemplate', template)
  const postgres = process.env.TEST_DATABASE_URL ? undefined : await startPostgres()
  provide('postgresUrl', postgres?.url ?? process.env.TEST_DATABASE_URL)
  return async () => {
    rmSync(template, { recursive: true })
    await postgres?.remove()
  }
}
