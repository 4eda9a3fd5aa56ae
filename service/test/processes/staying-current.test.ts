import pg from 'pg'
import { describe, expect, onTestFinished, test } from 'vitest'
import { ANN_READS, insist, startCluster } from '../support/cluster.js'
import { watch } from '../support/events.js'
import { MAIN } from '../support/process.js'

const reloads = (node) => node.lines().filter(({ msg }) => msg.startsWith('Reloaded')).length
const SHORT_LEASE = { GATEPOST_MAX_STALENESS_MS: '1500' }

test('instances that start together migrate once, and follow each other without reloading', async () => {
  const { nodes, sql } = await startCluster(4)
  expect(await sql('select name from gatepost_migrations group by name having count(*) > 1')).toEqual([])
  const written = await Promise.all(
    Array.from({ length: 40 }, (_, n) => nodes[n % 4].put(`/v1/subjects/u${n}/roles/reader`)),
  )
  expect(written.map(({ revision }) => revision).sort((a, b) => a - b)).toEqual(
    Array.from({ length: 40 }, (_, n) => n + 2),
  )
  const subjects = Array.from({ length: 3000 }, (_, n) => ({ id: `bulk${n}`, roles: ['reader'] }))
  await nodes[0].put('/v1/policy?wait=all', { subjects })
  for (const node of nodes) {
    expect([await node.allows('u39', 'doc:read'), await node.allows('bulk2999', 'doc:read'), reloads(node)]).toEqual([
      true,
      true,
      0,
    ])
  }
  const { items } = await nodes[1].get('/v1/instances')
  expect(items.map(({ revision, lag }) => [revision, lag])).toEqual(Array(4).fill([42, 0]))
  expect(items.filter(({ self }) => self)).toMatchObject([{ name: expect.stringContaining(`:${nodes[1].child.pid}`) }])
})

