import * as z from 'zod'
import { closed, read } from '../../../engine/policy/reading.js'
import type { Steps } from '../../../engine/steps.js'
import { type Advance, type Confirmation, type Point, touchesViews } from '../../../engine/views/revisions.js'
import { isConfined } from '../../auth/caller.js'
import { receiptSchema } from '../../sync/caches.js'
import { touchedFor } from '../../sync/touched.js'
import { answerFromMemory } from '../from-memory.js'
import { markSuffix } from '../marks.js'
import { type Call, type Route, route } from '../route.js'

const revision = z.int().min(0)
const confirmSchema = closed({
  atLeast: revision.optional(),
  since: closed({ revision, mark: z.string() }).describe("Of a view, or of this route's last answer."),
})

/** Past this many names, fetching views anew costs a client less than reading what was touched. */
const MOST_NAMES = 5000
const shared = { method: 'POST', tag: 'Decisions', access: ['check'], tenantIn: 'body' } as const

export const keptViewRoutes: Route[] = [
  route({
    ...shared,
    url: '/v1/confirm',
    name: 'confirm',
    summary: 'Get the newest revision, and what was touched since an earlier one',
    description: 'A view that none of `advances` touches is still right. Without `advances`, any may have changed.',
    body: { schema: confirmSchema, bytes: 1024 },
    example: { body: { since: { revision: 0, mark: '' } } },
    response: z.object({
      revision: z.int(),
      mark: z.string(),
      issuedAt: z.number(),
      advances: z
        .array(z.object({ mark: z.string(), touched: z.record(z.string(), z.unknown()).optional() }))
        .optional(),
    }),
    handle(call) {
      const { atLeast, since } = read(confirmSchema, call.request.body, 'invalid_request')
      return answerFromMemory(call, { atLeast, tenant: call.caller.tenant }, (now) => confirmation(call, since, now))
    },
  }),
  route({
    ...shared,
    url: '/v1/watch/receipts',
    name: 'sendReceipt',
    tag: 'Operating',
    summary: 'Say that a cache has acted on the events of its stream',
    description: 'Any instance takes it. `wait=all` waits for it, or else for the bound that the cache was given.',
    body: { schema: receiptSchema, bytes: 1024 },
    example: { body: { cache: '7d5a3f0e-2b1c-4e8a-9f60-3c4d5e6f7a8b', through: 1 } },
    response: z.object({}),
    handle({ instance, request }) {
      const receipt = read(receiptSchema, request.body, 'invalid_request')
      if (!instance.caches.receive(receipt)) instance.database.sharing?.passOn(JSON.stringify(receipt))
      return {}
    },
  }),
]

function* confirmation({ instance, caller }: Call<unknown, unknown>, since: Point, issuedAt: number): Steps<string> {
  const suffix = markSuffix(instance, caller)
  const stamp = since.mark.endsWith(suffix) ? since.mark.slice(0, -suffix.length) : ''
  const watcher = { tenant: caller.tenant, isConfined: isConfined(caller), knowsRelations: true }
  const { position } = instance.replica
  const events = instance.feed.after({ revision: since.revision, stamp })
  const advances: Advance[] = []
  let names = 0
  for (const event of events ?? []) {
    const touched = touchedFor(watcher, event.footprint)
    names += touched.subjects.length + touched.tenants.length + (touched.rows?.length ?? 0)
    if (names > MOST_NAMES) break
    yield void advances.push({ mark: event.stamp + suffix, touched: touchesViews(touched) ? touched : undefined })
  }
  return JSON.stringify({
    revision: position.revision,
    mark: position.stamp + suffix,
    issuedAt,
    advances: advances.length === events?.length ? advances : undefined,
  } satisfies Confirmation)
}
