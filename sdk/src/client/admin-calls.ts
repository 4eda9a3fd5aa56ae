import { WaitTimeoutError } from '../errors.js'
import { storedJson } from '../rows/stored.js'
import type { Id, Subject } from '../types.js'
import type { Connection } from './connection.js'
import type { CallOptions } from './options.js'

export interface WriteOptions extends CallOptions {
  /**
   * Write for this subject, who may not give or take away what they do not have: otherwise a RequestError with the code
   * `escalation`. If the key is there and holds nobody, the write is refused.
   */
  readonly as?: Id | Subject
  /** Write only if the policy is still at this revision. */
  readonly ifMatch?: number
  /** Resolve only when no instance or live cache can decide from an older revision. */
  readonly wait?: 'all'
  /** With `wait`: throw a WaitTimeoutError after this long. */
  readonly timeoutMs?: number
}

export interface Written {
  readonly revision: number
  /** False if the policy already was as asked. */
  readonly changed: boolean
}

export interface Page<Item> {
  readonly revision: number
  readonly items: Item[]
  readonly nextCursor: string | null
}

export interface ListOptions extends CallOptions {
  /** The size of a page. */
  readonly limit?: number
  readonly cursor?: string
}

/** Iterate it for every item, or take it a page at a time. Nothing is fetched before that. */
export interface Listing<Item, Whole extends Page<Item> = Page<Item>> extends AsyncIterable<Item> {
  pages(): AsyncIterable<Whole>
  firstPage(): Promise<Whole>
  toArray(): Promise<Item[]>
}

/** A large policy takes long to store or export, as does erasing, and an instance that was killed is waited for until its lease ends. */
const PATIENCE_MS = 600_000
const READ_MS = 30_000

/** The three kinds of request that the admin routes take. */
export class AdminCalls {
  readonly #connection: Connection

  constructor(connection: Connection) {
    this.#connection = connection
  }

  read<Answer>(path: string, { signal, ...query }: CallOptions = {}): Promise<Answer> {
    const timeoutMs = path === '/v1/policy' ? PATIENCE_MS : READ_MS
    return this.#connection.request({ method: 'GET', path: withQuery(path, query), signal, timeoutMs })
  }

  list<Item, Whole extends Page<Item> = Page<Item>>(path: string, options: ListOptions = {}): Listing<Item, Whole> {
    const pageAt = (cursor = options.cursor) => this.read<Whole>(path, { ...options, cursor } as ListOptions)
    async function* pages(): AsyncGenerator<Whole> {
      for (let page = await pageAt(); ; page = await pageAt(page.nextCursor)) {
        yield page
        if (!page.nextCursor) return
      }
    }
    async function* items(): AsyncGenerator<Item> {
      for await (const page of pages()) yield* page.items
    }
    async function toArray(): Promise<Item[]> {
      const all: Item[] = []
      for await (const item of items()) all.push(item)
      return all
    }
    return { [Symbol.asyncIterator]: items, pages, firstPage: () => pageAt(), toArray }
  }

  async write<Answer extends Written>(
    method: 'POST' | 'PUT',
    path: string,
    body: object | string,
    options: Omit<WriteOptions, 'as'>,
  ): Promise<Answer> {
    const { signal, ifMatch, ...query } = options
    const isLong = options.wait !== undefined || path === '/v1/policy' || isErasing(body)
    const answer = await this.#connection.request<Answer & { behind?: { name: string }[] }>({
      method,
      path: withQuery(path, query),
      body: typeof body === 'string' ? body : storedJson(body),
      headers: {
        ...(ifMatch !== undefined && { 'if-match': `"${ifMatch}"` }),
        ...(typeof body === 'string' && !isJsonText(body) && { 'content-type': 'application/yaml' }),
      },
      isWrite: true,
      timeoutMs: (options.timeoutMs ?? 0) + (isLong ? PATIENCE_MS : READ_MS),
      signal,
    })
    if (answer.behind)
      throw new WaitTimeoutError(
        answer.revision,
        answer.behind.map(({ name }) => name),
      )
    return answer
  }
}

function isErasing(body: object | string): boolean {
  const { changes } = body as { changes?: unknown }
  return Array.isArray(changes) && changes.some((operation) => operation?.erase)
}

function isJsonText(text: string): boolean {
  return /^\s*\{\s*["}]/.test(text)
}

function withQuery(path: string, query: object): string {
  const pairs = Object.entries(query).filter(([, value]) => value !== undefined)
  const texts = pairs.map(
    ([name, value]) => `${name}=${encodeURIComponent(value instanceof Date ? value.toISOString() : value)}`,
  )
  return texts.length > 0 ? `${path}?${texts.join('&')}` : path
}
