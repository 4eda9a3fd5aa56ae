import { setImmediate as nextTurn } from 'node:timers/promises'
import { type RawBuilder, sql } from 'kysely'

export interface PageRequest<Key = string> {
  /** The sort key of the last item of the page before. */
  readonly after?: readonly Key[] | undefined
  readonly limit: number
}

/** Selects the rows that come after the page before. Writes in between cannot make it skip or repeat one. */
export function after(columns: string[], page: PageRequest<unknown>, direction: '>' | '<' = '>'): RawBuilder<boolean> {
  if (!page.after) return sql`true`
  const bound = page.after.map((key) => (typeof key === 'number' ? sql`${key}::bigint` : sql`${key}`))
  return sql`(${sql.join(columns.map(sql.ref))}) ${sql.raw(direction)} (${sql.join(bound)})`
}

/** Selects the rows whose column has this value, or all rows if there is none. */
export function having(column: string, value: string | undefined): RawBuilder<boolean> {
  return value === undefined ? sql`true` : sql`${sql.ref(column)} = ${value}`
}

/** Every page of a list, in turn. Postgres makes the next one while the caller works on this one. */
export async function* allPages<T>(
  limit: number,
  readPage: (page: PageRequest) => Promise<T[]>,
  keyOf: (item: T) => string[],
): AsyncGenerator<T[]> {
  for (let next: Promise<T[]> | undefined = readPage({ limit }); next; ) {
    const items: T[] = await next
    const last = items.at(-1)
    if (last === undefined) return
    next = items.length < limit ? undefined : readPage({ limit, after: keyOf(last) })
    const settled = next?.catch(() => undefined)
    try {
      // Lets the query leave before the caller takes the thread.
      if (next) await nextTurn()
      yield items
    } finally {
      // A caller that stops early ends its transaction, which no read may outlive.
      await settled
    }
  }
}

/** One page of those items of a list that pass a test. */
export async function pageWhere<T>(
  page: PageRequest,
  readPage: (page: PageRequest) => Promise<T[]>,
  keyOf: (item: T) => string[],
  passes: (item: T) => boolean,
): Promise<T[]> {
  const found: T[] = []
  for (let next = page; ; ) {
    const items = await readPage(next)
    found.push(...items.filter(passes))
    if (found.length >= page.limit || items.length < next.limit) return found.slice(0, page.limit)
    next = { limit: Math.min(next.limit * 4, 2000), after: keyOf(items.at(-1) as T) }
  }
}

export function startingWith(column: string, prefix: string | undefined): RawBuilder<boolean> {
  return prefix ? sql`starts_with(${sql.ref(column)}, ${prefix})` : sql`true`
}
