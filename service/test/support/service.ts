import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { PassThrough } from 'node:stream'
import { afterAll, beforeAll, inject, onTestFinished } from 'vitest'
import { parseYaml } from '../../../engine/documents/yaml.js'
import { LineSink } from '../../observe/line-sink.js'
import { startServer } from '../../server.js'
import { readSettings } from '../../settings.js'
import { apiOf, SECRET } from './api.js'
import { createDatabase } from './postgres.js'
import { spawnService } from './process.js'

export const STORES = ['postgres', 'embedded']
const policyAt = (path) => parseYaml(readFileSync(new URL(path, import.meta.url), 'utf8'))
export const EXAMPLE = policyAt('../../../policies/blog.yaml')
export const BLOG = policyAt('./blog.yaml')
export const NOTHING = { version: 1, resources: {}, roles: {}, denies: {}, tenants: {}, subjects: [], records: [] }

export function scratchFolder(cleanUp = onTestFinished) {
  const folder = mkdtempSync(join(tmpdir(), 'gatepost-test-'))
  cleanUp(() => rmSync(folder, { recursive: true, force: true }))
  return folder
}

export function folderWith(files, cleanUp = onTestFinished) {
  const folder = scratchFolder(cleanUp)
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), content)
  }
  return folder
}

/** The settings that select a new, empty store. */
export async function newStore(kind = 'postgres', cleanUp = onTestFinished) {
  if (kind === 'embedded') {
    const folder = scratchFolder(cleanUp)
    cpSync(inject('embeddedTemplate'), folder, { recursive: true })
    return { GATEPOST_DATA_DIR: folder }
  }
  const { url, drop } = await createDatabase(inject('postgresUrl'))
  cleanUp(drop)
  return { DATABASE_URL: url }
}

/** A service in this process, on a real port. */
export async function startService(settings, cleanUp = onTestFinished) {
  let output = ''
  const sink = new LineSink(
    new PassThrough().on('data', (chunk) => {
      output += chunk
    }),
  )
  const routeTable = []
  const fastify = { requests: 0 }
  // The tests share this process's event loop, and their work is not the service's overload.
  const usual = { PORT: '0', GATEPOST_JWT_SECRET: SECRET, GATEPOST_MAX_EVENT_LOOP_DELAY_MS: '0' }
  const server = await startServer(readSettings({ ...usual, ...settings }), sink, {
    beforeListening(_, app) {
      app.addHook('onRoute', (route) => routeTable.push(route))
      app.addHook('onRequest', (_request, _reply, done) => {
        fastify.requests++
        done()
      })
      app.after(() => app.get('/forgotten', () => 'reached'))
    },
  })
  cleanUp(server.stop)
  return {
    ...apiOf(server.url),
    ...server,
    settings,
    routeTable,
    fastify,
    output: () => sink.drain(1000).then(() => output),
  }
}

/** A service in a process of its own, which is ended with the test. */
export async function startProcess(settings, options?) {
  const service = await spawnService(settings, options)
  onTestFinished(() => service.kill())
  return service
}

/** One service for all the tests of a suite. The object is filled in before the first of them. */
export function suiteService(kind = 'postgres', settings = {}) {
  const service = {}
  const cleanUps = []
  const cleanUp = (step) => cleanUps.unshift(step)
  beforeAll(async () => {
    Object.assign(service, await startService({ ...(await newStore(kind, cleanUp)), ...settings }, cleanUp))
  })
  afterAll(async () => {
    for (const step of cleanUps) await step()
  })
  return service
}
