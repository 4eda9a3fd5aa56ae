import { setTimeout as sleep } from 'node:timers/promises'
import { beforeEach, describe, expect, onTestFinished, test } from 'vitest'
import { randomOf, times } from '../../bench/workloads/random.js'
import { SEED } from '../../engine/test/support/engine.js'
import { CACHE_BOUND_HEADER } from '../../engine/views/revisions.js'
import { POLICY, questionOf, rowOf, wayOf } from '../../service/test/faults/ways.js'
import { tokenOf } from '../../service/test/support/api.js'
import { ANN_READS, insist, READERS, startCluster } from '../../service/test/support/cluster.js'
import { watch } from '../../service/test/support/events.js'
import { startProxy } from '../../service/test/support/proxy.js'
import { NOTHING, newStore, startService, suiteService } from '../../service/test/support/service.js'
import { UnavailableError } from '../src/index.js'
import { clientOf, spiedClient } from './support/gate.js'

const api = suiteService()
beforeEach(() => api.put('/v1/policy?prune=true&force=true', { ...NOTHING, ...READERS }))
const reads = async (gate, subject = 'ann', rest = {}) => (await gate.view({ subject, ...rest })).can('doc:read')

describe('the default client', () => {
  test('confirms the views of many users with one request, and fetches only what changed', async () => {
    const { gate, requests } = spiedClient(api.url)
    const users = ['ann', ...times(20, (n) => `user${n}`)]
    const round = async () => {
      requests.length = 0
      const allowed = await Promise.all(users.map((user) => reads(gate, user)))
      return [users.filter((_, place) => allowed[place]), requests.map(({ path }) => path)]
    }
    await round()
    expect(await round()).toEqual([['ann'], ['/v1/confirm']])
    const { revision } = await api.put('/v1/subjects/user3/roles/reader')
    expect(await round()).toEqual([
      ['ann', 'user3'],
      ['/v1/confirm', '/v1/view'],
    ])
    expect((await gate.view({ subject: 'ann' })).revision).toBe(revision)
  })

  test('does not let a request join a confirmation that has been sent', async () => {
    let whileOnItsWay
    const { gate } = spiedClient(api.url, {}, async (_, send) => {
      const response = await send()
      await whileOnItsWay?.()
      return response
    })
    await reads(gate)
    let later
    whileOnItsWay = async () => {
      whileOnItsWay = undefined
      await api.delete(ANN_READS)
      later = reads(gate)
    }
    expect([await reads(gate), await later]).toEqual([true, false])
  })

  test('allows nothing from a kept view while the service is away, or once its token is refused', async () => {
    const link = await startProxy(api.url)
    onTestFinished(link.close)
    let token = tokenOf()
    const gate = clientOf(link.url, { token: () => token, retries: 0 })
    expect([await reads(gate), await reads(gate)]).toEqual([true, true])
    for (const claims of [{ exp: 1 }, { scope: 'admin:read' }]) {
      token = tokenOf(claims)
      await expect(reads(gate)).rejects.toMatchObject({ name: 'RequestError' })
    }
    token = tokenOf()
    link.refuse()
    await expect(reads(gate)).rejects.toBeInstanceOf(UnavailableError)
  })

  test('lets an assignment expire in a kept view', async () => {
    const gate = clientOf(api.url)
    await api.put(ANN_READS, { expiresAt: new Date(Date.now() + 1500) })
    expect(await reads(gate)).toBe(true)
    await sleep(1500)
    expect(await reads(gate)).toBe(false)
  })

  test('fetches views where a proxy does not pass the confirmation', async () => {
    const { gate, sent } = spiedClient(api.url, {}, ({ path }, send) =>
      path === '/v1/confirm' ? new Response('<h1>Forbidden</h1>', { status: 403 }) : send(),
    )
    expect([await reads(gate), await reads(gate), await reads(gate)]).toEqual([true, true, true])
    expect([sent('/v1/confirm').length, sent('/v1/view').length]).toEqual([1, 3])
  })

  test("does not take a restored database's revision for the one of that number that it knew", async () => {
    const { nodes, backUp } = await startCluster(1)
    const gate = clientOf(nodes[0].url)
    const restore = await backUp()
    await insist(nodes[0], 'PUT', '/v1/subjects/lost/roles/reader')
    expect(await reads(gate, 'lost')).toBe(true)
    await restore()
    expect((await insist(nodes[0], 'PUT', '/v1/subjects/other/roles/reader')).revision).toBe(gate.revision)
    expect(await reads(gate, 'lost')).toBe(false)
  })

  test("tells a confined token nothing of another tenant's subjects", async () => {
    const acme = api.as({ tenant: 'acme' })
    const headers = { 'gatepost-view-version': '2' }
    const { revision, mark } = await acme.ok('POST', '/v1/view', { tenant: 'acme' }, headers)
    await api.put('/v1/subjects/secret/roles/reader?tenant=globex')
    await api.put('/v1/subjects/ours/roles/reader?tenant=acme')
    const { text, body } = await acme.send('POST', '/v1/confirm', { since: { revision, mark } })
    expect([body.advances.length, text.includes('ours'), /secret|globex/.test(text)]).toEqual([2, true, false])
    expect((await api.ok('POST', '/v1/confirm', { since: { revision, mark } })).advances).toBeUndefined()
  })

  test.each([{}, { tenant: 'acme' }])(
    'equals the checks after every one of many writes, with claims %j',
    async (claims) => {
      await api.put('/v1/policy?prune=true&force=true', { ...NOTHING, ...POLICY })
      const gate = clientOf(api.url, { token: tokenOf(claims) })
      const random = randomOf(SEED)
      const lives = times(14, (n) => ({ id: `u${n}` }))
      const seen = new Set()
      for (let step = 0; step < 80; step++) {
        const life = random.pick(lives)
        const changes = random.chance(0.1)
          ? [{ op: 'putRole', name: 'reader', value: { permissions: random.chance(0.8) ? ['doc:*'] : [] } }]
          : wayOf(life)[random.chance(0.6) ? 'grant' : 'revoke'](life.id)
        await api.change(...changes)
        const asked = lives.filter(() => random.chance(0.6))
        const views = await Promise.all(asked.map(({ id }) => gate.view({ subject: id, tenant: 'acme' })))
        const { results } = await api.as(claims).ok('POST', '/v1/check', { checks: [...asked, life].map(questionOf) })
        const answers = views.map((view, place) => view.can('doc:read', rowOf(asked[place])))
        expect(answers).toEqual(results.slice(0, -1).map(({ allowed }) => allowed))
        for (const answer of answers) seen.add(answer)
      }
      expect(seen.size).toBe(2)
    },
  )
})

