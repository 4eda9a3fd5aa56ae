import { createRequire } from 'node:module'
import { join } from 'node:path'
import { startProcess } from '../../service/test/support/service.js'
import { RELEASE, RELEASED_MAIN } from './release.js'

export const startReleased = (settings) => startProcess(settings, { command: [process.execPath, RELEASED_MAIN] })

/** An entry point of a built SDK, as an app would load it. */
export const entryOf = (root, entry = '') => createRequire(join(root, 'sdk/package.json'))(`@gatepost/sdk${entry}`)
export const released = (entry?) => entryOf(RELEASE, entry)

export const withoutWalls = (
  document,
  keys = ['isolated', 'ownerType', 'assignable', 'parents', 'private', 'groups'],
) => {
  const tenants = Object.fromEntries(Object.entries(document.tenants ?? {}).map(([id, { roles }]) => [id, { roles }]))
  const text = JSON.stringify({ ...document, tenants, tenantCeiling: undefined }, (key, value) =>
    keys.includes(key) ? undefined : value,
  )
  return JSON.parse(text.replaceAll('tenant.x', 'subject.y'))
}
