import { type ChildProcess, spawn } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { chmodSync, chownSync, existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs'
import { type AddressInfo, createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import pg from 'pg'

const NOBODY = 65_534

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address() as AddressInfo
  await new Promise((closed) => server.close(closed))
  return port
}

/** A real Postgres server of its own, on loopback. `files` are put in its data folder. */
export async function startPostgres(settings: Record<string, string> = {}, files: Record<string, string> = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'gatepost-postgres-'))
  const data = join(folder, 'data')
  const bin = programsFolder()
  // Postgres refuses to run as root.
  const user: { uid?: number; gid?: number } = process.getuid?.() === 0 ? { uid: NOBODY, gid: NOBODY } : {}
  mkdirSync(data, { mode: 0o700 })
  chmodSync(folder, 0o755)
  if (user.uid) chownSync(data, NOBODY, NOBODY)
  const run = (program: string, ...args: string[]) =>
    spawn(join(bin, program), args, { ...user, cwd: folder, stdio: ['ignore', 'ignore', 'pipe'] })
  const lastWords = (child: ChildProcess) => {
    let text = ''
    child.stderr?.on('data', (chunk) => {
      text = (text + chunk).slice(-2000)
    })
    return () => text
  }

  const initdb = run('initdb', '-D', data, '-U', 'postgres', '-A', 'trust', '-E', 'UTF8', '--no-locale', '--no-sync')
  const complaint = lastWords(initdb)
  if ((await once(initdb, 'close'))[0] !== 0) throw new Error(`initdb failed: ${complaint()}`)

  for (const [name, text] of Object.entries(files)) {
    writeFileSync(join(data, name), text, { mode: 0o600 })
    if (user.uid) chownSync(join(data, name), NOBODY, NOBODY)
  }
  const flags = Object.entries(settings).flatMap(([name, value]) => ['-c', `${name}=${value}`])

  const port = await freePort()
  const url = `postgres://postgres@127.0.0.1:${port}/postgres`
  let server: ChildProcess
  async function start() {
    server = run('postgres', '-D', data, '-p', String(port), '-h', '127.0.0.1', '-k', '', '-N', '300', ...flags)
    const log = lastWords(server)
    while (!(await query(url, 'select 1').catch(() => false))) {
      if (server.exitCode !== null) throw new Error(`Postgres did not start: ${log()}`)
      await sleep(25)
    }
  }
  /** An immediate shutdown: the next start goes through crash recovery. */
  async function crash() {
    if (server.exitCode !== null || server.signalCode !== null) return
    server.kill('SIGQUIT')
    await once(server, 'exit')
  }
  await start()
  return { url, start, crash, remove: () => crash().then(() => rmSync(folder, { recursive: true, force: true })) }
}

/** Debian and Ubuntu keep the server's programs off the path, in a folder for each version. */
function programsFolder() {
  const { POSTGRES_BIN, PATH = '' } = process.env
  const debian = '/usr/lib/postgresql'
  const versions = existsSync(debian) ? readdirSync(debian).sort((a, b) => Number(b) - Number(a)) : []
  const folders = POSTGRES_BIN
    ? [POSTGRES_BIN]
    : [...PATH.split(delimiter), ...versions.map((version) => join(debian, version, 'bin'))]
  const found = folders.find((folder) => existsSync(join(folder, 'initdb')) && existsSync(join(folder, 'postgres')))
  if (found) return found
  throw new Error(
    'No Postgres server is installed. Install one (apt install postgresql), or name the folder of its initdb in POSTGRES_BIN.',
  )
}

export async function query(url: string, sql: string, values?: unknown[]) {
  const client = new pg.Client(url)
  client.on('error', () => undefined)
  await client.connect()
  try {
    return (await client.query(sql, values)).rows ?? []
  } finally {
    await client.end()
  }
}

/** A new, empty database on a server. */
export async function createDatabase(serverUrl: string, options = '') {
  const name = `gatepost_test_${randomBytes(6).toString('hex')}`
  await query(serverUrl, `create database ${name} ${options}`)
  const url = Object.assign(new URL(serverUrl), { pathname: name }).href
  return { name, url, drop: () => query(serverUrl, `drop database if exists ${name} with (force)`) }
}
