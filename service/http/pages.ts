import type { FastifyReply } from 'fastify'
import * as z from 'zod'
import { refuseInput } from '../../engine/policy/reading.js'
import type { Path } from '../../engine/problems.js'
import { isStorable } from '../../engine/text.js'
import { ApiError } from '../errors.js'
import type { PageRequest } from '../store/paging.js'
import { inSnapshot } from '../store/revisions.js'
import type { Db } from '../store/tables.js'
import { wholeNumber } from './query.js'

const DEFAULT_LIMIT = 100

export const pageQuery = {
  limit: wholeNumber(1, 1000).optional().describe(`How many items, from 1 to 1000. The default is ${DEFAULT_LIMIT}.`),
  cursor: z.string().optional().describe('The `nextCursor` of the page before.'),
}

export interface Page<Item> {
  revision: number
  items: Item[]
  nextCursor: string | null
}

export function pageOf<Item extends z.ZodType>(item: Item) {
  return z.object({ revision: z.int(), items: z.array(item), nextCursor: z.string().nullable() })
}

export const textKey: z.ZodType<string> = z.string().refine(isStorable)
export const numberKey: z.ZodType<number> = z.int().min(0)

export function readCursor<Key>(
  cursor: string | undefined,
  key: z.ZodType<Key>,
  length: number,
  at: Path = ['query', 'cursor'],
): Key[] | undefined {
  if (cursor === undefined) return undefined
  try {
    return z
      .array(key)
      .length(length)
      .parse(JSON.parse(Buffer.from(cursor, 'base64url').toString()))
  } catch {
    return refuseInput('invalid_request', at, 'is not a cursor of this list')
  }
}

export function writeCursor(keys: readonly unknown[]): string {
  return Buffer.from(JSON.stringify(keys)).toString('base64url')
}

/** The ETag of every read is the revision of the whole policy, which is what If-Match takes. */
export function tagWith(reply: FastifyReply, revision: number): void {
  reply.header('etag', `"${revision}"`)
}

interface Reading {
  readonly instance: { readonly database: { readonly db: Db } }
  readonly reply: FastifyReply
}

/** Reads from the database at one revision. */
export function readTagged<T>(
  { instance, reply }: Reading,
  read: (db: Db, revision: number) => Promise<T>,
): Promise<T> {
  return inSnapshot(instance.database.db, async (db, { revision }) => {
    const result = await read(db, revision)
    tagWith(reply, revision)
    return result
  })
}

/** Answers with one page of a list that is sorted by the given fields of its items. */
export function listPage<Key, Field extends string, Item extends Record<Field, Key>>(
  call: Reading & { query: { limit?: number | undefined; cursor?: string | undefined } },
  key: z.ZodType<Key>,
  sortedBy: readonly Field[],
  read: (db: Db, page: PageRequest<Key>) => Promise<Item[]>,
): Promise<Page<Item>> {
  const limit = limitOf(call.query)
  const after = readCursor(call.query.cursor, key, sortedBy.length)
  return readTagged(call, async (db, revision) => {
    const found = await read(db, { after, limit: limit + 1 })
    const last = found.length > limit ? found[limit - 1] : undefined
    return {
      revision,
      items: found.slice(0, limit),
      nextCursor: last ? writeCursor(sortedBy.map((field) => last[field])) : null,
    }
  })
}

export function limitOf(query: { limit?: number | undefined }): number {
  return query.limit ?? DEFAULT_LIMIT
}

/** Answers with the one entry that `read` finds. */
export function readEntry<Item>(
  call: Reading,
  what: string,
  read: (db: Db, page: PageRequest) => Promise<Item[]>,
): Promise<Item> {
  return readTagged(call, async (db) => {
    const [found] = await read(db, { limit: 1 })
    if (!found) throw new ApiError('not_found', `There is no such ${what}.`)
    return found
  })
}
