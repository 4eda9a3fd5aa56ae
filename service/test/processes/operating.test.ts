import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { connect } from 'node:net'
import { join } from 'node:path'
import { json, text } from 'node:stream/consumers'
import pg from 'pg'
import { generate } from 'selfsigned'
import { Agent, request } from 'undici'
import { describe, expect, onTestFinished, test } from 'vitest'
import { tokenOf } from '../support/api.js'
import { ANN_READS, READERS, startCluster } from '../support/cluster.js'
import { watch } from '../support/events.js'
import { MAIN } from '../support/process.js'
import { newStore, scratchFolder, startProcess, startService } from '../support/service.js'

const readings = async (service, name) => {
  const lines = (await service.send('GET', '/metrics')).text.split('\n').filter((line) => line.startsWith(name))
  return Object.fromEntries(lines.map((line) => line.split(' ')).map(([series, value]) => [series, Number(value)]))
}

/** Holds up every write until the returned function is called. */
async function holdWriteLock(url) {
  const client = new pg.Client(url)
  await client.connect()
  onTestFinished(() => client.end())
  await client.query('begin; select from gatepost_head for update')
  return () => client.query('commit')
}

test('a shutdown turns unready, finishes what is under way, ends streams and leaves the roster', async () => {
  const { nodes, sql, url } = await startCluster(1, { GATEPOST_SHUTDOWN_DELAY_MS: '2000' })
  const [a] = nodes
  const stream = await watch(a)
  const release = await holdWriteLock(url)
  const write = a.send('DELETE', ANN_READS)
  a.child.kill('SIGTERM')
  await expect.poll(async () => (await a.send('GET', '/readyz')).body.code).toBe('shutting_down')
  expect(await a.annReads()).toBe('allowed')
  await expect.poll(() => stream.hasEnded).toBe(true)
  await release()
  expect((await write).body).toEqual({ revision: 2, changed: true })
  expect((await a.exited)[0]).toBe(0)
  expect(await sql('select from gatepost_instances where staleness_ms > 0')).toEqual([])
})

test('a query that takes too long is answered with 503, and checks go on', async () => {
  const { nodes, url } = await startCluster(1, { GATEPOST_QUERY_TIMEOUT_MS: '1000' })
  const release = await holdWriteLock(url)
  expect((await nodes[0].send('DELETE', ANN_READS)).body.code).toBe('store_unavailable')
  expect(await nodes[0].annReads()).toBe('allowed')
  await release()
  expect((await nodes[0].delete(ANN_READS)).changed).toBe(true)
})

test('a request that does not arrive in time is answered with 408', async () => {
  const { url } = await startService({ ...(await newStore()), GATEPOST_REQUEST_TIMEOUT_MS: '300' })
  const socket = connect(Number(new URL(url).port), '127.0.0.1')
  socket.write(`POST /v1/check HTTP/1.1\r\nHost: test\r\nAuthorization: Bearer ${tokenOf()}\r\n`)
  socket.write('Content-Type: application/json\r\nContent-Length: 9\r\n\r\n{')
  expect(await text(socket)).toMatch(/^HTTP\/1.1 408.*request_timeout/s)
})

/** An instance in which each turn of the event loop takes 300 ms, until it is sent SIGUSR2 again. */
async function hoggedInstance(GATEPOST_MAX_EVENT_LOOP_DELAY_MS) {
  const hog =
    'let t;process.on("SIGUSR2",()=>{t=t?void clearInterval(t):setInterval(()=>{for(const e=Date.now()+300;Date.now()<e;);},1)})'
  const { add } = await startCluster(1)
  const instance = await add(
    { GATEPOST_MAX_EVENT_LOOP_DELAY_MS, GATEPOST_MAX_STALENESS_MS: '60000' },
    { command: [process.execPath, `--import=data:text/javascript,${encodeURIComponent(hog)}`, MAIN] },
  )
  instance.child.kill('SIGUSR2')
  return instance
}

test('long turns that stay under the limit shed no checks', async () => {
  const a = await hoggedInstance('20000')
  for (let asked = 0; asked < 8; asked++) expect(await a.annReads()).toBe('allowed')
})

