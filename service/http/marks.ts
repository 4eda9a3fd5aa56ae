import { createHash } from 'node:crypto'
import type { Caller } from '../auth/caller.js'
import type { Instance } from '../instance.js'
import { VERSION } from '../version.js'

const suffixes = new WeakMap<Caller, string>()

/** A mark is a revision's stamp and this, which stands for all else that a view depends on. */
export function markSuffix({ decisionLog }: Instance, caller: Caller): string {
  let suffix = suffixes.get(caller)
  if (suffix === undefined) {
    const text = JSON.stringify([VERSION, decisionLog.mode, caller.tenant])
    suffix = `.${createHash('sha256').update(text).digest('base64url').slice(0, 16)}`
    suffixes.set(caller, suffix)
  }
  return suffix
}
