import { once } from 'node:events'
import { connect } from 'node:net'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { beforeAll, expect, test } from 'vitest'
import { apiOf, tokenOf } from './support/api.js'
import { BLOG, suiteService } from './support/service.js'

const service = suiteService()
beforeAll(() => service.put('/v1/policy', BLOG))

const ASKED = {
  subject: { id: 'alice' },
  tenant: 'acme',
  checks: [{ permission: 'post:read' }, { permission: 'pöst' }, { role: 'admin' }],
}
const THROUGH_FASTIFY = { 'content-type': 'application/json; charset=utf-8' }

async function knownCaller(claims = {}) {
  const api = apiOf(service.url, tokenOf(claims))
  await api.send('POST', '/v1/check', ASKED)
  return api
}

test.each([
  ['an ordinary batch', 200, {}, ASKED],
  ['an explained one', 200, {}, { ...ASKED, explain: true }],
  ['one with a byte order mark', 200, {}, `\uFEFF${JSON.stringify(ASKED)}`],
  ["a confined token's", 200, { tenant: 'acme' }, ASKED],
  ['one in another tenant', 403, { tenant: 'globex' }, ASKED],
  ['one without the scope', 403, { scope: 'admin:write' }, ASKED],
  ['text that is not JSON', 400, {}, '{"checks":'],
  ['bytes that are not UTF-8', 400, {}, new Uint8Array([0x22, 0xff, 0x22])],
  ['a misspelt key', 400, {}, { ...ASKED, tenantId: 'acme' }],
  ['a revision that is not reached', 503, {}, { ...ASKED, atLeast: 1000 }],
])('%s gets the same answer past Fastify as through it', async (_, status, claims, body) => {
  const api = await knownCaller(claims)
  async function ask(more) {
    const before = service.fastify.requests
    const answer = await api.send('POST', '/v1/check', body, { 'x-request-id': 'r-1', prefer: 'wait=0', ...more })
    const { date, connection, 'keep-alive': keepAlive, ...headers } = Object.fromEntries(answer.headers)
    return { status: answer.status, text: answer.text, headers, routed: service.fastify.requests - before }
  }
  const usual = await ask(THROUGH_FASTIFY)
  expect(usual).toMatchObject({ status, routed: 1 })
  expect(await ask({})).toEqual({ ...usual, routed: status === 200 ? 0 : 1 })
})

test('a token that was good is refused once it has expired', async () => {
  const exp = Math.floor(Date.now() / 1000) + 3
  const api = await knownCaller({ exp })
  expect((await api.send('POST', '/v1/check', ASKED)).status).toBe(200)
  await sleep(exp * 1000 - Date.now() + 50)
  expect((await api.send('POST', '/v1/check', ASKED)).status).toBe(401)
})

test('a body may come in pieces, split inside a character, or never end', async () => {
  const token = tokenOf()
  const expected = (await apiOf(service.url, token).send('POST', '/v1/check', ASKED)).text
  const body = Buffer.from(JSON.stringify(ASKED))
  const middle = body.indexOf('ö') + 1
  async function begin() {
    const socket = connect(Number(new URL(service.url).port), '127.0.0.1').setNoDelay()
    await once(socket, 'connect')
    const head = ['POST /v1/check HTTP/1.1', 'Host: a', 'Connection: close', 'Content-Type: application/json']
    socket.write(
      `${[...head, `Authorization: Bearer ${token}`, `Content-Length: ${body.length}`].join('\r\n')}\r\n\r\n`,
    )
    socket.write(body.subarray(0, middle))
    await sleep(50)
    return socket
  }
  const before = service.fastify.requests
  const [abandoned, finished] = [await begin(), await begin()]
  abandoned.resetAndDestroy()
  await sleep(50)
  finished.write(body.subarray(middle))
  expect((await text(finished)).split('\r\n\r\n')[1]).toBe(expected)
  expect(service.fastify.requests).toBe(before)
})
