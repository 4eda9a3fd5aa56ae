import * as z from 'zod'
import * as field from '../../../engine/policy/fields.js'
import { closed, read } from '../../../engine/policy/reading.js'
import { VIEW_VERSION_HEADER } from '../../../engine/views/data.js'
import { CACHE_BOUND_HEADER } from '../../../engine/views/revisions.js'
import { isConfined } from '../../auth/caller.js'
import { ApiError } from '../../errors.js'
import { assertCurrent, reach } from '../../sync/freshness.js'
import { markSuffix } from '../marks.js'
import { wholeNumber } from '../query.js'
import { type Route, route } from '../route.js'
import { streamRevisions } from '../watch-stream.js'

const count = wholeNumber(0).optional()

export const watchRoutes: Route[] = [
  route({
    method: 'GET',
    url: '/v1/watch',
    name: 'watch',
    tag: 'Operating',
    summary: 'Follow revisions as server-sent events',
    description:
      'The events are `revision`, `reset` and `heartbeat`. The stream does not end, so read it with `curl -N`.',
    access: ['check', 'admin:read'],
    tenantIn: 'query',
    query: closed({
      since: count.describe('Start after this revision. `Last-Event-ID` takes precedence.'),
      tenant: field.id.optional().describe('Name only what was touched in this tenant.'),
    }),
    headers: z.object({
      'Last-Event-ID': z.string().optional(),
      'Gatepost-View-Version': z
        .string()
        .optional()
        .describe('From 2, events name groups and rows, and not all whom those may reach.'),
      'Gatepost-Cache-Ms': z
        .string()
        .optional()
        .describe("A cache's staleness bound. `wait=all` then waits for its receipts."),
    }),
    response: z.string(),
    produces: 'text/event-stream',
    async handle({ instance, request, reply, query, caller }) {
      const { replica, membership, lifecycle } = instance
      const since =
        read(count, request.headers['last-event-id'] || undefined, 'invalid_request', ['Last-Event-ID']) ?? query.since
      const boundMs = read(count, request.headers[CACHE_BOUND_HEADER], 'invalid_request', ['Gatepost-Cache-Ms'])
      // The watcher may come from an instance that is ahead. If this one does not get there, the stream starts with a reset.
      if (since !== undefined && since > replica.position.revision)
        await reach(replica, membership, since).catch(() => undefined)
      if (lifecycle.closing.aborted) throw new ApiError('shutting_down', 'This instance is shutting down.')
      assertCurrent(membership, Date.now())
      streamRevisions(instance, reply.hijack().raw, {
        since,
        tenant: query.tenant,
        isConfined: isConfined(caller),
        knowsRelations: Number(request.headers[VIEW_VERSION_HEADER]) >= 2,
        until: caller.expiresAt,
        cache: boundMs === undefined ? undefined : { boundMs, markSuffix: markSuffix(instance, caller) },
      })
      return reply
    },
  }),
]
