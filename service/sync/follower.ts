import { setTimeout as sleep } from 'node:timers/promises'
import type { Logger } from 'pino'
import { reasonOf } from '../errors.js'
import { shared, within } from '../pacing.js'
import type { Sharing } from '../store/database.js'
import { type InstanceRow, markLeft, saveHeartbeat } from '../store/instances.js'
import type { Position } from '../store/position.js'
import type { Db } from '../store/tables.js'
import { type Caches, receiptSchema } from './caches.js'
import { Lease, moment, outlasting } from './lease.js'
import { type InstanceStatus, type Membership, newIdentity } from './membership.js'
import type { Replica } from './replica.js'
import { Roster } from './roster.js'

const LONGEST_POLL_MS = 500
const LONGEST_WAIT_STEP_MS = 50
/** After its own commits, an instance says so at most this often, since each heartbeat is a commit too. */
const OWN_COMMIT_REST_MS = 50

/** One of many instances on a Postgres database. docs/consistency.md argues why this is right. */
export class Follower implements Membership {
  readonly #identity = newIdentity()
  readonly #db: Db
  readonly #replica: Replica
  readonly #caches: Caches
  readonly #maxStalenessMs: number
  readonly #log: Logger
  readonly #lease: Lease
  readonly #roster: Roster
  readonly #leaving = new AbortController()
  readonly #confirm = shared(() => this.#confirmOnce())
  readonly #rest = shared(() => sleep(OWN_COMMIT_REST_MS))
  #polling: Promise<void> | undefined
  #beats = 0
  #headRevision = 0
  #isFailing = false