describe('faults that other products have shipped', () => {
  test('a revoke arrives by polling while the LISTEN connection hangs', async () => {
    const [a, b] = (await startCluster(2)).nodes
    await expect.poll(b.link.hangListeners).toBe(1)
    await a.delete(ANN_READS)
    await expect.poll(() => b.link.hangListeners() && b.annReads()).toBe('refused')
  })

  test('a revoke through an instance that has not seen the grant removes it everywhere', async () => {
    const { nodes } = await startCluster(2, {}, (link) => {
      link.state.dropsNotifications = true
    })
    const [a, b] = nodes
    let unseen = 0
    for (let round = 0; round < 10; round++) {
      const { revision } = await a.put(`/v1/subjects/u${round}/roles/reader`)
      if ((await b.get('/readyz')).revision < revision) unseen++
      expect(await b.delete(`/v1/subjects/u${round}/roles/reader?wait=all`)).toEqual({
        revision: revision + 1,
        changed: true,
      })
      for (const node of nodes) expect(await node.allows(`u${round}`, 'doc:read')).toBe(false)
    }
    expect(Math.min(unseen, b.link.state.notificationsDropped)).toBeGreaterThan(0)
  })

  test('of two halves of a cycle that are written at once, exactly one is taken', async () => {
    const [a, b] = (await startCluster(2)).nodes
    for (let round = 0; round < 15; round++) {
      await a.put('/v1/policy', { roles: { A: {}, B: {} } })
      const answers = await Promise.all([
        a.send('PUT', '/v1/roles/A', { inherits: ['B'] }),
        b.send('PUT', '/v1/roles/B', { inherits: ['A'] }),
      ])
      expect(answers.map(({ status }) => status).sort()).toEqual([200, 400])
    }
  })

  test('checks get the old answer during a reload, and during one that fails half-way', async () => {
    const { nodes, sql, url } = await startCluster(2)
    const [a, b] = nodes
    b.link.refuse()
    await a.put('/v1/subjects/bob/roles/reader')
    await sql('delete from gatepost_change_log')
    // Records are loaded last, so this stops a reload with all else read.
    const blocker = new pg.Client(url)
    await blocker.connect()
    onTestFinished(() => blocker.end())
    await blocker.query('begin; lock table gatepost_records')
    b.link.heal()
    const blocked = "from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'"
    const answers = async () => [await b.annReads(), await b.allows('bob', 'doc:read')]
    for (let attempt = 0; attempt < 2; attempt++) {
      await expect.poll(() => sql(`select pid ${blocked}`)).toHaveLength(1)
      expect(await answers()).toEqual(['allowed', false])
      await sql(`select pg_terminate_backend(pid, 5000) ${blocked}`)
      expect(await answers()).toEqual(['allowed', false])
    }
    await blocker.query('commit')
    for (let last = []; !last[1]; expect(last[0]).toBe('allowed')) last = await answers()
    await expect.poll(() => reloads(b)).toBe(1)
  })

  test('a commit that fails leaves memory, the log and the audit trail unchanged', async () => {
    const { nodes, sql } = await startCluster(1)
    const [a] = nodes
    await sql(`create function fail() returns trigger language plpgsql as $$ begin raise 'disk full' using errcode = '53100'; end $$;
      create constraint trigger at_commit after update on gatepost_head initially deferred for each row execute function fail()`)
    expect((await a.send('DELETE', ANN_READS)).body.code).toBe('store_unavailable')
    expect([await a.annReads(), (await a.get('/readyz')).revision]).toEqual(['allowed', 1])
    expect(await sql('select revision from gatepost_audit union select revision from gatepost_change_log')).toEqual([
      { revision: '1' },
    ])
    await sql('drop trigger at_commit on gatepost_head')
    expect((await a.delete(ANN_READS)).revision).toBe(2)
  })

  test("after a warm allow, a deny, a grandparent's edit and an expiry each refuse on another instance", async () => {
    const [a, b] = (await startCluster(2)).nodes
    const chain = {
      top: { permissions: ['doc:read'] },
      middle: { inherits: ['top'] },
      reader: { inherits: ['middle'] },
    }
    for (const [path, body] of [
      ['/v1/denies/d', { permission: 'doc:*' }],
      ['/v1/roles/top', {}],
      [ANN_READS, { expiresAt: new Date().toISOString() }],
    ]) {
      await a.put('/v1/policy?prune=true&wait=all', { roles: chain, denies: {} })
      expect(await b.annReads()).toBe('allowed')
      await a.put(`${path}?wait=all`, body)
      expect(await b.annReads()).toBe('refused')
    }
  })

  test('a restore is noticed by instances and watchers, even once the revision number is the same again', async () => {
    const { nodes, backUp } = await startCluster(2)
    const [a, b] = nodes
    const restore = await backUp()
    expect((await insist(a, 'PUT', '/v1/subjects/lost/roles/reader?wait=all')).revision).toBe(2)
    const stream = await watch(b)
    b.link.refuse()
    await restore()
    await expect.poll(() => a.allows('lost', 'doc:read')).toBe(false)
    expect(await a.annReads({ atLeast: 2 })).toBe('unknown_revision')
    // B also holds a revision 2, but of the history that was undone.
    expect(await insist(a, 'DELETE', `${ANN_READS}?wait=all&timeoutMs=300`)).toMatchObject({
      revision: 2,
      behind: [{ self: false }],
    })
    b.link.heal()
    await a.delete(`${ANN_READS}?wait=all`)
    expect([await b.annReads(), await b.allows('lost', 'doc:read')]).toEqual(['refused', false])
    await expect.poll(() => stream.named('reset')).toHaveLength(1)
    const resumed = await watch(b, '?since=2')
    await expect.poll(() => resumed.events[0]?.event).toBe('reset')
  })

  test('after a restore, wait=all still waits for an instance that the backup did not know', async () => {
    const { nodes, add, backUp } = await startCluster(1)
    const [a] = nodes
    const restore = await backUp()
    const late = await add()
    await expect.poll(async () => (await a.send('GET', '/v1/instances')).body.items).toHaveLength(2)
    late.link.refuse()
    await restore()
    expect((await insist(a, 'DELETE', `${ANN_READS}?wait=all&timeoutMs=300`)).behind).toHaveLength(1)
  })
})

