import pg from 'pg'
import { times } from '../workloads/random.js'
import { docId, folderId, parentOf, type World } from '../workloads/relations.js'
import type { Rate } from './load.js'
import { cpuSeconds, pin } from './machine.js'

// The same world in an app's own tables, and the same decision as one query.

const QUERY = `
  with recursive holders (id) as (
    select $1::uuid union select group_id from members join holders on member_id = holders.id
  ), above (id) as (
    select $2::uuid union all select parent_id from folders join above using (id) where parent_id is not null
  )
  select exists (select from shares where folder_id = any(array(select id from above))
    and holder_id = any(array(select id from holders))) as allowed`

const CONNECTIONS = 4

export async function loadTables(pool: pg.Pool, world: World, docs: number): Promise<void> {
  const tables: Record<string, [columns: string, rows: (string | null)[][]]> = {
    members: ['member_id uuid, group_id uuid, primary key (member_id, group_id)', world.memberships()],
    shares: ['folder_id uuid, holder_id uuid, primary key (folder_id, holder_id)', world.shares()],
    folders: [
      'id uuid primary key, parent_id uuid',
      times(world.folders, (n) => [folderId(n), n > 0 ? folderId(parentOf(n)) : null]),
    ],
    docs: ['id uuid primary key, folder_id uuid', times(docs, (n) => [docId(n), folderId(n % world.folders)])],
  }
  for (const [name, [columns, rows]] of Object.entries(tables)) {
    await pool.query(`create table ${name} (${columns})`)
    for (let from = 0; from < rows.length; from += 100_000) {
      const some = rows.slice(from, from + 100_000)
      const lists = [0, 1].map((place) => some.map((row) => row[place]))
      await pool.query(`insert into ${name} select * from unnest($1::uuid[], $2::uuid[]) on conflict do nothing`, lists)
    }
  }
  await pool.query('create index on docs (folder_id)')
  await pool.query('vacuum analyze')
}

/** Prepared, on connections whose servers share the server's core. This process asks from the other. */
export async function openQuery(url: string) {
  const clients = times(
    CONNECTIONS,
    () => new pg.Client({ connectionString: url, options: '-c jit=off -c plan_cache_mode=force_generic_plan' }),
  )
  await Promise.all(clients.map((client) => client.connect()))
  const pids = await Promise.all(
    clients.map(async (client) => (await client.query('select pg_backend_pid() as pid')).rows[0].pid as number),
  )
  for (const pid of pids) pin('server', pid)
  const used = () => pids.reduce((sum, pid) => sum + cpuSeconds(pid), 0)
  async function ask(values: string[], client = clients[0] as pg.Client): Promise<boolean> {
    return (await client.query({ name: 'allowed', text: QUERY, values })).rows[0].allowed
  }
  async function load(questions: string[][], seconds: number): Promise<Rate> {
    const [end, before] = [performance.now() + seconds * 1000, used()]
    let asked = 0
    await Promise.all(
      clients.map(async (client) => {
        while (performance.now() < end) await ask(questions[asked++ % questions.length] as string[], client)
      }),
    )
    return { perSecond: asked / seconds, busy: (used() - before) / seconds }
  }
  return { ask, load, close: () => Promise.all(clients.map((client) => client.end())) }
}