  readonly catchUp: () => Promise<void> = shared(() => this.#replica.catchUp(this.#db))

  private constructor(db: Db, replica: Replica, caches: Caches, maxStalenessMs: number, log: Logger) {
    this.#db = db
    this.#replica = replica
    this.#caches = caches
    this.#maxStalenessMs = maxStalenessMs
    this.#log = log
    this.#lease = new Lease(maxStalenessMs)
    this.#roster = new Roster(db)
    replica.on('reload', ({ from }) => {
      this.#headRevision = replica.position.revision
      log.warn({ from: from.revision, to: replica.position.revision }, 'Reloaded the whole policy')
    })
  }

  /** Resolves once the instance is registered and current. */
  static async join(
    sharing: Sharing,
    replica: Replica,
    caches: Caches,
    maxStalenessMs: number,
    log: Logger,
  ): Promise<Follower> {
    const follower = new Follower(sharing.db, replica, caches, maxStalenessMs, log)
    await follower.#confirm()
    sharing.listen({
      onCommit: (revision) => void follower.#follow(revision),
      onReceipt: (text) => void caches.receive(receiptSchema.parse(JSON.parse(text))),
    })
    caches.on('settle', () => void follower.#attempt(follower.#confirm))
    follower.#polling = follower.#poll()
    return follower
  }

  isCurrent(now: number): boolean {
    return this.#lease.isHeld(now)
  }

  stalenessMs(): number {
    return Math.max(0, this.#lease.ageMs())
  }

  lag(): number {
    return Math.max(0, this.#headRevision - this.#replica.position.revision)
  }

  async instances(): Promise<InstanceStatus[]> {
    return (await this.#roster.read()).map((row) => this.#statusOf(row))
  }

  self(): InstanceStatus {
    const { revision } = this.#oldestInUse()
    const lag = Math.max(this.#headRevision, this.#replica.position.revision) - revision
    const silentMs = Math.round(this.stalenessMs())
    return { ...this.#identity, revision, lag, silentMs, maxStalenessMs: this.#maxStalenessMs, self: true }
  }

  async waitForAll(revision: number, timeoutMs: number | undefined, signal: AbortSignal) {
    const startedAt = performance.now()
    // With no timeout of the caller's, wait as long as a lease can last, and a little for the database to confirm it.
    let limitMs = timeoutMs ?? outlasting(this.#maxStalenessMs) + 2000
    const timeLeft = () => limitMs - (performance.now() - startedAt)
    let behind: InstanceRow[] | undefined
    for (let stepMs = 1; ; stepMs = Math.min(stepMs * 1.5, LONGEST_WAIT_STEP_MS)) {
      const rows = await within(Math.max(timeLeft(), 100), this.#readRoster()).catch(() => undefined)
      // An instance that is not in the first reading registers after the commit, and so loads it before it decides.
      const suspects = behind && new Set(behind.map(({ id }) => id))
      const isSuspect = ({ id }: InstanceRow) => id !== this.#identity.id && (!suspects || suspects.has(id))
      behind = rows?.filter((row) => isSuspect(row) && !(row.onHistory && row.revision >= revision)) ?? behind
      // A lease that was renewed after the commit comes with the revision. Any other began before this wait did.
      behind = behind?.filter((row) => performance.now() - startedAt <= outlasting(row.stalenessMs))
      if (behind?.length === 0) return undefined
      if (timeoutMs === undefined)
        for (const row of behind ?? []) limitMs = Math.max(limitMs, outlasting(row.stalenessMs) + 2000)
      if (timeLeft() <= 0 || signal.aborted) return (behind ?? []).map((row) => this.#statusOf(row))
      await sleep(Math.min(stepMs, timeLeft()))
    }
  }

  async leave(): Promise<void> {
    this.#lease.giveUp()
    this.#leaving.abort()
    await this.#polling
    await this.#confirm().catch(() => undefined)
    // If this fails, the others remove the row once its lease has run out.
    await markLeft(this.#db, this.#identity.id, this.#caches.leaseLeftMs()).catch(() => undefined)
  }

  /**
   * The order is the protocol: note the time, register, and only then read the head. A writer that commits after that
   * read finds this instance registered; one that committed before it is caught up with here.
   */
  async #confirmOnce(): Promise<void> {
    if (this.#leaving.signal.aborted) return
    const since = moment()
    const position = this.#oldestInUse()
    const beat = ++this.#beats
    await saveHeartbeat(this.#db, { ...this.#identity, ...position, stalenessMs: this.#maxStalenessMs, beat })
    await this.catchUp()
    this.#lease.renew(since)
    // Tell waiting writers at once.
    if (this.#oldestInUse().stamp !== position.stamp) void this.#attempt(this.#confirm)
  }

  #oldestInUse(): Position {
    return this.#caches.oldest() ?? this.#replica.position
  }

  #follow(revision: number | undefined): Promise<void> {
    const { committing, position } = this.#replica
    const isKnown = revision !== undefined && revision <= (committing.at(-1) ?? position).revision
    return this.#attempt(async () => {
      if (this.#leaving.signal.aborted) return
      await (isKnown ? this.#rest() : this.catchUp())
      await this.#confirm()
    })
  }

  async #poll(): Promise<void> {
    const { signal } = this.#leaving
    const intervalMs = Math.min(this.#maxStalenessMs / 5, LONGEST_POLL_MS)
    while (!signal.aborted) {
      await Promise.all([this.#attempt(this.#confirm), this.#readRoster().catch(() => undefined)])
      await sleep(intervalMs, undefined, { signal }).catch(() => undefined)
    }
  }

  async #readRoster(): Promise<InstanceRow[]> {
    const rows = await this.#roster.read()
    this.#headRevision = rows.find(({ id }) => id === this.#identity.id)?.headRevision ?? this.#headRevision
    return rows
  }

  /** A failure is only logged, once. What protects callers is that the lease is not renewed. */
  async #attempt(work: () => Promise<void>): Promise<void> {
    try {
      await work()
      if (this.#isFailing) this.#log.info('The database answers again')
      this.#isFailing = false
    } catch (error) {
      if (!this.#isFailing) this.#log.warn({ reason: reasonOf(error) }, 'Cannot confirm that this instance is current')
      this.#isFailing = true
    }
  }

  #statusOf(row: InstanceRow): InstanceStatus {
    const { id, name, silentMs, startedAt } = row
    const self = id === this.#identity.id
    // Its own row may be a heartbeat behind what it has applied.
    const revision = self ? this.#oldestInUse().revision : row.revision
    const lag = Math.max(0, row.headRevision - revision)
    return { id, name, revision, lag, silentMs, maxStalenessMs: row.stalenessMs, startedAt, self }
  }
}
