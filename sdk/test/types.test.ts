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
  const options = { noEmit: true, rootDir: '../..', moduleDetection: 'force' }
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
  expect(compile(['../test/types/*.ts', '../examples'])).toBe('')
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
    [...readFileSync(join(ROOT, page), 'utf8').matchAll(/^```ts\n(.*?)^```/gms)].map(([, code], n) => [
      `${page.replace(/\W/g, '-')}-${n}.ts`,
      code,
    ]),
  )
  expect(snippets.length).toBeGreaterThan(10)
  const policy = "export type { Policy } from '../examples/policy.js'"
  expect(compile(['../test/types/docs-scope.d.ts'], { ...Object.fromEntries(snippets), 'policy.ts': policy })).toBe('')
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