test('an overloaded instance answers 503 with Retry-After, stays alive, and recovers', async () => {
  const a = await hoggedInstance('150')
  const refusal = async () => {
    const { status, body, headers } = await a.send('POST', '/v1/check', { checks: [{ role: 'everyone' }] })
    return [status, body.code, headers.get('retry-after')]
  }
  await expect.poll(refusal).toEqual([503, 'overloaded', '1'])
  expect((await a.send('GET', '/healthz')).status).toBe(200)
  a.child.kill('SIGUSR2')
  await expect.poll(a.annReads).toBe('allowed')
})

test('with a certificate, it serves TLS', async () => {
  const altNames = [{ type: 7, ip: '127.0.0.1' }]
  const pems = await generate(undefined, { algorithm: 'sha256', extensions: [{ name: 'subjectAltName', altNames }] })
  const [cert, key] = ['cert.pem', 'key.pem'].map((name) => join(scratchFolder(), name))
  writeFileSync(cert, pems.cert)
  writeFileSync(key, pems.private)
  const { url } = await startService({ ...(await newStore()), GATEPOST_TLS_CERT: cert, GATEPOST_TLS_KEY: key })
  expect(url).toMatch(/^https:/)
  const { body } = await request(`${url}/readyz`, { dispatcher: new Agent({ connect: { ca: pems.cert } }) })
  expect(await body.json()).toEqual({ status: 'ok', revision: 0 })
})

