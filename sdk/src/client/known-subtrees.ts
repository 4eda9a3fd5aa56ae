import { LRUCache } from 'lru-cache'
import type { SubtreeData } from '../../../engine/index/subtree.js'
import { limits } from '../../../engine/limits.js'
import type { ViewData } from '../../../engine/views/data.js'

/** Asks for a view, without the large subtrees that have these digests, or with `*` without any. */
export type ViewFetcher = (known: string) => Promise<ViewData>

/**
 * The large subtrees that views have brought, by digest. Each view says which ones it has now, so this is no cache of
 * answers, and cannot be stale.
 */
export class KnownSubtrees {
  readonly #byDigest = new LRUCache<string, SubtreeData>({
    maxSize: limits.rowsPerView,
    sizeCalculation: ({ ids }) => ids.length,
  })
  readonly #onTheirWay = new Map<string, Promise<unknown>>()

  /** A whole view. However many callers lack a subtree at once, it travels once. */
  async viewFrom(fetchView: ViewFetcher): Promise<ViewData> {
    const brief = await fetchView('*')
    const named = brief.rules?.below?.flatMap(({ digest }) => digest ?? []) ?? []
    if (named.length === 0) return brief
    const awaited = named.flatMap((digest) => this.#onTheirWay.get(digest) ?? [])
    if (awaited.length > 0) await Promise.allSettled(awaited)
    const held = new Map(named.map((digest) => [digest, this.#byDigest.get(digest)]))
    const lacking = named.filter((digest) => !held.get(digest))
    if (lacking.length === 0) return this.#completed(brief, held)
    const whole = fetchView(named.filter((digest) => held.get(digest)).join()).then((data) =>
      this.#completed(data, held),
    )
    for (const digest of lacking) this.#onTheirWay.set(digest, whole)
    return whole.finally(() => {
      for (const digest of lacking) this.#onTheirWay.delete(digest)
    })
  }

  #completed(data: ViewData, held: ReadonlyMap<string, SubtreeData | undefined>): ViewData {
    const below = data.rules.below?.map((sent) => {
      if (!sent.digest) return sent
      const subtree = held.get(sent.digest) ?? sent
      if (subtree.ids) this.#byDigest.set(sent.digest, subtree)
      return subtree
    })
    return { ...data, rules: { ...data.rules, below } }
  }
}
