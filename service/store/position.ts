import type { Change } from '../../engine/policy/change.js'

/**
 * A point in the policy's history. The stamp is random, so that revision 7 of a database that was restored from a
 * backup is not taken for the revision 7 that it once had.
 */
export interface Position {
  readonly revision: number
  readonly stamp: string
}

export interface Revision extends Position {
  readonly previousStamp: string
  readonly changes: readonly Change[]
}
