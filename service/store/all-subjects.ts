import { setImmediate as nextTurn } from 'node:timers/promises'
import { type RawBuilder, sql } from 'kysely'
import type { Properties } from '../../engine/json.js'
import { assignmentCells, type Cells, DENY_CELLS, MEMBERSHIP_CELLS } from './cells.js'
import { allPages } from './paging.js'
import { type NamedSubject, toSubject } from './read-subjects.js'
import type { Db } from './tables.js'

// Each table is read once, in the order of its subjects, and they are put together here. That costs Postgres less than
// looking up each subject's entries. Rows come as text, and are parsed while Postgres is at work on the next page.

/** What one subject has in one table. */
type Found<T> = [names: [type: string, id: string], value: T]

const PAGE = 1000
const AT_ONCE = 100

/** A few at a time, in order. Call it once within a snapshot. */
export async function* allSubjects(db: Db): AsyncGenerator<NamedSubject[]> {
  const { rows } = await sql<{ key: string; name: string }>`select key, name from gatepost_roles`.execute(db)
  const names = new Map(rows.map(({ key, name }) => [key, name]))
  const partsIn = (table: string, cells: RawBuilder<unknown>) =>
    Scan.open<Cells[]>(db, table, sql`subject_type, subject_id`, sql`array_to_json(array_agg(${cells}))`, true)
  const subjects = await Scan.open<Properties>(db, 'gatepost_subjects', sql`type, id`, sql`properties`, false)
  const roles = await partsIn('gatepost_assignments', assignmentCells(sql`entry.role_key::text`))
  const denies = await partsIn('gatepost_subject_denies', DENY_CELLS)
  const groups = await partsIn('gatepost_memberships', MEMBERSHIP_CELLS)
  const scans = [subjects, roles, denies, groups]
  try {
    for (;;) {
      for (const scan of scans) await scan.fill()
      const some: NamedSubject[] = []
      while (subjects.next && some.length < AT_ONCE) {
        const [type, id] = subjects.next[0]
        const properties = subjects.take(type, id) as Properties
        const parts = { roles: roles.take(type, id), denies: denies.take(type, id), groups: groups.take(type, id) }
        some.push(toSubject({ type, id, properties }, parts, names))
      }
      if (some.length === 0) break
      yield some
      await nextTurn()
    }
    // It would have held back all the rows after it, denies among them.
    const stray = scans.find(({ next }) => next)?.next
    if (stray) throw new Error(`The database has entries of ${JSON.stringify(stray[0])}, but not that subject`)
  } finally {
    for (const scan of scans) await scan.close()
  }
}

/** One table, in the order of its primary key. */
class Scan<T> {
  next: Found<T> | undefined
  readonly #pages: AsyncGenerator<{ json: string }[]>
  /** The last comes first. */
  #texts: string[] = []

  private constructor(pages: AsyncGenerator<{ json: string }[]>) {
    this.#pages = pages
  }

  static async open<T>(
    db: Db,
    table: string,
    key: RawBuilder<unknown>,
    value: RawBuilder<unknown>,
    isGrouped: boolean,
  ): Promise<Scan<T>> {
    const name = sql.id(table)
    // By the index: sorting a large table could take longer than one statement may.
    await sql`set local enable_sort = off`.execute(db)
    await sql`declare ${name} no scroll cursor for
      select '[' || array_to_json(array[${key}])::text || ',' || ${value}::text || ']' as json
      from ${name} entry ${isGrouped ? sql`group by ${key}` : sql``} order by ${key}`.execute(db)
    await sql`set local enable_sort to default`.execute(db)
    const fetch = async () => (await sql<{ json: string }>`fetch ${sql.lit(PAGE)} from ${name}`.execute(db)).rows
    return new Scan(allPages(PAGE, fetch, () => []))
  }

  /** After this, `take` may be called `AT_ONCE` times. */
  async fill(): Promise<void> {
    const page = this.#texts.length < AT_ONCE ? await this.#pages.next() : undefined
    if (page && !page.done) this.#texts = [...page.value.map(({ json }) => json).reverse(), ...this.#texts]
    this.next ??= this.#parseNext()
  }

  /** Call it for every subject, in order. A foreign key sees to it that a row that is not theirs is a later one's. */
  take(type: string, id: string): T | undefined {
    const found = this.next
    if (found?.[0][1] !== id || found[0][0] !== type) return undefined
    this.next = this.#parseNext()
    return found[1]
  }

  async close(): Promise<void> {
    await this.#pages.return(undefined)
  }

  #parseNext(): Found<T> | undefined {
    const text = this.#texts.pop()
    return text === undefined ? undefined : JSON.parse(text)
  }
}
