import { inject, onTestFinished } from 'vitest'
import { createDatabase, query } from './postgres.js'
import { startProxy } from './proxy.js'
import { startProcess } from './service.js'

export const READERS = {
  roles: { reader: { permissions: ['doc:read'] } },
  subjects: [{ id: 'ann', roles: ['reader'] }],
}
export const ANN_READS = '/v1/subjects/ann/roles/reader'

/** Service processes on one new database, each behind a link of its own. Ann may read at first. */
export async function startCluster(count, settings = {}, prepareLink = (_link) => undefined) {
  const serverUrl = inject('postgresUrl')
  const database = await createDatabase(serverUrl)
  onTestFinished(database.drop)

  async function add(own = {}, options?) {
    const link = await startProxy(database.url)
    onTestFinished(link.close)
    prepareLink(link)
    const service = await startProcess({ DATABASE_URL: link.url, ...settings, ...own }, options)
    /** "allowed", "refused", or the code of the problem. */
    async function annReads(rest = {}) {
      const { body } = await service.send('POST', '/v1/check', {
        subject: { id: 'ann' },
        checks: [{ permission: 'doc:read' }],
        ...rest,
      })
      return body.code ?? (body.results[0].allowed ? 'allowed' : 'refused')
    }
    return { ...service, link, annReads }
  }

  const nodes = await Promise.all(Array.from({ length: count }, () => add()))
  await nodes[0].put('/v1/policy?wait=all', READERS)

  /** Runs a statement for which the database must have no connections. */
  async function offline(statement) {
    await query(serverUrl, `alter database ${database.name} allow_connections false`)
    await query(serverUrl, 'select pg_terminate_backend(pid, 5000) from pg_stat_activity where datname = $1', [
      database.name,
    ])
    await query(serverUrl, statement)
  }

  return {
    nodes,
    add,
    url: database.url,
    sql: (text, values?) => query(database.url, text, values),
    /** Copies the database, and returns what puts the copy in its place. */
    async backUp() {
      const copy = `${database.name}_copy`
      await offline(`create database ${copy} template ${database.name}`)
      await query(serverUrl, `alter database ${database.name} allow_connections true`)
      onTestFinished(() => query(serverUrl, `drop database if exists ${copy}`))
      return async () => {
        await offline(`drop database ${database.name} with (force)`)
        await query(serverUrl, `alter database ${copy} rename to ${database.name}`)
      }
    },
  }
}

/** Sends a write until it is taken, as a client does while the database comes back. */
export async function insist(node, method, path, body?) {
  for (let tries = 0; tries < 200; tries++) {
    const answer = await node.send(method, path, body)
    if (answer.status !== 503) return answer.body
    await new Promise((resume) => setTimeout(resume, 50))
  }
  throw new Error(`${method} ${path} was never taken`)
}