describe('an instance that is cut off', () => {
  test.each(['hang', 'refuse'])('(%s) answers from memory, then refuses and is unready, then recovers', async (cut) => {
    const [a, b] = (await startCluster(2, { GATEPOST_MAX_STALENESS_MS: '4000', GATEPOST_QUERY_TIMEOUT_MS: '1000' }))
      .nodes
    const stream = await watch(b)
    b.link[cut]()
    expect(await b.annReads()).toBe('allowed')
    const { revision } = await a.delete(ANN_READS)
    expect(await b.annReads({ atLeast: revision })).toBe('behind')
    const write = await b.send('PUT', '/v1/roles/r', {})
    expect([write.body.code, write.headers.get('retry-after')]).toEqual(['store_unavailable', '1'])
    await expect.poll(b.annReads).toBe('stale')
    expect([(await b.send('GET', '/readyz')).status, (await b.send('GET', '/healthz')).status]).toEqual([503, 200])
    await expect.poll(() => stream.hasEnded).toBe(true)
    b.link.heal()
    await expect.poll(b.annReads).not.toBe('stale')
    expect(await b.annReads()).toBe('refused')
    expect((await insist(b, 'PUT', '/v1/roles/r', {})).changed).toBe(true)
  })

  test('is named by a wait=all that runs out of time, and shows its lag', async () => {
    const [a, b] = (await startCluster(2)).nodes
    b.link.hang()
    const { status, body } = await a.send('DELETE', `${ANN_READS}?wait=all&timeoutMs=200`)
    const name = expect.stringContaining(`:${b.child.pid}`)
    expect([status, body]).toMatchObject([202, { revision: 2, behind: [{ name, revision: 1, lag: 1 }] }])
    expect((await a.get('/v1/instances')).items).toContainEqual(expect.objectContaining({ name, lag: 1 }))
    // Sending the revoke again changes nothing, but must not report a success that the first did not have.
    expect((await a.send('DELETE', `${ANN_READS}?wait=all&timeoutMs=200`)).status).toBe(202)
  })
})

describe('once wait=all has answered 200, nobody allows', () => {
  const clockOff = (ms) => ({
    command: [process.execPath, `--import=data:text/javascript,const now=Date.now;Date.now=()=>now()+${ms}`, MAIN],
  })

  test.each([
    ['with clocks that agree', 0],
    ['whose clock is behind', -1_800_000],
    ['whose clock is ahead', 1_800_000],
  ])('not an instance that is cut off, %s, and has a longer bound than the writer', async (_, offset) => {
    const { nodes, add } = await startCluster(1, SHORT_LEASE)
    const b = await add({ GATEPOST_MAX_STALENESS_MS: '4000' }, clockOff(offset))
    expect(await b.annReads()).toBe('allowed')
    b.link.hang()
    await nodes[0].delete(`${ANN_READS}?wait=all`)
    expect(await b.annReads()).toBe('stale')
  })

  test('not an instance that was frozen, for requests that reached it before it woke', async () => {
    const [a, b] = (await startCluster(2, { ...SHORT_LEASE, GATEPOST_MAX_EVENT_LOOP_DELAY_MS: '0' })).nodes
    await Promise.all(Array.from({ length: 10 }, () => b.annReads()))
    b.child.kill('SIGSTOP')
    await a.delete(`${ANN_READS}?wait=all`)
    const waiting = Array.from({ length: 10 }, () => b.annReads())
    await a.get('/readyz')
    b.child.kill('SIGCONT')
    expect(await Promise.all(waiting)).not.toContain('allowed')
    await expect.poll(b.annReads).toBe('refused')
    await expect.poll(async () => (await a.get('/v1/instances')).items).toHaveLength(2)
  })

  test('and an instance that died, or left, is not waited for again', async () => {
    const { nodes, add } = await startCluster(2, SHORT_LEASE)
    const [a, killed] = nodes
    await (await add({ GATEPOST_MAX_STALENESS_MS: '600000' })).kill('SIGTERM')
    await killed.kill()
    await expect.poll(async () => (await a.get('/v1/instances')).items).toHaveLength(1)
    expect((await a.send('DELETE', `${ANN_READS}?wait=all&timeoutMs=1000`)).status).toBe(200)
  })
})

