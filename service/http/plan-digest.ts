import { createHash } from 'node:crypto'
import { inKeyOrder } from '../../engine/json.js'
import { isBareSubject } from '../../engine/policy/change.js'
import type { Steps } from '../../engine/steps.js'
import type { Plan } from '../../engine/writes/planner.js'

/**
 * Names what a document does to the entries that it manages, each as it was and as it will be. It is the same on any
 * instance, and stays the same while only other entries change.
 */
export function* digestOf({ changes, isWritten }: Plan): Steps<string> {
  // A sum, since instances hold their entries in different orders.
  const sum = new BigUint64Array(2)
  for (const change of changes) {
    if (isWritten(change) && !isBareSubject(change)) {
      const hash = createHash('sha256').update(JSON.stringify(change, inKeyOrder)).digest()
      for (const half of [0, 1]) sum[half] = (sum[half] as bigint) + hash.readBigUInt64LE(half * 8)
    }
    yield
  }
  return [...sum].map((half) => half.toString(16).padStart(16, '0')).join('')
}
