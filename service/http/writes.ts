import * as z from 'zod'
import type { Ref } from '../../engine/policy/model.js'
import { closed, read, refuseInput } from '../../engine/policy/reading.js'
import { InputError, type Path } from '../../engine/problems.js'
import { quote } from '../../engine/text.js'
import type { Operation } from '../../engine/writes/operation.js'
import { planOperations } from '../../engine/writes/plan-operations.js'
import { targetsOf } from '../../engine/writes/referrers.js'
import { traced } from '../observe/tracing.js'
import { readReferrers } from '../store/read-shares.js'
import type { Write, Written } from '../sync/writer.js'
import { tagWith } from './pages.js'
import { wholeNumber } from './query.js'
import { instanceSchema } from './responses.js'
import { type Call, type Route, route } from './route.js'

export const ENTRY_BYTES = 16 * 1024 * 1024

export const writeQuery = {
  wait: z.literal('all').optional().describe('Answer only when no instance can decide from an older revision.'),
  timeoutMs: wholeNumber(0, 3_600_000)
    .optional()
    .describe('With `wait=all`: answer 202 if this much time passes first.'),
}

type WriteQuery = z.output<z.ZodObject<typeof writeQuery>>

export const writeHeaders = z.object({
  'If-Match': z.string().optional().describe('Write only if the policy is still at this revision.'),
})

export const writtenSchema = z.object({
  revision: z.int(),
  changed: z.boolean().describe('False if the policy already was as asked.'),
  behind: z.array(instanceSchema).optional().describe('With status 202: the instances that may still lack the write.'),
})

export type WriteAnswer = z.input<typeof writtenSchema>

/** Makes a write on a caller's behalf, under its If-Match, and waits for other instances if it asks to. */
export async function commit(
  { instance, request, reply, caller, query }: Call<unknown, WriteQuery>,
  write: Pick<Write, 'plan' | 'dryRun'> & { isMany?: boolean },
): Promise<{ answer: WriteAnswer; changes: Written['changes'] }> {
  const author = { actor: caller.actor, requestId: request.id }
  const ifMatch = revisionsIn(request.headers['if-match'])
  const startedAt = performance.now()
  let notFound: InputError | undefined
  /** A delete that is sent again finds nothing. It must not say so while an instance may still have the entry. */
  function whenAlreadyGone(error: unknown): Written {
    if (!query.wait || write.dryRun || write.isMany || !(error instanceof InputError) || error.code !== 'not_found')
      throw error
    notFound = error
    return { revision: instance.replica.position.revision, changes: [] }
  }
  const { revision, changes } = await traced(
    request,
    'gatepost.write',
    () => instance.writer.write({ ...write, author, ifMatch }).catch(whenAlreadyGone),
    (written) => ({ 'gatepost.revision': written.revision, 'gatepost.changes': written.changes.length }),
  )
  const answer: WriteAnswer = { revision, changed: changes.length > 0 }
  tagWith(reply, revision)
  if (write.dryRun) return { answer, changes }
  instance.metrics.countWrite(startedAt)
  if (answer.changed) instance.log.info({ ...author, revision, changes: changes.length }, 'The policy changed')
  // Also when nothing changed: a revoke that is sent again still waits for the first to arrive everywhere.
  if (query.wait) {
    const wait = () => instance.membership.waitForAll(revision, query.timeoutMs, instance.lifecycle.deadline)
    answer.behind = await traced(request, 'gatepost.wait_all', wait)
    if (answer.behind) reply.code(202)
    else if (notFound) throw notFound
  }
  return { answer, changes }
}

export function planOf(operations: readonly Operation[], listAt?: Path): Write['plan'] {
  return async (index, trx) =>
    planOperations(index, operations, listAt, await readReferrers(trx, targetsOf(operations)))
}

function revisionsIn(header: string | undefined): number[] | undefined {
  if (header === undefined || header.trim() === '*') return undefined
  return header.split(',').map((tag) => {
    const match = /^(?:(?:W\/)?"(\d{1,15})"|(\d{1,15}))$/.exec(tag.trim())
    return match
      ? Number(match[1] ?? match[2])
      : refuseInput('invalid_request', ['If-Match'], 'must be a revision, such as "17"')
  })
}

interface EntryWrite<Params, Shape extends z.ZodRawShape, Body>
  extends Pick<Route, 'method' | 'url' | 'name' | 'tag' | 'summary' | 'description' | 'example' | 'tenantIn'> {
  readonly access?: Route['access']
  readonly params: z.ZodType<Params>
  readonly query?: Shape
  readonly body?: z.ZodType<Body>
  readonly optionalBody?: boolean
  operation(params: Params, query: z.output<z.ZodObject<Shape>>, body: Body): Operation
}

/** A route that performs one operation. */
export function entryWrite<Params, Shape extends z.ZodRawShape, Body>(entry: EntryWrite<Params, Shape, Body>): Route {
  type Query = z.output<z.ZodObject<Shape>> & WriteQuery
  return route({
    ...entry,
    access: entry.access ?? ['admin:write'],
    query: closed({ ...entry.query, ...writeQuery }) as z.ZodType as z.ZodType<Query>,
    headers: writeHeaders,
    body: entry.body && { schema: entry.body, bytes: ENTRY_BYTES, optional: entry.optionalBody },
    response: writtenSchema,
    isWrite: true,
    async handle(call) {
      const sent = call.request.body
      if (entry.body && !entry.optionalBody && sent === undefined)
        refuseInput('invalid_request', ['body'], 'is required')
      const body = entry.body && read(entry.body, sent ?? (entry.optionalBody ? {} : sent), 'invalid_policy')
      const operation = entry.operation(call.params, call.query, body as Body)
      return (await commit(call, { plan: planOf([operation]) })).answer
    },
  })
}

/** A body may repeat the type and the id that its URL gives, as a read returns them, but may not contradict it. */
export function assertSameEntry(url: Ref, body: Partial<Ref>): Ref {
  for (const key of ['type', 'id'] as const) {
    if (body[key] !== undefined && body[key] !== url[key]) {
      refuseInput('invalid_request', [key], `is ${quote(body[key])}, but the URL says ${quote(url[key])}`)
    }
  }
  return url
}
