import { EventEmitter } from 'node:events'
import type { Position } from '../store/position.js'
import type { Replica } from './replica.js'
import { type Footprint, footprintOf } from './touched.js'

export interface RevisionEvent extends Position {
  readonly previousStamp: string
  readonly footprint: Footprint
}

const EVENTS_KEPT = 1000

/** Tells watchers what each revision touched, and remembers the latest so that they can resume. */
export class Feed extends EventEmitter<{ revision: [RevisionEvent]; reset: [from: Position] }> {
  readonly #replica: Replica
  #recent: RevisionEvent[] = []
  /** Up to here, a revision number may also have been given out in a history that a restore undid. */
  #ambiguousUpTo = -1

  constructor(replica: Replica) {
    super()
    this.setMaxListeners(0)
    this.#replica = replica
    replica.on('advance', ({ revision, stamp, previousStamp, changes }, effect) => {
      const event = { revision, stamp, previousStamp, footprint: footprintOf(changes, effect, replica.index) }
      if (this.#recent.push(event) > EVENTS_KEPT) this.#recent.shift()
      this.emit('revision', event)
    })
    replica.on('reload', ({ from }) => {
      this.#recent = []
      this.#ambiguousUpTo = Math.max(this.#ambiguousUpTo, from.revision)
      this.emit('reset', from)
    })
  }

  /** The events after a revision, or undefined if they are not all known. */
  since(revision: number): readonly RevisionEvent[] | undefined {
    const missed = this.#replica.position.revision - revision
    if (missed < 0 || missed > this.#recent.length || revision <= this.#ambiguousUpTo) return undefined
    return this.#recent.slice(this.#recent.length - missed)
  }

  /** The same for a state that is known by its stamp, which no restore can make ambiguous. */
  after({ revision, stamp }: Position): readonly RevisionEvent[] | undefined {
    const { position } = this.#replica
    if (stamp === position.stamp) return revision === position.revision ? [] : undefined
    const first = this.#recent.length - (position.revision - revision)
    return this.#recent[first]?.previousStamp === stamp ? this.#recent.slice(first) : undefined
  }
}
