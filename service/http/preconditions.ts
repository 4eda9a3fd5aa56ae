import type { IncomingHttpHeaders } from 'node:http'
import * as z from 'zod'
import type { PolicyIndex } from '../../engine/index/policy-index.js'
import { refuseInput } from '../../engine/policy/reading.js'
import { ApiError } from '../errors.js'
import type { Write } from '../sync/writer.js'

export const writeHeaders = z.object({
  'If-Match': z
    .string()
    .optional()
    .describe('Write only if the policy is still at this revision or, with `*`, if the entry exists.'),
  'If-None-Match': z.string().optional().describe('With `*`: write only if the entry does not exist.'),
})

/** What a request's If-Match and If-None-Match demand of a write. A route that names no entry writes the policy, which exists. */
export function preconditionsOf(
  headers: IncomingHttpHeaders,
  exists: (index: PolicyIndex) => boolean = () => true,
): Pick<Write, 'admit' | 'isApartFrom'> {
  const match = tagsIn('If-Match', headers['if-match'])
  const noneMatch = tagsIn('If-None-Match', headers['if-none-match'])
  if (!match && !noneMatch) return {}
  function admit(index: PolicyIndex, revision: number): ApiError | undefined {
    const refusal = (code: 'revision_mismatch' | 'precondition_failed', detail: string) =>
      new ApiError(code, detail, { members: { revision } })
    if (Array.isArray(match) && !match.includes(revision))
      return refusal('revision_mismatch', `If-Match: the policy has changed, and is now at revision ${revision}.`)
    if (Array.isArray(noneMatch) && noneMatch.includes(revision))
      return refusal('revision_mismatch', `If-None-Match: the policy is at revision ${revision}.`)
    if (match === '*' && !exists(index)) return refusal('precondition_failed', 'If-Match: there is no such entry.')
    if (noneMatch === '*' && exists(index)) return refusal('precondition_failed', 'If-None-Match: the entry exists.')
    return undefined
  }
  // The index does not show what the earlier writes of a shared transaction have made or removed.
  return match === '*' || noneMatch === '*' ? { admit, isApartFrom: undefined } : { admit }
}

function tagsIn(name: string, header: string | undefined): number[] | '*' | undefined {
  if (header === undefined) return undefined
  if (header.trim() === '*') return '*'
  return header.split(',').map((tag) => {
    const match = /^(?:(?:W\/)?"(\d{1,15})"|(\d{1,15}))$/.exec(tag.trim())
    return match
      ? Number(match[1] ?? match[2])
      : refuseInput('invalid_request', [name], 'must be a revision, such as "17", or *')
  })
}
