// Makes a checkout ready to run: installs from the lock file if that is due, and builds. It needs only Node.
import { spawnSync } from 'node:child_process'
import { statSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

const root = new URL('..', import.meta.url)
const changedAt = (path) => statSync(new URL(path, root), { throwIfNoEntry: false })?.mtimeMs ?? 0

function npm(command) {
  // Through a shell, because npm is a batch file on Windows. Standard output is left to the command that follows.
  const { status } = spawnSync(`npm ${command}`, { cwd: fileURLToPath(root), stdio: ['inherit', 2, 2], shell: true })
  if (status !== 0) process.exit(status ?? 1)
}

const isInstalled =
  changedAt('node_modules/.package-lock.json') >= changedAt('package-lock.json') &&
  changedAt('node_modules/typescript') > 0

// Installing builds too, through the prepare script.
npm(isInstalled ? 'run --silent prepare' : 'ci --include=dev --no-audit --no-fund --loglevel=error')
