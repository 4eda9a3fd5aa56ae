import type { PolicyIndex } from '../../engine/index/policy-index.js'
import type { Change } from '../../engine/policy/change.js'
import type { Steps } from '../../engine/steps.js'
import type { Plan } from '../../engine/writes/planner.js'
import { ApiError } from '../errors.js'
import { paced, Queue } from '../pacing.js'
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
}

export interface Written {
  /** The revision that holds the write. One that changes nothing makes no new revision. */
  readonly revision: number
  readonly changes: readonly Change[]
}

const MOST_WAITING = 1000

/** The one way in which the policy changes. */
export class Writer {
  readonly #database: Database
  readonly #replica: Replica
  readonly #timeoutMs: number
  /** Writes wait here, and not each on a connection of its own. */
  readonly #turns = new Queue()
  #waiting = 0
  #outage: { error: ApiError; at: number } | undefined

  constructor(database: Database, replica: Replica, queryTimeoutMs: number) {
    this.#database = database
    this.#replica = replica
    this.#timeoutMs = database.sharing ? queryTimeoutMs : 0
  }

  /** Resolves once the write is committed and has taken effect here. Memory changes only after the commit. */
  async write(write: Write): Promise<Written> {
    if (this.#waiting >= MOST_WAITING)
      throw new ApiError('overloaded', 'Too many writes are waiting; try again shortly.')
    const queuedAt = performance.now()
    this.#waiting++
    try {
      return await this.#turns.run(() => this.#take(write, queuedAt))
    } finally {
      this.#waiting--
    }
  }

  /** Resolves when the writes that are waiting now are done. */
  idle(): Promise<void> {
    return this.#turns.run(async () => undefined)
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
      return { revision: (next ?? head).revision, changes: plan.changes }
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
