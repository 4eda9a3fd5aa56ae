import { copyFileSync } from 'node:fs'
import { build } from 'esbuild'

const source = 'service/console/app'
await build({
  entryPoints: [`${source}/main.tsx`, `${source}/style.css`],
  outdir: 'dist/console',
  bundle: true,
  minify: true,
  format: 'esm',
  jsx: 'automatic',
  jsxImportSource: 'preact',
})
for (const name of ['index.html', 'icon.svg']) copyFileSync(`${source}/${name}`, `dist/console/${name}`)
