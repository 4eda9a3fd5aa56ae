import { existsSync, mkdirSync, readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join, resolve } from 'node:path'
import { create } from 'tar'
import { StartError } from '../errors.js'

/** Writes the SDK that came with this service as a tarball, and prints its path. */
export async function packSdk(folder: string): Promise<void> {
  const sdk = join(dirname(createRequire(import.meta.url).resolve('#package')), 'sdk')
  if (!existsSync(join(sdk, 'dist')))
    throw new StartError('This installation has no built SDK; in a clone, run npm run build:sdk first')
  const { version } = JSON.parse(readFileSync(join(sdk, 'package.json'), 'utf8'))
  const file = resolve(folder, `gatepost-sdk-${version}.tgz`)
  mkdirSync(folder, { recursive: true })
  // With no times in it, the same SDK gives the same bytes, and a lock file's hash stays right.
  const how = { file, cwd: sdk, prefix: 'package', gzip: true, portable: true, mtime: new Date('2000-01-01T00:00:00Z') }
  await create(how, ['package.json', 'README.md', 'LICENSE', 'dist'])
  console.log(file)
}
