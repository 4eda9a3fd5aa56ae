import { spawnSync } from 'node:child_process'
import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { scratchFolder } from '../service/test/support/service.js'

const SCRIPT = fileURLToPath(new URL('../scripts/import-cycles.mjs', import.meta.url))

test.each([
  ['none', { 'a/x': '../b/y', 'b/y': '../z', top: './a/x' }, undefined],
  ['two files', { x: './y', y: './x' }, 'src/x.js → src/y.js → src/x.js'],
  ['two folders, through four files', { 'a/x': '../b/y', 'b/z': '../a/w' }, 'src/a → src/b → src/a'],
])('the lint finds import cycles: %s', (_, files, cycle) => {
  const cwd = scratchFolder()
  for (const [name, target] of Object.entries(files)) {
    mkdirSync(dirname(join(cwd, 'src', name)), { recursive: true })
    writeFileSync(join(cwd, 'src', `${name}.ts`), `import type { T } from '${target}.js'`)
  }
  const { status, stderr } = spawnSync(process.execPath, [SCRIPT, 'src'], { cwd, encoding: 'utf8' })
  expect([status, stderr.split('\n')[0]]).toEqual(cycle ? [1, `Import cycle: ${cycle}`] : [0, ''])
})