test('atLeast has an instance catch up where LISTEN does not work', async () => {
  const { nodes } = await startCluster(2, {}, (link) => {
    link.state.dropsNotifications = true
  })
  for (let round = 0; round < 10; round++) {
    const { revision } = await nodes[0].ok(round % 2 ? 'PUT' : 'DELETE', ANN_READS)
    expect(await nodes[1].annReads({ atLeast: revision })).toBe(round % 2 ? 'allowed' : 'refused')
  }
})

test('a writer that freezes while it holds the lock does not block the others for good', async () => {
  const { nodes, sql } = await startCluster(2)
  const [a, b] = nodes
  await sql(`create function slow() returns trigger language plpgsql as $$ begin perform pg_sleep(1); return new; end $$;
    create trigger slow before insert on gatepost_roles for each row execute function slow()`)
  const frozen = a.send('PUT', '/v1/roles/never', {})
  await expect
    .poll(() => sql("select from pg_stat_activity where datname = current_database() and wait_event = 'PgSleep'"))
    .toHaveLength(1)
  a.child.kill('SIGSTOP')
  expect((await b.delete(ANN_READS)).revision).toBe(2)
  a.child.kill('SIGCONT')
  expect((await frozen).status).toBe(503)
  expect((await b.send('GET', '/v1/roles/never')).status).toBe(404)
})

test('a writer whose link is cut in the middle of a statement does not block the others for good', async () => {
  const { nodes, sql } = await startCluster(2)
  const [a, b] = nodes
  a.link.state.cutsWithin = 'cut:here'
  a.send('PUT', '/v1/roles/never', { permissions: ['cut:here'] }).catch(() => undefined)
  const stalled =
    "select from pg_stat_activity where datname = current_database() and wait_event = 'ClientRead' and query like '%into \"gatepost_grants%'"
  await expect.poll(() => sql(stalled)).toHaveLength(1)
  a.child.kill('SIGSTOP')
  expect((await b.delete(ANN_READS)).revision).toBe(2)
})

test('queries that time out behind a lock do not pile up in Postgres', async () => {
  const { nodes, sql, url } = await startCluster(1, { GATEPOST_QUERY_TIMEOUT_MS: '300' })
  const blocker = new pg.Client(url)
  await blocker.connect()
  onTestFinished(() => blocker.end())
  await blocker.query('begin; lock table gatepost_records')
  for (let n = 0; n < 3; n++) expect((await nodes[0].send('GET', '/v1/records')).status).toBe(503)
  await expect
    .poll(() => sql("select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'"))
    .toEqual([])
})

test('a delete that is sent again does not answer 404 while an instance may still have the entry', async () => {
  const [a, b] = (await startCluster(2)).nodes
  const remove = async (query = '') => (await a.send('DELETE', `/v1/subjects/ann?wait=all${query}`)).status
  b.link.refuse()
  expect([await remove('&timeoutMs=100'), await remove('&timeoutMs=100')]).toEqual([202, 202])
  b.link.heal()
  expect([await remove(), await b.annReads()]).toEqual([404, 'refused'])
})

test('expired entries are cleaned away, the log is trimmed, and the audit trail is kept', async () => {
  const { nodes, sql } = await startCluster(2, { GATEPOST_CLEANUP_INTERVAL_MS: '100' })
  const [past, future] = ['2001-01-01T00:00:00Z', '2999-01-01T00:00:00Z']
  const roles = [
    { role: 'reader', tenant: 't', resource: { type: 'doc', id: '1' }, expiresAt: past },
    { role: 'reader', expiresAt: future },
  ]
  const denies = [
    { permission: '*', expiresAt: past },
    { permission: 'a:b', expiresAt: future },
  ]
  await nodes[0].put('/v1/subjects/bob', { roles, denies })
  await expect.poll(() => nodes[1].get('/v1/subjects/bob')).toMatchObject({ roles: [roles[1]], denies: [denies[1]] })
  await sql("update gatepost_change_log set written_at = now() - interval '2 hours' where revision < 3")
  await expect.poll(() => sql('select revision from gatepost_change_log')).toEqual([{ revision: '3' }])
  const audit = await nodes[0].all('/v1/audit', 100)
  expect(audit.filter(({ actor }) => actor === 'gatepost:cleanup')).toMatchObject([
    { before: denies[0] },
    { before: roles[0] },
  ])
  expect(audit.at(-1).revision).toBe(1)
})
