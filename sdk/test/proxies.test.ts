import { createServer, request as forward } from 'node:http'
import { buffer } from 'node:stream/consumers'
import { beforeAll, expect, onTestFinished, test, vi } from 'vitest'
import { suiteService } from '../../service/test/support/service.js'
import { clientOf, listen } from './support/gate.js'

const api = suiteService()
beforeAll(() => api.put('/v1/roles/everyone', { permissions: ['a:b'] }))

/** It passes every request on to the service, and notes where each was meant for. */
async function proxy(mostBytes = Number.POSITIVE_INFINITY) {
  const targets = []
  const server = createServer(async (incoming, response) => {
    const body = await buffer(incoming)
    if (body.length > mostBytes) return response.writeHead(413).end('<html>413 Request Entity Too Large</html>')
    targets.push(incoming.url)
    const { pathname } = new URL(incoming.url, api.url)
    forward(api.url + pathname, { method: incoming.method, headers: incoming.headers }, (answer) =>
      answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
    )
      .on('error', () => response.destroy())
      .end(body)
  })
  return { url: await listen(server), targets }
}

test('a batch that a proxy finds too large is split, and only a check that is too large alone fails', async () => {
  const gate = clientOf((await proxy(10_000)).url)
  const sizes = [10, 6000, 6000, 20_000, 10, 10]
  const checks = sizes.map((size) => gate.check({ permission: 'a:b', resource: { text: 'x'.repeat(size) } }))
  const outcomes = await Promise.all(
    checks.map((check) =>
      check.then(
        ({ allowed }) => allowed,
        ({ code }) => code,
      ),
    ),
  )
  expect(outcomes).toEqual([true, true, true, 'too_large', true, true])
})

test("the environment's proxy is used only on request", async () => {
  const { url, targets } = await proxy()
  onTestFinished(() => void vi.unstubAllEnvs())
  async function goesThrough(options, NO_PROXY = '') {
    for (const [name, value] of Object.entries({ HTTP_PROXY: url, http_proxy: url, NO_PROXY, no_proxy: NO_PROXY }))
      vi.stubEnv(name, value)
    expect((await clientOf(api.url, options).check({ permission: 'a:b' })).allowed).toBe(true)
    return targets.splice(0)
  }
  const through = [`${api.url}/v1/check`]
  expect([
    await goesThrough({}),
    await goesThrough({ proxy: 'env' }),
    await goesThrough({ proxy: 'env' }, '127.0.0.1'),
    await goesThrough({ proxy: url }),
  ]).toEqual([[], through, [], through])
  for (const options of [{ proxy: true }, { proxy: url, fetch }])
    expect(() => clientOf(api.url, options)).toThrow('"proxy"')
})
