import { EventEmitter } from 'node:events'
import type { Effect, PolicyIndex } from '../../engine/index/policy-index.js'
import { paced, Queue } from '../pacing.js'
import { readTail } from '../store/change-log.js'
import type { Position, Revision } from '../store/position.js'
import { inSnapshot } from '../store/revisions.js'
import type { Db } from '../store/tables.js'
import { readAsIndex } from '../store/whole-policy.js'

interface Events {
  /** The next revision has just taken effect. */
  advance: [Revision, Effect]
  /** The whole index has just been replaced, because the change log did not lead on from `from`. */
  reload: [{ from: Position }]
}

/**
 * The policy in memory. `index` and `position` change together, in one instant and only to a state that the database
 * has committed, so whatever reads both without awaiting sees one whole revision.
 */
export class Replica extends EventEmitter<Events> {
  index: PolicyIndex
  position: Position
  /** What this instance's own writer is committing. They take effect only once the database shows them. */
  committing: readonly Revision[] = []
  readonly #db: Db
  readonly #turns = new Queue()

  private constructor(db: Db, { index, position }: Loaded) {
    super()
    this.setMaxListeners(0)
    this.#db = db
    this.index = index
    this.position = position
  }

  static async load(db: Db): Promise<Replica> {
    return new Replica(db, await load(db))
  }

  /** Reaches at least the revision that was the database's newest when this was called. */
  async catchUp(quickDb: Db, db: Db = this.#db): Promise<void> {
    for (;;) {
      const from = this.position
      const { head, revisions } = await readTail(quickDb, db, from, this.committing)
      if (head.stamp === from.stamp) return
      if (revisions.length === 0) {
        if (await this.#reload(from)) return
        continue
      }
      for (const revision of revisions) await this.advance(revision)
      if (this.position.revision >= head.revision && revisions.at(-1)?.stamp === head.stamp) return
    }
  }

  /** Applies a committed revision, unless it is not the next one: then it was applied already. */
  advance(next: Revision): Promise<void> {
    return this.#turns.run(async () => {
      if (this.position.stamp !== next.previousStamp) return
      const onEffect = (effect: Effect) => {
        this.position = { revision: next.revision, stamp: next.stamp }
        this.emit('advance', next, effect)
      }
      await paced(this.index.apply(next.changes, onEffect))
    })
  }

  /** Runs work that reads the index across awaits. The index stands still meanwhile. */
  whileStill<T>(work: (index: PolicyIndex, position: Position) => Promise<T>): Promise<T> {
    return this.#turns.run(() => work(this.index, this.position))
  }

  /** The old index serves until the new one is whole, and stays if loading fails. */
  async #reload(from: Position): Promise<boolean> {
    const loaded = await load(this.#db)
    return this.#turns.run(async () => {
      // Something newer may have been applied during the load, and must not be undone.
      if (this.position !== from) return false
      this.index = loaded.index
      this.position = loaded.position
      this.emit('reload', { from })
      return true
    })
  }
}

interface Loaded {
  readonly index: PolicyIndex
  readonly position: Position
}

function load(db: Db): Promise<Loaded> {
  return inSnapshot(db, async (snapshot, position) => ({ index: await readAsIndex(snapshot), position }))
}
