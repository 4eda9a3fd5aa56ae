// Builds the SDK twice, as ES modules and as CommonJS, each with the engine compiled in.
import { execSync } from 'node:child_process'
import { copyFileSync, rmSync, writeFileSync } from 'node:fs'

rmSync('sdk/dist', { recursive: true, force: true })
for (const project of ['sdk/tsconfig.json', 'sdk/tsconfig.cjs.json'])
  execSync(`tsc -p ${project}`, { stdio: 'inherit' })
writeFileSync('sdk/dist/cjs/package.json', '{ "type": "commonjs" }\n')
copyFileSync('LICENSE', 'sdk/LICENSE')
