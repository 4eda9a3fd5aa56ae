import { shared } from '../pacing.js'
import { type InstanceRow, readInstances, reinstate, removeInstance } from '../store/instances.js'
import type { Db } from '../store/tables.js'
import { outlasting } from './lease.js'

interface Sighting {
  row: InstanceRow
  /** When this heartbeat was first seen, by this process's monotonic clock. Its lease began before that. */
  readonly since: number
}

/** The instances that may hold a lease. Only spans of time on this process's own clock are compared. */
export class Roster {
  readonly #db: Db
  readonly #sightings = new Map<string, Sighting>()
  /** Reads the table, after this call, and leaves out the instances whose lease has surely run out. */
  readonly read: () => Promise<InstanceRow[]> = shared(() => this.#read())

  constructor(db: Db) {
    this.#db = db
  }

  /** A restore brings back an old table, which lacks the instances that started since. Put back those seen lately. */
  async repair(): Promise<void> {
    await reinstate(
      this.#db,
      [...this.#sightings.values()].map(({ row }) => row),
    )
  }

  async #read(): Promise<InstanceRow[]> {
    const askedAt = performance.now()
    const rows = await readInstances(this.#db)
    const answeredAt = performance.now()
    const hasRunOut = ({ row, since }: Sighting) => askedAt - since > outlasting(row.stalenessMs)
    const living: InstanceRow[] = []
    for (const row of rows) {
      const earlier = this.#sightings.get(row.id)
      const sighting = { row, since: earlier?.row.beat === row.beat ? earlier.since : answeredAt }
      this.#sightings.set(row.id, sighting)
      if (hasRunOut(sighting)) await removeInstance(this.#db, row.id, row.beat)
      else living.push(row)
    }
    for (const [id, sighting] of this.#sightings) if (hasRunOut(sighting)) this.#sightings.delete(id)
    return living
  }
}
