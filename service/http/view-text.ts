import { createHash } from 'node:crypto'
import type { IncomingHttpHeaders } from 'node:http'
import type { SubtreeData } from '../../engine/index/subtree.js'
import type { Properties } from '../../engine/json.js'
import { KNOWN_SUBTREES_HEADER, VIEW_VERSION_HEADER, type ViewRules } from '../../engine/views/data.js'
import { largeAmong } from '../../engine/views/forest.js'
import { ApiError } from '../errors.js'

// A view as it travels, for the reader that asked for it.

/**
 * Every reader refuses a version that it does not know; this only lets it say why. The first SDK names no version, and
 * is known by its `Prefer` header.
 */
export function requireReader(version: number, headers: IncomingHttpHeaders): void {
  const newest = headers[VIEW_VERSION_HEADER] ?? (headers.prefer === 'wait=0' ? 1 : version)
  if (version > Number(newest)) {
    const cure = `upgrade @gatepost/sdk, or send "Gatepost-View-Version: ${version}" if your client reads it`
    throw new ApiError('upgrade_required', `This policy needs a view of version ${version}: ${cure}.`)
  }
}

const hashOf = (text: string) => createHash('sha256').update(text).digest('base64url')
const digests = new WeakMap<SubtreeData, string>()

function digestOf(subtree: SubtreeData): string {
  if (!digests.has(subtree)) digests.set(subtree, hashOf(JSON.stringify(subtree)).slice(0, 22))
  return digests.get(subtree) as string
}

/**
 * The ETag, and what makes the JSON of the context and the rules. A large subtree is hashed only once, and is left at
 * its digest if the reader has it: so a view costs no more for all that lies below its subject's shares.
 */
export function viewText(
  context: Properties | undefined,
  rules: ViewRules,
  headers: IncomingHttpHeaders,
): { tag: string; content(): string } {
  const large = largeAmong(rules.below ?? [])
  function textWith(isLeftOut: (digest: string) => boolean): string {
    const below = rules.below?.map((subtree) => {
      const digest = large.includes(subtree) ? digestOf(subtree) : undefined
      return digest && isLeftOut(digest) ? { digest } : { ...subtree, digest }
    })
    return JSON.stringify({ context, rules: below ? { ...rules, below } : rules })
  }
  const brief = textWith(() => true)
  const known = String(headers[KNOWN_SUBTREES_HEADER]).split(',')
  return {
    tag: `"${hashOf(brief)}"`,
    content: () => (large.length === 0 || known[0] === '*' ? brief : textWith((digest) => known.includes(digest))),
  }
}
