import type { Change } from '../../engine/policy/change.js'
import { type Erasure, erasedFrom } from '../../engine/review/erasure.js'
import type { Operation } from '../../engine/writes/operation.js'
import type { Database } from '../store/database.js'
import { eraseFromAudit, eraseFromLog } from '../store/erase.js'
import type { Membership } from './membership.js'
import type { Replica } from './replica.js'

/** An instance that has not read the deletion from the log by then has to load the whole policy. */
const PATIENCE_MS = 2000

export function erasuresIn(operations: readonly Operation[]): Erasure[] {
  return operations.flatMap((operation) =>
    'erase' in operation && operation.erase
      ? { type: 'type' in operation ? operation.type : undefined, id: operation.id }
      : [],
  )
}

/** Takes subjects and tenants out of all that was written up to a revision. Says whether anything had one of them. */
export async function eraseHistory(
  { database: { db }, replica, membership }: { database: Database; replica: Replica; membership: Membership },
  erasures: readonly Erasure[],
  revision: number,
): Promise<boolean> {
  const eraserOf = (erasure: Erasure) => (change: Change) => erasedFrom(change, erasure, replica.index.rules.types)
  let isFound = false
  for (const erasure of erasures) if (await eraseFromAudit(db, erasure, eraserOf(erasure), revision)) isFound = true
  await membership.waitForAll(revision, PATIENCE_MS, AbortSignal.timeout(PATIENCE_MS))
  for (const erasure of erasures) await eraseFromLog(db, erasure, eraserOf(erasure), revision)
  return isFound
}
