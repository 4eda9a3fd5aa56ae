import type { PolicyIndex } from '../../engine/index/policy-index.js'
import type { Steps } from '../../engine/steps.js'
import type { Plan } from '../../engine/writes/planner.js'
import { ApiError } from '../errors.js'
import { Lanes, paced } from '../pacing.js'
import type { Author } from '../store/audit.js'
import type { Database } from '../store/database.js'
import type { Position } from '../store/position.js'
import { asOnlyWriter, keepingAlive, saveRevision } from '../store/revisions.js'
import type { Db } from '../store/tables.js'
import type { Replica } from './replica.js'

export interface Write {
  readonly author: Author
  /** Gives the planning of the write. It is called with the write lock held, and may read through `trx`. */
  plan(index: PolicyIndex, trx: Db): Steps<Plan> | Promise<Steps<Plan>>
  /** The write is refused unless the policy is at one of these revisions. */
  readonly ifMatch?: readonly number[] | undefined
  readonly dryRun?: boolean | undefined
  /** Tenants take turns. */
  readonly tenant?: string | undefined
}

export interface Written {
  /** The revision that holds the write. One that changes nothing makes no new revision. */
  readonly revision: number
  readonly plan: Plan
}

/** Of one tenant, or of none. */
const MOST_WAITING = 1000
const MOST_WAITING_IN_ALL = 10_000

/** The one way in which the policy changes. */
export class Writer {
  readonly #database: Database
  readonly #replica: Replica
  readonly #timeoutMs: number
  /** Writes wait here, and not each on a connection of its own. */
  readonly #lanes = new Lanes<() => Promise<void>>()
  #waiting = 0
  #working: Promise<void> | undefined
  #outage: { error: ApiError; at: number } | undefined

  constructor(database: Database, replica: Replica, queryTimeoutMs: number) {
    this.#database = database
    this.#replica = replica
    this.#timeoutMs = database.sharing ? queryTimeoutMs : 0
  }

  /** Resolves once the write is committed and has taken effect here. Memory changes only after the commit. */
  async write(write: Write): Promise<Written> {
    if (this.#lanes.lengthOf(write.tenant) >= MOST_WAITING || this.#waiting >= MOST_WAITING_IN_ALL)
      throw new ApiError('overloaded', 'Too many writes are waiting; try again shortly.')
    const queuedAt = performance.now()
    return new Promise((resolve, reject) => {
      this.#waiting++
      this.#lanes.add(write.tenant, () => this.#take(write, queuedAt).then(resolve, reject))
      this.#working ??= this.#work()
    })
  }

  /** Resolves when no write is waiting. */
  async idle(): Promise<void> {
    await this.#working
  }

  async #work(): Promise<void> {
    for (let next = this.#lanes.take(); next; next = this.#lanes.take()) {
      await next()
      this.#waiting--
    }
    this.#working = undefined
  }

  async #take(write: Write, queuedAt: number): Promise<Written> {
    // Those who waited behind a write that found the database gone do not each wait for a timeout of their own.
    if (this.#outage && this.#outage.at > queuedAt) throw this.#outage.error
    try {
      const { head, plan, next } = await asOnlyWriter(this.#database.db, this.#timeoutMs, async (trx, head) => {
        const plan = await keepingAlive(trx, this.#plan(write, trx, head))
        const isKept = plan.changes.length > 0 && !write.dryRun
        this.#replica.committing = isKept ? await saveRevision(trx, head, plan, write.author) : undefined
        return { head, plan, next: this.#replica.committing }
      })
      if (next) await this.#replica.advance(next)
      return { revision: (next ?? head).revision, plan }
    } catch (error) {
      if (error instanceof ApiError && error.code === 'store_unavailable')
        this.#outage = { error, at: performance.now() }
      throw error
    } finally {
      this.#replica.committing = undefined
    }
  }

  /** Validates against the index, once its stamp shows that it is the very state that the lock holds still. */
  async #plan(write: Write, trx: Db, head: Position): Promise<Plan> {
    if (write.ifMatch && !write.ifMatch.includes(head.revision)) {
      const detail = `If-Match: the policy has changed, and is now at revision ${head.revision}.`
      throw new ApiError('revision_mismatch', detail, { members: { revision: head.revision } })
    }
    if (this.#replica.position.stamp !== head.stamp) await this.#replica.catchUp(trx, trx)
    return this.#replica.whileStill(async (index, position) => {
      if (position.stamp !== head.stamp) throw new ApiError('store_unavailable', 'The write lock was lost; try again.')
      return paced(await write.plan(index, trx))
    })
  }
}
