import { EventEmitter } from 'node:events'
import type { Replica } from './replica.js'
import { type Footprint, footprintOf } from './touched.js'

export interface RevisionEvent {
  readonly revision: number
  readonly footprint: Footprint
}

const EVENTS_KEPT = 1000

/** Tells watchers what each revision touched, and remembers the latest so that they can resume. */
export class Feed extends EventEmitter<{ revision: [RevisionEvent]; reset: [] }> {
  readonly #replica: Replica
  #recent: RevisionEvent[] = []
  /** Up to here, a revision number may also have been given out in a history that a restore undid. */
  #ambiguousUpTo = -1

  constructor(replica: Replica) {
    super()
    this.setMaxListeners(0)
    this.#replica = replica
    replica.on('advance', ({ revision, changes }, effect) => {
      const event = { revision, footprint: footprintOf(changes, effect, replica.index) }
      if (this.#recent.push(event) > EVENTS_KEPT) this.#recent.shift()
      this.emit('revision', event)
    })
    replica.on('reload', ({ from }) => {
      this.#recent = []
      this.#ambiguousUpTo = Math.max(this.#ambiguousUpTo, from.revision)
      this.emit('reset')
    })
  }

  /** The events after a revision, or undefined if they are not all known. */
  since(revision: number): readonly RevisionEvent[] | undefined {
    const missed = this.#replica.position.revision - revision
    if (missed < 0 || missed > this.#recent.length || revision <= this.#ambiguousUpTo) return undefined
    return this.#recent.slice(this.#recent.length - missed)
  }
}
