import { ApiError } from '../errors.js'
import type { Caches } from './caches.js'
import type { InstanceStatus, Membership } from './membership.js'
import type { Replica } from './replica.js'

/** Leaves room to answer within two seconds. */
const CATCH_UP_MS = 1500

/** Throws unless the instance may decide from memory. Decide right after it, with no await in between. */
export function assertCurrent(membership: Membership, now: number): void {
  if (!membership.isCurrent(now)) {
    throw new ApiError('stale', 'This instance cannot confirm that its policy is current, so it does not decide.')
  }
}

/**
 * Resolves once the replica has reached a revision. Throws if it has not done so in time or, unless `isPatient`, as
 * soon as the database is found to lack it.
 */
export function reach(replica: Replica, membership: Membership, revision: number, isPatient = true): Promise<void> {
  return new Promise((resolve, reject) => {
    let hasSeenHead = false
    const finish = (error?: ApiError) => {
      clearTimeout(timer)
      replica.off('advance', onMove).off('reload', onMove)
      if (error) reject(error)
      else resolve()
    }
    const onMove = () => {
      if (replica.position.revision >= revision) finish()
    }
    const giveUp = () => {
      const members = { revision: replica.position.revision }
      // The second tells a client that its revision was undone by a restore, and that waiting will not help.
      if (!hasSeenHead)
        finish(new ApiError('behind', `This instance has not reached revision ${revision}.`, { members }))
      else finish(new ApiError('unknown_revision', `The database has no revision ${revision}.`, { members }))
    }
    const timer = setTimeout(giveUp, CATCH_UP_MS)
    replica.on('advance', onMove).on('reload', onMove)
    membership.catchUp().then(
      () => {
        hasSeenHead = true
        if (!isPatient && replica.position.revision < revision) giveUp()
      },
      () => undefined,
    )
    onMove()
  })
}

/**
 * Resolves with undefined once no instance and no cache can decide from before a revision that this instance has
 * applied. If the time is up first, it resolves with the instances that are behind, or whose caches are.
 */
export async function waitForAll(
  { membership, caches }: { membership: Membership; caches: Caches },
  ...[revision, timeoutMs, signal]: Parameters<Membership['waitForAll']>
): Promise<InstanceStatus[] | undefined> {
  const [others, areCachesCurrent] = await Promise.all([
    membership.waitForAll(revision, timeoutMs, signal),
    caches.catchUp(timeoutMs, signal),
  ])
  return areCachesCurrent ? others : [membership.self(), ...(others ?? [])]
}
