import { shared } from '../pacing.js'
import { type InstanceRow, readInstances, removeInstance } from '../store/instances.js'
import type { Db } from '../store/tables.js'
import { outlasting } from './lease.js'

interface Sighting {
  row: InstanceRow
  /** When this heartbeat was first seen, by this process's monotonic clock. Its lease began before that. */
  readonly since: number
}

const LEFT_KEPT_MS = 60_000

/** The instances that may hold a lease. Only spans of time on this process's own clock are compared. */
export class Roster {
  readonly #db: Db
  readonly #sightings = new Map<string, Sighting>()
  /** Reads the table, after this call, and leaves out the instances whose lease has surely run out. */
  readonly read: () => Promise<InstanceRow[]> = shared(() => this.#read())

  constructor(db: Db) {
    this.#db = db
  }

  async #read(): Promise<InstanceRow[]> {
    const askedAt = performance.now()
    const rows = new Map((await readInstances(this.#db)).map((row) => [row.id, row]))
    const answeredAt = performance.now()
    for (const row of rows.values()) {
      const earlier = this.#sightings.get(row.id)
      this.#sightings.set(row.id, { row, since: earlier?.row.beat === row.beat ? earlier.since : answeredAt })
    }
    const living: InstanceRow[] = []
    for (const [id, { row, since }] of this.#sightings) {
      if (askedAt - since > outlasting(row.stalenessMs || LEFT_KEPT_MS)) {
        if (rows.has(id)) await removeInstance(this.#db, row)
        this.#sightings.delete(id)
      } else if (row.stalenessMs > 0) {
        // A restore brings back an old table. An instance whose row it lacks has its lease all the same.
        living.push(rows.has(id) ? row : { ...row, onHistory: false })
      }
    }
    return living
  }
}
