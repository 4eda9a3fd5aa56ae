import { setTimeout as sleep } from 'node:timers/promises'
import { EarlierWrites } from '../../engine/delegation/earlier-writes.js'
import type { PolicyIndex } from '../../engine/index/policy-index.js'
import { InputError } from '../../engine/problems.js'
import type { Steps } from '../../engine/steps.js'
import type { Plan } from '../../engine/writes/planner.js'
import { ApiError } from '../errors.js'
import { Lanes, paced } from '../pacing.js'
import type { Author } from '../store/audit.js'
import type { Database } from '../store/database.js'
import type { Position } from '../store/position.js'
import { type Accepted, asOnlyWriter, keepingAlive, saveRevisions } from '../store/revisions.js'
import type { Db } from '../store/tables.js'
import type { Replica } from './replica.js'

export interface Write {
  readonly author: Author
  /** Gives the planning of the write. It is called with the write lock held, and may read through `trx`. */
  plan(index: PolicyIndex, trx: Db): Steps<Plan> | Promise<Steps<Plan>>
  /** Whether it can share a transaction with these. If so, it may be planned more than once. */
  isApartFrom?(earlier: EarlierWrites, index: PolicyIndex): boolean
  /** Gives the refusal of a write that may not follow this revision. */
  admit?(index: PolicyIndex, revision: number): ApiError | undefined
  readonly dryRun?: boolean | undefined
  /** Tenants take turns. */
  readonly tenant?: string | undefined
}

export interface Written {
  /** The revision that holds the write. One that changes nothing makes no new revision. */
  readonly revision: number
  readonly plan: Plan
}

interface Waiting {
  readonly write: Write
  readonly queuedAt: number
  /** What it is answered with, once its transaction has committed. */
  outcome?: Written | Error
  answer(outcome: Written | Error): void
}

/** Of one tenant, or of none. */
const MOST_WAITING = 1000
const MOST_WAITING_IN_ALL = 10_000
/** A transaction takes no further write once it has this many, or this many changes. */
const MOST_WRITES = 128
const MOST_CHANGES = 500
/** After a commit of so many writes, the next waits for their callers, until this long after they were answered. */
const FEWEST_AWAITED = 8
const AWAITED_MS = 10

/** The one way in which the policy changes. Writes that wait together, and do not bear on each other, share a commit. */
export class Writer {
  readonly #database: Database
  readonly #replica: Replica
  readonly #timeoutMs: number
  /** Writes wait here, and not each on a connection of its own. */
  readonly #lanes = new Lanes<Waiting>()
  #waiting = 0
  #working: Promise<void> | undefined
  #awaited = { writes: 0, until: 0 }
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
    this.#waiting++
    const outcome = await new Promise<Written | Error>((answer) => {
      this.#lanes.add(write.tenant, { write, queuedAt: performance.now(), answer })
      this.#working ??= this.#work()
    })
    this.#waiting--
    if (outcome instanceof Error) throw outcome
    return outcome
  }

  /** Resolves when no write is waiting. */
  async idle(): Promise<void> {
    await this.#working
  }

  async #work(): Promise<void> {
    for (let next = this.#lanes.take(); next; next = this.#lanes.take()) await this.#commit(next, { isAlone: false })
    this.#working = undefined
  }

  async #commit(first: Waiting, { isAlone }: { isAlone: boolean }): Promise<void> {
    // Those who waited behind a write that found the database gone do not each wait for a timeout of their own.
    if (this.#outage && this.#outage.at > first.queuedAt) return first.answer(this.#outage.error)
    const replica = this.#replica
    const batch = [first]
    let isCommitted = false
    try {
      await asOnlyWriter(this.#database.db, this.#timeoutMs, async (trx, head) => {
        if (!isAlone && first.write.isApartFrom && !first.write.dryRun) await this.#gather()
        const accepted = await keepingAlive(trx, this.#plan(batch, isAlone, trx, head))
        replica.committing = await saveRevisions(trx, head, accepted)
      })
      isCommitted = true
      for (const revision of replica.committing) await replica.advance(revision)
      const writes = batch.length >= FEWEST_AWAITED ? Math.min(this.#waiting, MOST_WRITES) : 0
      this.#awaited = { writes, until: performance.now() + AWAITED_MS }
      for (const { answer, outcome } of batch) answer(outcome as Written | Error)
    } catch (error) {
      replica.committing = []
      const isOutage = error instanceof ApiError && error.code === 'store_unavailable'
      if (isOutage) this.#outage = { error, at: performance.now() }
      for (const waiting of batch) {
        if (isOutage || isCommitted || batch.length === 1) waiting.answer(error as Error)
        // Postgres refused one of them and took all back. Only that one may fail.
        else await this.#commit(waiting, { isAlone: true })
      }
    } finally {
      replica.committing = []
    }
  }

  /** Many callers that were answered together tend to write again at once. Without a wait, the first would commit alone. */
  async #gather(): Promise<void> {
    while (this.#waiting < this.#awaited.writes && performance.now() < this.#awaited.until) await sleep(1)
  }

  /**
   * Validates against the index, once its stamp shows that it is the very state that the lock holds still. It adds to
   * `batch` the writes that can go with the first.
   */
  async #plan(batch: Waiting[], isAlone: boolean, trx: Db, head: Position): Promise<Accepted[]> {
    if (this.#replica.position.stamp !== head.stamp) await this.#replica.catchUp(trx, trx)
    return this.#replica.whileStill(async (index, position) => {
      if (position.stamp !== head.stamp) throw new ApiError('store_unavailable', 'The write lock was lost; try again.')
      const earlier = new EarlierWrites()
      const fits = (one?: Waiting) => !one?.write.dryRun && one?.write.isApartFrom?.(earlier, index) === true
      const takesMore = !isAlone && fits(batch[0])
      const accepted: Accepted[] = []
      for (const waiting of batch) {
        const { author, dryRun } = waiting.write
        const plan = await planOf(waiting.write, index, trx, head.revision + accepted.length)
        const isKept = !(plan instanceof Error) && plan.changes.length > 0 && !dryRun
        if (isKept) accepted.push({ plan, author })
        waiting.outcome = plan instanceof Error ? plan : { revision: head.revision + accepted.length, plan }
        const changes = isKept ? plan.changes : []
        if (!takesMore || batch.length >= MOST_WRITES || earlier.size + changes.length >= MOST_CHANGES) break
        earlier.add(changes)
        if (fits(this.#lanes.peek())) batch.push(this.#lanes.take() as Waiting)
      }
      return accepted
    })
  }
}

/** The plan of a write that follows a revision, or its refusal. */
async function planOf(write: Write, index: PolicyIndex, trx: Db, revision: number): Promise<Plan | Error> {
  const refusal = write.admit?.(index, revision)
  if (refusal) return refusal
  try {
    return await paced(await write.plan(index, trx))
  } catch (error) {
    if (error instanceof InputError) return error
    throw error
  }
}
