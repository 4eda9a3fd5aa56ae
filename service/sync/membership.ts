import { randomUUID } from 'node:crypto'
import { hostname } from 'node:os'
import type { Replica } from './replica.js'

export interface InstanceStatus {
  readonly id: string
  readonly name: string
  readonly revision: number
  /** How many revisions it is behind the database. */
  readonly lag: number
  /** Since its last heartbeat. */
  readonly silentMs: number
  readonly maxStalenessMs: number
  readonly startedAt: string
  /** It is the one that answered this request. */
  readonly self: boolean
}

/** How an instance stands to the database and to the other instances. */
export interface Membership {
  /** Whether it may decide from memory at this moment. It does no I/O. */
  isCurrent(now: number): boolean
  /** How long ago it last confirmed that it was current. */
  stalenessMs(): number
  /** How many revisions it knows itself to be behind. */
  lag(): number
  /** Resolves once it has applied all that was committed before the call. */
  catchUp(): Promise<void>
  /**
   * Resolves with undefined once no instance can decide from before a committed revision. If the time is up first,
   * it resolves with the instances that were last seen behind.
   */
  waitForAll(
    revision: number,
    timeoutMs: number | undefined,
    signal: AbortSignal,
  ): Promise<InstanceStatus[] | undefined>
  instances(): Promise<InstanceStatus[]>
  /** Its own status. It does no I/O. */
  self(): InstanceStatus
  /** It stops deciding, and others stop waiting for it. */
  leave(): Promise<void>
}

export function newIdentity(): Pick<InstanceStatus, 'id' | 'name' | 'startedAt'> {
  return { id: randomUUID(), name: `${hostname()}:${process.pid}`, startedAt: new Date().toISOString() }
}

/** With the embedded store there is one instance, every write goes through it, and so it is always current. */
export function soleMembership(replica: Replica, maxStalenessMs: number): Membership {
  const fixed = { ...newIdentity(), lag: 0, silentMs: 0, maxStalenessMs, self: true }
  const self = () => ({ ...fixed, revision: replica.position.revision })
  return {
    isCurrent: () => true,
    stalenessMs: () => 0,
    lag: () => 0,
    catchUp: async () => undefined,
    waitForAll: async () => undefined,
    instances: async () => [self()],
    self,
    leave: async () => undefined,
  }
}
