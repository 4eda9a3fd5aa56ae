import { spawnSync } from 'node:child_process'
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, onTestFinished, test } from 'vitest'
import { tokenOf } from '../../service/test/support/api.js'
import { gatepost } from '../../service/test/support/process.js'
import { EXAMPLE, newStore, scratchFolder, startService } from '../../service/test/support/service.js'

const ROOT = fileURLToPath(new URL('../..', import.meta.url))
const EXAMPLE_POLICY = join(ROOT, 'sdk/examples/policy.ts')

/** Compiles against the built package, from within it so that its name resolves. Returns the compiler's complaints. */
function compile(include, files = {}) {
  const folder = mkdtempSync(join(ROOT, 'sdk/scratch-'))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text)
  const options = {
    noEmit: true,
    rootDir: '../..',
    moduleDetection: 'force',
    experimentalDecorators: true,
    jsx: 'react-jsx',
  }
  writeFileSync(
    join(folder, 'tsconfig.json'),
    JSON.stringify({
      extends: '../../tsconfig.json',
      compilerOptions: options,
      files: Object.keys(files).length > 0 ? Object.keys(files) : undefined,
      include,
      exclude: [],
    }),
  )
  const { status, stdout } = spawnSync(join(ROOT, 'node_modules/.bin/tsc'), ['-p', folder], { encoding: 'utf8' })
  return status === 0 ? '' : stdout || 'The compiler did not run'
}

test('with the Policy type a misspelt name does not compile, and without it any text does', () => {
  expect(compile(['../test/types/*.ts', '../examples/*.ts'])).toBe('')
})

test('every TypeScript snippet in the docs compiles', () => {
  const pages = [
    'README.md',
    'sdk/README.md',
    ...readdirSync(join(ROOT, 'docs'))
      .filter((name) => name.endsWith('.md'))
      .map((name) => `docs/${name}`),
  ]
  const snippets = pages.flatMap((page) =>
    [...readFileSync(join(ROOT, page), 'utf8').matchAll(/^```(tsx?)\n(.*?)^```/gms)].map(([, kind, code], n) => [
      `${page.replace(/\W/g, '-')}-${n}.${kind}`,
      code,
    ]),
  )
  expect(snippets.length).toBeGreaterThan(10)
  const policy = "export type { Policy } from '../examples/policy.js'"
  expect(compile(['../test/types/docs-scope.d.ts'], { ...Object.fromEntries(snippets), 'policy.ts': policy })).toBe('')
})

test('once an app states its rows and its context, one that lacks what the policy reads does not compile', () => {
  const [, stated] = /^```ts stated\n(.*?)^```/ms.exec(readFileSync(join(ROOT, 'docs/sdk.md'), 'utf8'))
  const use = `import { createGuard } from '@gatepost/sdk/express'
    import { createGuard as createTrpcGuard } from '@gatepost/sdk/trpc'
    const { title: _, ...selected } = post
    const { locked: __, ...lacking } = post
    const guard = createGuard(gate, { getContext: () => ({ mfa: true }) })
    access.can('post:update', selected)
    access.can('comment:read', { any: 'thing' })
    gate.check({ permission: 'post:read', resource: selected, context: { mfa: true } })
    guard.permission('post:read', { resource: () => selected }).resourceOf(null as never).orgId.length
    ${[
      "access.mask('post:read', lacking)",
      "access.checkUpdate('post:update', lacking, {})",
      "gate.check({ permission: 'post:read', resource: lacking })",
      "gate.view({ context: { mfa: 'yes' } })",
      "guard.permission('post:read', { resource: () => lacking })",
      "guard.resourceAction('post', 'read', { resource: async () => lacking })",
      "createTrpcGuard<object>(gate).requirePermission('post:read', { resource: () => lacking })",
      'createGuard(gate, { getContext: () => ({ mfa: 1 }) })',
    ]
      .map((line) => `// @ts-expect-error\n${line}`)
      .join('\n')}`
  const files = { 'stated.ts': stated, 'use.ts': use, 'blog.ts': "export type { Post } from '../examples/blog.js'" }
  expect(compile(['../test/types/docs-scope.d.ts'], files)).toBe('')
  const unstated = "declare global { interface GatepostContext { ip: string } }\ngate.view({ context: { ip: '' } })"
  expect(compile(['../test/types/docs-scope.d.ts'], { 'use.ts': unstated })).toContain('mfa')
})

test('the tracker compiles, and its types are current', async () => {
  expect(compile(['../examples/tracker'])).toBe('')
  const { stdout } = await gatepost(['types', join(ROOT, 'sdk/examples/tracker/policy.yaml')])
  expect(stdout).toBe(readFileSync(join(ROOT, 'sdk/examples/tracker/policy.ts'), 'utf8'))
})

test('a declaration file gets no lists', async () => {
  const out = join(scratchFolder(), 'policy.d.ts')
  await gatepost(['types', join(ROOT, 'policies/blog.yaml'), '--out', out])
  expect([EXAMPLE_POLICY, out].map((file) => readFileSync(file, 'utf8').includes('export const permissions'))).toEqual([
    true,
    false,
  ])
})

test("gatepost types writes the same from a file and from a service, and the examples' copy is current", async () => {
  const service = await startService(await newStore())
  await service.put('/v1/policy', EXAMPLE)
  const out = join(scratchFolder(), 'policy.ts')
  await gatepost(['types', '--out', out], { GATEPOST_URL: service.url, GATEPOST_TOKEN: tokenOf() })
  const { stdout } = await gatepost(['types', join(ROOT, 'policies/blog.yaml')])
  expect([stdout, readFileSync(out, 'utf8')]).toEqual(Array(2).fill(readFileSync(EXAMPLE_POLICY, 'utf8')))
})

test('names stay text in the type, and a type with no declared actions takes what its rules match', async () => {
  const file = join(scratchFolder(), 'policy.json')
  const odd = ['a`$', '{x}\\'].join('')
  writeFileSync(file, JSON.stringify({ roles: { 'it\'s "*/\n': { permissions: [`${odd}:*`, 'doc:edit', '*:read'] } } }))
  const use = `import type { Policy } from './policy.js'
    export const names: Policy['permissions'][] = [${JSON.stringify(`${odd}:any`)}, 'doc:edit', 'doc:read']
    export const role: Policy['roles'] = ${JSON.stringify('it\'s "*/\n')}
    // @ts-expect-error
    export const wrong: Policy['permissions'] = 'doc:edti'`
  expect(compile([], { 'policy.ts': (await gatepost(['types', file])).stdout, 'use.ts': use })).toBe('')
})

test("with parents, a share's row is of one of the policy's types", async () => {
  const use = `import { createClient } from '@gatepost/sdk'
    import type { Policy } from './policy.js'
    const { shares } = createClient<Policy>({ url: '', token: '' }).admin
    shares.list({ type: 'page', id: 7 })
    // @ts-expect-error
    shares.list({ type: 'pgae', id: 7 })`
  const { stdout } = await gatepost(['types', join(ROOT, 'policies/wiki.yaml')])
  expect(compile([], { 'policy.ts': stdout, 'use.ts': use })).toBe('')
})