describe('wait=all', () => {
  /** A live cache that holds Ann's view, behind a link of its own. */
  async function warmCache(url, cache = 'live') {
    const link = await startProxy(url)
    onTestFinished(link.close)
    const { gate, requests } = spiedClient(link.url, { cache, timeoutMs: 300, retries: 0 })
    const isCached = async () => {
      const before = requests.length
      return (await reads(gate)) && requests.length === before
    }
    await expect.poll(isCached).toBe(true)
    return { link, gate, isCached, reads: () => reads(gate).catch(() => 'unavailable') }
  }
  const LONG = { GATEPOST_MAX_CACHE_STALENESS_MS: '60000' }

  test.each(['postgres', 'embedded'])("returns on a cache's receipt, long before its bound, on %s", async (store) => {
    const service = await startService({ ...(await newStore(store)), ...LONG })
    await service.put('/v1/policy', READERS)
    const cache = await warmCache(service.url, { maxStalenessMs: 60_000 })
    await service.delete(`${ANN_READS}?wait=all&timeoutMs=20000`)
    expect(await cache.reads()).toBe(false)
  })

  test('waits for the cache of another instance, and names that instance if the time runs out', async () => {
    const [a, b] = (await startCluster(2, LONG)).nodes
    const cache = await warmCache(b.url, { maxStalenessMs: 60_000 })
    await a.put('/v1/subjects/ann/denies/other:*?wait=all&timeoutMs=20000')
    await expect.poll(cache.isCached).toBe(true)
    cache.link.hang()
    const { status, body } = await a.send('DELETE', `${ANN_READS}?wait=all&timeoutMs=500`)
    expect([status, body.behind.map(({ self }) => self), await cache.reads()]).toEqual([202, [false], true])
  })

  test.each([
    ['its own instance', 1],
    ['another instance', 0],
    ['another, after its own has shut down', 0, 'SIGTERM'],
    ['another, after its own was killed', 0, 'SIGKILL'],
  ])("waits out a silent cache's bound, which the service caps, when sent to %s", async (_, writer, signal) => {
    const { nodes } = await startCluster(2, {
      GATEPOST_MAX_CACHE_STALENESS_MS: '1500',
      GATEPOST_MAX_STALENESS_MS: '2000',
    })
    const cache = await warmCache(nodes[1].url, { maxStalenessMs: 3_600_000 })
    cache.link.hang()
    if (signal) await nodes[1].kill(signal)
    await nodes[writer].delete(`${ANN_READS}?wait=all&timeoutMs=20000`)
    expect(await cache.reads()).toBe('unavailable')
  })

  test('is held up only for the cap by a reader that never sends a receipt, and not at all by a closed client', async () => {
    const service = await startService({ ...(await newStore()), GATEPOST_MAX_CACHE_STALENESS_MS: '1000' })
    await service.put('/v1/policy', READERS)
    const stream = await watch(service, '', { 'gatepost-view-version': '2', [CACHE_BOUND_HEADER]: '3600000' })
    await expect.poll(() => stream.named('heartbeat')[0]?.boundMs).toBe(1000)
    expect((await service.send('DELETE', `${ANN_READS}?wait=all&timeoutMs=0`)).status).toBe(202)
    await service.ok('POST', '/v1/changes?wait=all&timeoutMs=8000', { changes: [] })

    const patient = await startService({ ...(await newStore()), ...LONG })
    await patient.put('/v1/policy', READERS)
    await (await warmCache(patient.url, { maxStalenessMs: 60_000 })).gate.close()
    await patient.delete(`${ANN_READS}?wait=all&timeoutMs=8000`)
  })
})
