import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { build } from 'esbuild'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { tokenOf } from '../../service/test/support/api.js'
import { BLOG, scratchFolder, suiteService } from '../../service/test/support/service.js'
import { ROOT, sh } from './checkout.js'

const api = suiteService()
const app = scratchFolder(afterAll)
const manifest = JSON.parse(readFileSync(join(ROOT, 'sdk/package.json'), 'utf8'))
const root = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))
const tested = { ...root.dependencies, ...root.devDependencies }
let tarball

beforeAll(async () => {
  await api.put('/v1/policy', BLOG)
  tarball = join(app, (await sh(`npm pack --silent --pack-destination ${app}`, join(ROOT, 'sdk'))).trim())
  await sh(`npm init -y && npm install ${tarball}`, app)
})

async function run(name, code, cwd = app) {
  writeFileSync(join(cwd, name), code)
  return (await sh(`node ${name}`, cwd, { URL: api.url, TOKEN: tokenOf() })).trim()
}

test('it brings no server and no framework, and only versions that are tested here', () => {
  expect(readdirSync(join(app, 'node_modules')).join(' ')).not.toMatch(
    /fastify|express|trpc|graphql|kysely|drizzle|pg|electric/,
  )
  expect(tested).toMatchObject(manifest.dependencies)
})

test('it passes publint and are-the-types-wrong', async () => {
  expect(await sh(`npx --no publint run ${tarball} --strict`, ROOT)).toContain('All good')
  expect(await sh(`npx --no attw ${tarball}`, ROOT)).toContain('No problems found')
})

test.each([
  ['app.mjs', (name) => `await import('${name}')`],
  ['app.cjs', (name) => `require('${name}')`],
])('in %s it decides, and the process ends by itself once it is closed', async (name, load) => {
  const code = `(async () => {
    const { createClient } = ${load('@gatepost/sdk')}
    for (const entry of [${load('@gatepost/sdk/express')}, ${load('@gatepost/sdk/fastify')}]) entry.createGuard.name
    const gate = createClient({ url: process.env.URL, token: process.env.TOKEN, cache: 'live' })
    const view = (${load('@gatepost/sdk/view')}).viewFromJSON(JSON.stringify(await gate.view({ subject: 'carol' })))
    const local = (${load('@gatepost/sdk/testing')}).createTestClient({ denies: { d: { permission: '*', when: 'true' } } })
    const error = await local.assert({ subject: 'x', permission: 'a:b' }).catch((thrown) => thrown)
    console.log(view.hasRole('admin'), error instanceof (await import('@gatepost/sdk')).ForbiddenError)
    await gate.close()
  })()`
  expect(await run(name, code)).toBe('true true')
})

const PEERS = { trpc: '@trpc/server', graphql: 'graphql', kysely: 'kysely', drizzle: 'drizzle-orm' }
test.each(Object.entries(PEERS).filter(([entry]) => `./${entry}` in manifest.exports))(
  'the %s entry point needs only %s',
  async (entry, peer) => {
    const cwd = scratchFolder()
    await sh(`npm init -y && npm install ${tarball} '${peer}@${tested[peer]}'`, cwd)
    const code = `import('@gatepost/sdk/${entry}').then((loaded) => console.log(Object.keys(loaded).sort().join() === Object.keys(require('@gatepost/sdk/${entry}')).sort().join()))`
    expect(await run('app.cjs', code, cwd)).toBe('true')
  },
)

test.each([
  ['@gatepost/sdk/view', { platform: 'browser' }],
  ['@gatepost/sdk', { platform: 'neutral', conditions: ['workerd'], mainFields: ['module', 'main'] }],
])('%s bundles with no Node built-in, and without the parser and the schemas', async (name, target) => {
  const stdin = { contents: `export * from '${name}'`, resolveDir: app }
  const { metafile } = await build({ stdin, bundle: true, write: false, metafile: true, format: 'esm', ...target })
  expect(Object.keys(metafile.inputs).filter((path) => /undici|zod|cel-js/.test(path))).toEqual([])
})