test("spans continue the caller's trace, and reach a collector over OTLP", async () => {
  const spans = []
  const collector = createServer(async (incoming, response) => {
    const { resourceSpans } = await json(incoming)
    spans.push(...resourceSpans.flatMap(({ scopeSpans }) => scopeSpans.flatMap((scope) => scope.spans)))
    response.end('{}')
  }).listen(0, '127.0.0.1')
  await once(collector, 'listening')
  onTestFinished(() => void collector.close())
  const service = await startProcess({
    ...(await newStore()),
    OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${collector.address().port}`,
  })
  const [traceId, parentSpanId] = ['0af7651916cd43dd8448eb211c80319c', 'b7ad6b7169203331']
  const traceparent = `00-${traceId}-${parentSpanId}-01`
  await service.ok('PUT', '/v1/roles/r?wait=all', {}, { traceparent })
  await service.ok('POST', '/v1/check', { checks: [{ role: 'everyone' }] }, { traceparent })
  await service.kill('SIGTERM')
  const named = Object.fromEntries(spans.map((span) => [span.name, span]))
  expect(named['POST /v1/check']).toMatchObject({ traceId, parentSpanId })
  expect(named['POST /v1/check'].attributes).toContainEqual({ key: 'gatepost.allowed', value: { intValue: 1 } })
  for (const name of ['gatepost.write', 'gatepost.wait_all']) {
    expect(named[name]).toMatchObject({ traceId, parentSpanId: named['PUT /v1/roles/:name'].spanId })
  }
})

test('metrics count decisions by outcome, and show latency, revision, lag and index size', async () => {
  const service = await startService(await newStore())
  await service.put('/v1/policy', READERS)
  await service.ok('POST', '/v1/check', {
    subject: { id: 'ann' },
    checks: ['doc:read', 'doc:read', 'a:b', '!'].map((permission) => ({ permission })),
  })
  await service.send('GET', '/v1/nothing')
  await readings(service, 'gatepost_')
  expect(await readings(service, 'gatepost_')).toMatchObject({
    'gatepost_decisions_total{outcome="granted"}': 2,
    'gatepost_decisions_total{outcome="no_grant"}': 1,
    'gatepost_decisions_total{outcome="invalid"}': 1,
    'gatepost_decisions_total{outcome="denied"}': 0,
    'gatepost_problems_total{code="not_found"}': 1,
    'gatepost_index_size{kind="subjects"}': 1,
    gatepost_check_duration_seconds_count: 1,
    gatepost_revision: 1,
    gatepost_revision_lag: 0,
  })
})

describe('the decision log', () => {
  const policy = { ...READERS, denies: { secret: { permission: 'doc:edit', when: 'resource.level == "classified"' } } }
  const resource = { id: 'd"\n1', properties: { level: 'classified' } }
  const body = {
    subject: { id: 'ann', properties: { pin: 'classified' } },
    tenant: 'acme',
    context: { ip: 'classified' },
    checks: [
      { permission: 'doc:read', resource },
      { permission: 'doc:edit', resource },
      { role: 'x', subject: { id: 7 } },
      { permission: 'classified' },
    ],
  }

  test.each([
    ['off', []],
    ['denied', [1, 2, 3]],
    ['all', [0, 1, 2, 3]],
  ])('set to %s holds those decisions, and no value of a property', async (mode, places) => {
    const service = await startService({ ...(await newStore()), GATEPOST_DECISION_LOG: mode })
    await service.put('/v1/policy', policy)
    await service.ok('POST', '/v1/check', body, { 'x-request-id': 'r-1' })
    const common = {
      type: 'decision',
      time: expect.any(Number),
      caller: 'tester',
      requestId: 'r-1',
      revision: 1,
      tenant: 'acme',
    }
    const ann = { ...common, subject: { type: 'user', id: 'ann' }, allowed: false }
    const entries = [
      {
        ...ann,
        permission: 'doc:read',
        resourceId: resource.id,
        allowed: true,
        reason: 'granted',
        rule: { kind: 'grant', role: 'reader', permission: 'doc:read' },
      },
      {
        ...ann,
        permission: 'doc:edit',
        resourceId: resource.id,
        reason: 'denied',
        rule: { kind: 'deny', id: 'secret' },
      },
      { ...ann, subject: { type: 'user', id: '7' }, role: 'x', reason: 'no_grant', rule: null },
      { ...ann, reason: 'invalid', rule: null },
    ]
    const output = await service.output()
    const lines = output
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line))
    expect(lines.filter(({ type }) => type === 'decision')).toEqual(places.map((place) => entries[place]))
    expect(output).not.toContain('classified')
  })

  test.each(['1', '2'])(
    'with a blocked reader and %s workers, drops and counts, and checks and shutdown go on',
    async (GATEPOST_WORKERS) => {
      const service = await startProcess({ ...(await newStore()), GATEPOST_DECISION_LOG: 'all', GATEPOST_WORKERS })
      await expect.poll(() => service.output().match(/Gatepost is ready/g)).toHaveLength(Number(GATEPOST_WORKERS))
      service.child.stdout.pause()
      const batch = { subject: { id: 'x'.repeat(500) }, checks: Array(1000).fill({ permission: 'a:b' }) }
      for (let n = 0; n < 100; n++) expect((await service.ok('POST', '/v1/check', batch)).results).toHaveLength(1000)
      // Each line is over 600 bytes, and a process keeps at most 8 MiB of them.
      const dropped = Object.values(await readings(service, 'gatepost_decision_log_dropped_total')).reduce(
        (a, b) => a + b,
      )
      expect(dropped).toBeGreaterThan(100_000 - 15_000 * Number(GATEPOST_WORKERS))
      expect(dropped).toBeLessThan(100_000)
      expect(await service.kill('SIGTERM')).toBe(0)
    },
  )
})

test('each worker is an instance, is waited for, is replaced if it dies, and stops with the rest', async () => {
  const { nodes, sql } = await startCluster(1, { GATEPOST_WORKERS: '2', GATEPOST_MAX_STALENESS_MS: '2000' })
  const [a] = nodes
  const ready = () =>
    a
      .lines()
      .filter(({ msg }) => msg === 'Gatepost is ready')
      .map(({ pid }) => pid)
  const roster = async () =>
    (await a.get('/v1/instances')).items.map(({ name }) => Number(name.split(':').at(-1))).sort()
  await expect.poll(ready).toHaveLength(2)
  expect(await roster()).toEqual(ready().sort())
  await a.delete(`${ANN_READS}?wait=all`)
  expect(new Set(await Promise.all(Array.from({ length: 20 }, () => a.annReads())))).toEqual(new Set(['refused']))
  expect(await readings(a, 'gatepost_revision{')).toEqual({
    'gatepost_revision{worker="1"}': 2,
    'gatepost_revision{worker="2"}': 2,
  })
  process.kill(ready()[0], 'SIGKILL')
  await expect.poll(ready).toHaveLength(3)
  await expect.poll(roster).toEqual(ready().slice(1).sort())
  expect(await a.kill('SIGTERM')).toBe(0)
  expect(await sql('select from gatepost_instances where staleness_ms > 0')).toEqual([])
})
