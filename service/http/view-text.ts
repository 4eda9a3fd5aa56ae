import { createHash } from 'node:crypto'
import type { IncomingHttpHeaders } from 'node:http'
import type { SubtreeData } from '../../engine/index/subtree.js'
import type { Properties } from '../../engine/json.js'
import { type Steps, sharedSteps } from '../../engine/steps.js'
import { KNOWN_SUBTREES_HEADER, VIEW_VERSION_HEADER, type ViewRules } from '../../engine/views/data.js'
import { largeAmong } from '../../engine/views/forest.js'
import { ApiError } from '../errors.js'
import { jsonPieces } from './long-json.js'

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

function* hashOf(pieces: Iterable<string>, copy?: string[]): Steps<string> {
  const hash = createHash('sha256')
  for (const piece of pieces) {
    copy?.push(piece)
    yield void hash.update(piece)
  }
  return hash.digest('base64url')
}

const hashes = new WeakMap<SubtreeData, () => Steps<string>>()

function* digestOf(subtree: SubtreeData): Steps<string> {
  const hashing = hashes.get(subtree) ?? sharedSteps(hashOf(jsonPieces(subtree)))
  hashes.set(subtree, hashing)
  return (yield* hashing()).slice(0, 22)
}

/**
 * The ETag, and the JSON of the context and the rules, in pieces. A large subtree is hashed only once, and is left at its
 * digest if the reader has it: so a view costs no more for all that lies below its subject's shares.
 */
export function* viewText(
  context: Properties | undefined,
  rules: ViewRules,
  headers: IncomingHttpHeaders,
): Steps<{ tag: string; pieces: Iterable<string> }> {
  const digests = new Map<SubtreeData, string>()
  for (const subtree of largeAmong(rules.below ?? [])) digests.set(subtree, yield* digestOf(subtree))
  function textWith(isLeftOut: (digest: string) => boolean): Iterable<string> {
    const below = rules.below?.map((subtree) => {
      const digest = digests.get(subtree)
      return digest && isLeftOut(digest) ? { digest } : { ...subtree, digest }
    })
    return jsonPieces({ context, rules: below ? { ...rules, below } : rules })
  }
  const brief: string[] = []
  const hash = yield* hashOf(
    textWith(() => true),
    brief,
  )
  const known = String(headers[KNOWN_SUBTREES_HEADER]).split(',')
  const isBrief = digests.size === 0 || known[0] === '*'
  return { tag: `"${hash}"`, pieces: isBrief ? brief : textWith((digest) => known.includes(digest)) }
}

/** The JSON of an object, with the members of `head` before its own. Neither may be empty. */
export function* headed(head: object, pieces: Iterable<string>): Generator<string> {
  let opening: string | undefined = JSON.stringify(head).slice(0, -1)
  for (const piece of pieces) {
    yield opening ? `${opening},${piece.slice(1)}` : piece
    opening = undefined
  }
}
