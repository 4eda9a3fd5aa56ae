import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { transformSync } from 'esbuild'
import { onTestFinished, vi } from 'vitest'

const ROOT = fileURLToPath(new URL('../../..', import.meta.url))

/** The first snippet of a page of the manual that holds this text. */
export function snippetOf(page, holding = '') {
  const blocks = [...readFileSync(join(ROOT, 'docs', page), 'utf8').matchAll(/^```tsx?\n(.*?)^```/gms)]
  return blocks.map(([, code]) => code).find((code) => code.includes(holding))
}

/** Runs a snippet with the names that it takes as given, and returns what it exports, and those of its own that are `wanted`. */
export function runSnippet(source, given, wanted = []) {
  const folder = mkdtempSync(join(ROOT, 'sdk/scratch-'))
  onTestFinished(() => {
    vi.unstubAllGlobals()
    rmSync(folder, { recursive: true })
  })
  for (const [name, value] of Object.entries(given)) vi.stubGlobal(name, value)
  const local = `${source}\nexport { ${wanted} }`.replace(
    /'@gatepost\/sdk(?:\/(\w+))?'/g,
    (_, entry = 'index') => `'../src/${entry}.ts'`,
  )
  const { code } = transformSync(local, {
    loader: 'tsx',
    jsx: 'automatic',
    tsconfigRaw: { compilerOptions: { experimentalDecorators: true } },
  })
  writeFileSync(join(folder, 'snippet.js'), code)
  return import(join(folder, 'snippet.js'))
}
