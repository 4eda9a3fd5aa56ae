import * as z from 'zod'
import type { SentSubject } from '../../engine/decisions/sent-subject.js'
import { planRequest, type RequestTerms, targetsFor } from '../../engine/delegation/judge.js'
import type { PolicyIndex } from '../../engine/index/policy-index.js'
import { DEFAULT_SUBJECT_TYPE, type Ref } from '../../engine/policy/model.js'
import { closed, read, refuseInput } from '../../engine/policy/reading.js'
import { InputError, type Path } from '../../engine/problems.js'
import type { Erasure } from '../../engine/review/erasure.js'
import type { Steps } from '../../engine/steps.js'
import { quote } from '../../engine/text.js'
import type { Operation } from '../../engine/writes/operation.js'
import type { Plan } from '../../engine/writes/planner.js'
import { targetExists } from '../../engine/writes/presence.js'
import type { Quotas } from '../../engine/writes/quotas.js'
import { isConfined } from '../auth/caller.js'
import { traced } from '../observe/tracing.js'
import { paced } from '../pacing.js'
import { quotasOf } from '../settings.js'
import { readReferrers } from '../store/read-referrers.js'
import { eraseHistory, erasuresIn } from '../sync/erasing.js'
import { waitForAll } from '../sync/freshness.js'
import type { Write, Written } from '../sync/writer.js'
import { tagWith } from './pages.js'
import { preconditionsOf, writeHeaders } from './preconditions.js'
import { wholeNumber } from './query.js'
import { instanceSchema } from './responses.js'
import { type Call, type Route, route } from './route.js'

export const ENTRY_BYTES = 16 * 1024 * 1024

export const writeQuery = {
  wait: z
    .literal('all')
    .optional()
    .describe('Answer only when no instance or live cache can decide from an older revision.'),
  timeoutMs: wholeNumber(0, 3_600_000)
    .optional()
    .describe('With `wait=all`: answer 202 if this much time passes first.'),
}

type WriteQuery = z.output<z.ZodObject<typeof writeQuery>>

export const writtenSchema = z.object({
  revision: z.int(),
  changed: z.boolean().describe('False if the policy already was as asked.'),
  behind: z.array(instanceSchema).optional().describe('With status 202: the instances that may still lack the write.'),
})

export type WriteAnswer = z.input<typeof writtenSchema>

export interface WriteRequest extends Pick<Write, 'plan' | 'isApartFrom' | 'dryRun' | 'tenant'> {
  /** Whom it is made for. */
  readonly as?: Ref | undefined
  readonly erasures?: readonly Erasure[]
  /** It has more than one operation. */
  readonly isMany?: boolean
  /** Whether the entry that its URL names is there. */
  exists?(index: PolicyIndex): boolean
}

/** Makes a write on a caller's behalf, under its preconditions, and waits for other instances if it asks to. */
export async function commit(
  { instance, request, reply, caller, query }: Call<unknown, WriteQuery>,
  { as, erasures = [], exists, ...write }: WriteRequest,
): Promise<{ answer: WriteAnswer; plan: Plan | undefined }> {
  const author = { actor: caller.actor, as, requestId: request.id }
  const preconditions = preconditionsOf(request.headers, exists)
  const startedAt = performance.now()
  let notFound: InputError | undefined
  /** A delete that is sent again finds nothing. It must not say so while an instance may still have the entry. */
  function whenAlreadyGone(error: unknown): Partial<Written> & Pick<Written, 'revision'> {
    if (!query.wait || write.dryRun || write.isMany || !(error instanceof InputError) || error.code !== 'not_found')
      throw error
    notFound = error
    return { revision: instance.replica.position.revision }
  }
  const { revision, plan } = await traced(
    request,
    'gatepost.write',
    () => instance.writer.write({ ...write, author, ...preconditions }).catch(whenAlreadyGone),
    (written) => ({ 'gatepost.revision': written.revision, 'gatepost.changes': written.plan?.changes.length ?? 0 }),
  )
  const changes = plan?.changes.length ?? 0
  const answer: WriteAnswer = { revision, changed: changes > 0 }
  tagWith(reply, revision)
  if (write.dryRun) return { answer, plan }
  instance.metrics.countWrite(startedAt)
  if (answer.changed)
    instance.log.info({ actor: caller.actor, requestId: request.id, revision, changes }, 'The policy changed')
  if (erasures.length > 0 && !(await eraseHistory(instance, erasures, revision)) && !answer.changed && !write.isMany)
    notFound = new InputError('not_found', [{ path: [], message: 'there is no such entry, nor any trace of one' }])
  // Also when nothing changed: a revoke that is sent again still waits for the first to arrive everywhere.
  if (query.wait) {
    const wait = () => waitForAll(instance, revision, query.timeoutMs, instance.lifecycle.deadline)
    answer.behind = await traced(request, 'gatepost.wait_all', wait)
    if (answer.behind) reply.code(202)
  }
  if (notFound && !answer.behind) throw notFound
  return { answer, plan }
}

/** Those that bind a write: a confined token's, or one that is made for someone. */
export function quotasFor({ instance, caller }: Call<unknown, unknown>, as?: unknown): Quotas | undefined {
  return isConfined(caller) || as !== undefined ? quotasOf(instance.settings) : undefined
}

export function writeOf(
  call: Call<unknown, unknown>,
  operations: readonly Operation[],
  listAt?: Path,
  subject?: SentSubject,
): WriteRequest {
  const [first] = operations
  function termsNow(): RequestTerms {
    const as = subject && { subject, now: Date.now(), isConfined: isConfined(call.caller) }
    return { listAt, as, quotas: quotasFor(call, as) }
  }
  return {
    isApartFrom: (earlier, index) => earlier.leaveAlone(index, operations, termsNow()),
    async plan(index, trx) {
      const terms = termsNow()
      return planRequest(index, operations, terms, await readReferrers(trx, targetsFor(index, operations, terms)))
    },
    tenant: first && 'tenant' in first ? first.tenant : undefined,
    as: subject && { type: subject.type ?? DEFAULT_SUBJECT_TYPE, id: subject.id },
    erasures: erasuresIn(operations),
    isMany: operations.length > 1,
  }
}

interface EntryWrite<Params, Shape extends z.ZodRawShape, Body>
  extends Pick<Route, 'method' | 'url' | 'name' | 'tag' | 'summary' | 'description' | 'example' | 'tenantIn'> {
  readonly access?: Route['access']
  readonly params: z.ZodType<Params>
  readonly query?: Shape
  readonly body?: z.ZodType<Body>
  readonly optionalBody?: boolean
  /** Reads a body that can take long, in place of its schema. */
  readBody?(sent: unknown, quotas: Quotas | undefined): Steps<Body>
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
      const body = entry.readBody
        ? await paced(entry.readBody(sent, quotasFor(call)))
        : entry.body && read(entry.body, sent ?? (entry.optionalBody ? {} : sent), 'invalid_policy')
      const operation = entry.operation(call.params, call.query, body as Body)
      const exists = (index: PolicyIndex) => targetExists(index, operation, Date.now())
      return (await commit(call, { ...writeOf(call, [operation]), exists })).answer
    },
  })
}

/** A body may repeat the type and the id that its URL gives, as a read returns them, but may not contradict it. */
export function assertSameEntry<Named extends Partial<Ref>>(url: Named, body: Partial<Ref>): Named {
  for (const key of ['type', 'id'] as const) {
    if (body[key] !== undefined && body[key] !== url[key]) {
      refuseInput('invalid_request', [key], `is ${quote(body[key])}, but the URL says ${quote(String(url[key]))}`)
    }
  }
  return url
}
