import { spawn } from 'node:child_process'
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { build } from 'esbuild'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { snippetOf } from '../../sdk/test/support/snippets.js'
import { tokenOf } from '../../service/test/support/api.js'
import { freePort } from '../../service/test/support/postgres.js'
import { MAIN } from '../../service/test/support/process.js'
import { BLOG, folderWith, scratchFolder, suiteService } from '../../service/test/support/service.js'
import { ROOT, sh, USER_ENV } from './checkout.js'

const api = suiteService()
const app = scratchFolder(afterAll)
const manifest = JSON.parse(readFileSync(join(ROOT, 'sdk/package.json'), 'utf8'))
const root = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))
const tested = { ...root.dependencies, ...root.devDependencies }
let tarball

beforeAll(async () => {
  await api.put('/v1/policy', BLOG)
  tarball = (await sh(`node ${MAIN} pack-sdk ${app}`, ROOT)).trim()
  await sh(`npm init -y && npm install ${tarball}`, app)
})

async function run(name, code, cwd = app) {
  writeFileSync(join(cwd, name), code)
  return (await sh(`node ${name}`, cwd, { URL: api.url, TOKEN: tokenOf() })).trim()
}

test('it brings no server and no framework, and only versions that are tested here', () => {
  expect(readdirSync(join(app, 'node_modules')).join(' ')).not.toMatch(
    /fastify|express|trpc|graphql|kysely|drizzle|pg|electric|hono|nest|react|prisma/,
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
    for (const entry of [${load('@gatepost/sdk/express')}, ${load('@gatepost/sdk/fastify')}, ${load('@gatepost/sdk/fetch')}, ${load('@gatepost/sdk/hono')}]) entry.createGuard.name
    for (const adapter of [(${load('@gatepost/sdk/sql')}).toSql, (${load('@gatepost/sdk/prisma')}).toPrisma]) adapter({ kind: 'none' }, {})
    const gate = createClient({ url: process.env.URL, token: process.env.TOKEN, cache: 'live' })
    const view = (${load('@gatepost/sdk/view')}).viewFromJSON(JSON.stringify(await gate.view({ subject: 'carol' })))
    const local = (${load('@gatepost/sdk/testing')}).createTestClient({ denies: { d: { permission: '*', when: 'true' } } })
    const error = await local.assert({ subject: 'x', permission: 'a:b' }).catch((thrown) => thrown)
    console.log(view.hasRole('admin'), error instanceof (await import('@gatepost/sdk')).ForbiddenError)
    await gate.close()
  })()`
  expect(await run(name, code)).toBe('true true')
})

const PEERS = {
  trpc: '@trpc/server',
  graphql: 'graphql',
  kysely: 'kysely',
  drizzle: 'drizzle-orm',
  react: 'react',
  nest: '@nestjs/core',
}
test.each(Object.entries(PEERS))('the %s entry point needs only %s', async (entry, peer) => {
  const cwd = scratchFolder()
  await sh(`npm init -y && npm install ${tarball} '${peer}@${tested[peer]}'`, cwd)
  const code = `import('@gatepost/sdk/${entry}').then((loaded) => console.log(Object.keys(loaded).sort().join() === Object.keys(require('@gatepost/sdk/${entry}')).sort().join()))`
  expect(await run('app.cjs', code, cwd)).toBe('true')
})

test.each([
  ['@gatepost/sdk/view', { platform: 'browser' }],
  ['@gatepost/sdk', { platform: 'neutral', conditions: ['workerd'], mainFields: ['module', 'main'] }],
])('%s bundles with no Node built-in, and without the parser and the schemas', async (name, target) => {
  const stdin = { contents: `export * from '${name}'`, resolveDir: app }
  const { metafile } = await build({ stdin, bundle: true, write: false, metafile: true, format: 'esm', ...target })
  expect(Object.keys(metafile.inputs).filter((path) => /undici|zod|cel-js|yaml/.test(path))).toEqual([])
})

test("in Next.js, the manual's route handler and component build, and guard", async () => {
  const GIVEN = `import { createClient } from '@gatepost/sdk'
    export const gate = createClient({ url: '${api.url}', token: '${tokenOf()}' })
    export const userOf = (request: Request) => request.headers.get('x-user')
    export const findPost = (id: string) => (id === '1' ? { id, title: 'A post', orgId: 'acme', authorId: 'alice', coauthorIds: [], locked: false } : undefined)`
  const cwd = folderWith({
    'given.ts': GIVEN,
    'app/[tenant]/posts/[id]/route.ts': `import { findPost, gate, userOf } from '../../../../given'\n${snippetOf('fetch.md')}`,
    'app/toolbar.tsx': snippetOf('fetch.md', 'AccessProvider'),
    'app/layout.tsx':
      'export default ({ children }: { children: React.ReactNode }) => <html lang="en"><body>{children}</body></html>',
    'app/page.tsx': `import { findPost, gate } from '../given'
      import { Toolbar } from './toolbar'
      export const dynamic = 'force-dynamic'
      export default async function Page() {
        return <Toolbar view={(await gate.view({ subject: 'alice', tenant: 'acme' })).toJSON()} post={findPost('1') ?? {}} />
      }`,
  })
  const env = { NEXT_TELEMETRY_DISABLED: '1', PORT: String(await freePort()) }
  await sh(
    `npm init -y && npm pkg delete type && npm install ${tarball} next@16 react@19 react-dom@19 typescript@5 @types/react@19 @types/node@20`,
    cwd,
  )
  await sh('npx --no next build', cwd, env).catch((error) => Promise.reject(new Error(error.stdout + error.stderr)))
  const next = spawn(join(cwd, 'node_modules/.bin/next'), ['start', '-H', '127.0.0.1'], {
    cwd,
    env: { ...USER_ENV, ...env },
    stdio: 'ignore',
  })
  onTestFinished(() => void next.kill())
  const url = `http://127.0.0.1:${env.PORT}`
  await expect.poll(() => fetch(url).then((page) => page.text(), String)).toMatch(/>Edit<\/button>(?!<button)/)
  const put = async (path, user?) =>
    (await fetch(url + path, { method: 'PUT', headers: user && { 'x-user': user } })).status
  const calls = [
    put('/acme/posts/1', 'alice'),
    put('/globex/posts/1', 'alice'),
    put('/acme/posts/1'),
    put('/acme/posts/2', 'alice'),
  ]
  expect(await Promise.all(calls)).toEqual([200, 403, 401, 404])
})
