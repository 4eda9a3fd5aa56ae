import { execSync } from 'node:child_process'
import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

/** The commit that released migrations 0001 and 0002, and version 1 of the policy document and of the view. */
const COMMIT = 'f19e3fd'
const ROOT = fileURLToPath(new URL('../..', import.meta.url))

export const RELEASE: string = join(ROOT, '.releases', COMMIT)
export const RELEASED_MAIN: string = join(RELEASE, 'dist/service/cli/main.js')

/** Builds the released commit from its own lock file, unless that has been done. It needs the repository's history. */
export default function buildRelease(): void {
  const done = join(RELEASE, '.built')
  if (existsSync(done)) return
  rmSync(RELEASE, { recursive: true, force: true })
  mkdirSync(RELEASE, { recursive: true })
  const archive = execSync(`git archive ${COMMIT}`, { cwd: ROOT, maxBuffer: 2 ** 28 })
  execSync('tar -x', { cwd: RELEASE, input: archive })
  execSync('node scripts/setup.mjs --sdk', { cwd: RELEASE, stdio: ['ignore', 2, 2] })
  writeFileSync(done, '')
}
