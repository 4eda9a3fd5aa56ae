import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { apiOf } from '../../service/test/support/api.js'
import { scratchFolder, startProcess } from '../../service/test/support/service.js'
import { freshCheckout, ROOT, sh, USER_ENV } from './checkout.js'

test('in a fresh clone, npm start sets everything up, and the line that it prints gets decisions', async () => {
  const cwd = await freshCheckout()
  const npm = spawn('npm', ['start'], {
    cwd,
    env: { ...USER_ENV, PORT: '0' },
    detached: true,
    stdio: ['ignore', 'pipe', 'inherit'],
  })
  const closed = once(npm, 'close')
  onTestFinished(() => npm.exitCode ?? (process.kill(-npm.pid, 'SIGINT') && closed))
  let output = ''
  npm.stdout.on('data', (chunk) => {
    output += chunk
  })
  await expect.poll(() => npm.exitCode !== null || /^curl .*\n/m.test(output), { timeout: 500_000 }).toBe(true)
  expect(output).toContain('Swagger UI')
  const { results } = JSON.parse(await sh(/^curl .*/m.exec(output)[0], cwd))
  expect(results.map(({ allowed }) => allowed)).toEqual([true, false, true])
})

test.each([
  [
    'a tarball',
    async () => {
      const folder = scratchFolder()
      return join(folder, (await sh(`npm pack --silent --pack-destination ${folder}`, ROOT)).trim())
    },
  ],
  [
    'a git URL',
    async () => {
      const repository = await freshCheckout()
      await sh(
        'git init -q && git add -A && git -c user.name=test -c user.email=test@example.com commit -qm test',
        repository,
      )
      return `git+file://${repository}`
    },
  ],
])('installed from %s into an empty app, gatepost serves, and gives the SDK', async (_, source) => {
  const cwd = scratchFolder()
  await sh(`npm init -y && npm install ${await source()}`, cwd)
  const { url } = await startProcess(
    { GATEPOST_JWT_SECRET: '' },
    { cwd, command: [join(cwd, 'node_modules/.bin/gatepost')] },
  )
  const api = apiOf(url, (await sh('npx --no gatepost token', cwd)).trim())
  const policy = readFileSync(join(cwd, 'node_modules/@gatepost/service/policies/blog.yaml'))
  await api.ok('PUT', '/v1/policy', policy, { 'content-type': 'application/yaml' })
  expect([
    await api.allows('carol', 'post:publish', { tenant: 'acme' }),
    await api.allows('alice', 'post:publish', { tenant: 'acme' }),
  ]).toEqual([true, false])
  expect((await api.send('GET', '/docs')).text).toContain('swagger-ui')

  await sh('npx --no gatepost pack-sdk vendor && npm install ./vendor/gatepost-sdk-*.tgz', cwd)
  const code =
    "require('@gatepost/sdk/testing').createTestClient('node_modules/@gatepost/service/policies/blog.yaml').check({ subject: 'bob', tenant: 'acme', permission: 'comment:read' }).then(({ reason }) => console.log(reason))"
  expect(await sh(`node -e "${code}"`, cwd)).toBe('granted\n')
})
