import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { Agent, fetch as undiciFetch } from 'undici'
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest'
import { clientOf } from '../../sdk/test/support/gate.js'
import { tokenOf } from '../../service/test/support/api.js'
import { privateCertificate } from '../../service/test/support/keys.js'
import { freePort } from '../../service/test/support/postgres.js'
import { EXAMPLE, folderWith, newStore, startService } from '../../service/test/support/service.js'
import { suiteBrowser } from './chromium.js'
import { signedIn } from './console.js'

const open = suiteBrowser()
const RECIPE = readFileSync(new URL('../../deploy/nginx.conf', import.meta.url), 'utf8')
const acme = { tenant: 'acme' }
const INSECURE = { ignoreHTTPSErrors: true }

describe.each([true, false])('behind nginx at /authz, which ends TLS, with GATEPOST_PUBLIC_URL: %s', (isTold) => {
  const cleanUps = []
  const cleanUp = (step) => cleanUps.unshift(step)
  let url
  let fetch
  afterAll(async () => {
    for (const step of cleanUps) await step()
  })
  beforeAll(async () => {
    const [port, { ca, cert, key }] = await Promise.all([freePort(), privateCertificate()])
    url = `https://127.0.0.1:${port}/authz`
    const api = await startService(
      { ...(await newStore('postgres', cleanUp)), GATEPOST_PUBLIC_URL: isTold ? `${url}/` : '' },
      cleanUp,
    )
    await api.put('/v1/policy', EXAMPLE)
    const site = RECIPE.replace('127.0.0.1:7467', new URL(api.url).host)
      .replace('listen 443', `listen 127.0.0.1:${port}`)
      .replaceAll('/etc/ssl/example.com', 'site')
    const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
      .map((name) => `${name}_temp_path ${name};`)
      .join(' ')
    const settings = `daemon off; master_process off; pid nginx.pid; events {} http { access_log off; ${temporary} ${site} }`
    const folder = folderWith({ 'nginx.conf': settings, 'site.pem': cert, 'site.key': key }, cleanUp)
    const env = { PATH: `${process.env.PATH}:/usr/sbin` }
    const nginx = spawn('nginx', ['-p', folder, '-c', join(folder, 'nginx.conf'), '-e', 'stderr'], {
      env,
      stdio: ['ignore', 'ignore', 'inherit'],
    })
    await once(nginx, 'spawn')
    cleanUp(() => nginx.kill() && once(nginx, 'exit'))
    const dispatcher = new Agent({ connect: { ca } })
    cleanUp(() => dispatcher.destroy())
    fetch = (target, init) => undiciFetch(target, { ...init, dispatcher })
    await vi.waitFor(async () => expect((await fetch(`${url}/readyz`)).status).toBe(200), 30_000)
  })

  test.each(['/docs', '/docs/'])('Swagger UI works at %s', async (path) => {
    const page = await open(url + path, INSECURE)
    await page.getByRole('button', { name: 'Authorize', exact: true }).click()
    await page.locator('.auth-container input').fill(tokenOf())
    await page.getByRole('button', { name: 'Apply credentials' }).click()
    await page.locator('.auth-container').getByRole('button', { name: 'Close' }).click()
    const operation = page.locator('.opblock[id$="-check"]')
    await operation.locator('.opblock-summary-control').click()
    for (const name of ['Try it out', 'Execute']) await operation.getByRole('button', { name }).click()
    expect(await operation.locator('.live-responses-table .response').textContent()).toContain('"granted"')
  })

  test('the console works', async () => {
    const { shows } = await signedIn(
      open,
      `${url}/console/#playground?subject=alice&tenant=acme&permission=post%3Acreate`,
      {},
      INSECURE,
    )
    await shows(/Allowed.*Who may do this\?\s+alice/s)
  })

  test('the SDK reads an id with a slash in it, and its live cache hears a revoke', async () => {
    const paths = []
    const gate = clientOf(url, { cache: 'live', fetch: (target, init) => paths.push(target) && fetch(target, init) })
    const subject = 'a/../b c%2F'
    await gate.admin.subjects.assign(subject, 'author', acme)
    expect((await gate.admin.subjects.get(subject)).id).toBe(subject)
    const isAuthor = async () => (await gate.view({ subject, ...acme })).hasRole('author')
    await expect.poll(async () => paths.splice(0) && [await isAuthor(), paths.length]).toEqual([true, 0])
    await clientOf(url, { fetch }).admin.subjects.revoke(subject, 'author', { ...acme, wait: 'all' })
    expect(await isAuthor()).toBe(false)
  })

  test('the OpenAPI document names the address that clients use', async () => {
    const { servers } = await (await fetch(`${url}/openapi.json`)).json()
    expect(new URL(servers[0].url, `${url}/openapi.json`).href.replace(/\/$/, '')).toBe(url)
  })

  if (!isTold) return

  test('AuthZEN discovery gives endpoints that work, at both of its addresses', async () => {
    const name = '/.well-known/authzen-configuration'
    for (const address of [url + name, `${new URL(url).origin}${name}/authz`]) {
      const found = await (await fetch(address)).json()
      const body = JSON.stringify({
        subject: { type: 'user', id: 'alice' },
        action: { name: 'update' },
        resource: { type: 'post', id: '1' },
        context: acme,
      })
      const headers = { authorization: `Bearer ${tokenOf()}`, 'content-type': 'application/json' }
      const answer = await fetch(found.access_evaluation_endpoint, { method: 'POST', headers, body })
      expect([found.policy_decision_point, await answer.json()]).toEqual([url, { decision: true }])
    }
  })
})
