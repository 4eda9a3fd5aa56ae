import { exec } from 'node:child_process'
import { cpSync, existsSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { scratchFolder } from '../../service/test/support/service.js'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))

/** A user's shell has none of what npm and vitest set for the tests, and none of the project's programs on its path. */
export const USER_ENV = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^(npm_|NODE_ENV|VITEST|INIT_CWD|DATABASE_URL|GATEPOST_)/.test(name),
    ),
  ),
  PATH: process.env.PATH.split(':')
    .filter((folder) => !folder.includes('node_modules'))
    .join(':'),
}

export async function sh(command, cwd, env = {}) {
  return (await promisify(exec)(command, { cwd, env: { ...USER_ENV, ...env }, maxBuffer: 2 ** 26 })).stdout
}

/** The project's files as a clone would have them, with nothing installed or built. */
export async function freshCheckout() {
  const copy = scratchFolder()
  const files = (await sh('git ls-files -z --cached --others --exclude-standard', ROOT)).split('\0')
  for (const file of files) if (file && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(copy, file))
  return copy
}
