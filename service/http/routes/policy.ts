import { Readable } from 'node:stream'
import * as z from 'zod'
import type { PolicyIndex } from '../../../engine/index/policy-index.js'
import { limits } from '../../../engine/limits.js'
import { documentSchema, type PolicyDocument, readDocument } from '../../../engine/policy/document.js'
import { closed, read, refuseInput } from '../../../engine/policy/reading.js'
import type { Steps } from '../../../engine/steps.js'
import { delegatorSchema, type Operation, operationSchema, readOperations } from '../../../engine/writes/operation.js'
import { planDocument } from '../../../engine/writes/plan-document.js'
import type { Plan } from '../../../engine/writes/planner.js'
import { type Caller, requireScope, requireTenant, requireWithinTenant } from '../../auth/caller.js'
import { ApiError } from '../../errors.js'
import { paced } from '../../pacing.js'
import { readAsDocument } from '../../store/whole-policy.js'
import { readTagged } from '../pages.js'
import { digestOf } from '../plan-digest.js'
import { writeHeaders } from '../preconditions.js'
import { flag } from '../query.js'
import { report, reportSchema } from '../reports.js'
import { JSON_TYPE, type Route, route } from '../route.js'
import { ENTRY_BYTES, quotasFor, writeOf, writeQuery } from '../writes.js'

const dryRun = flag.describe('Only report what would change.')

function changesSchemaOf<Item extends z.ZodType>(item: Item) {
  return closed({ as: delegatorSchema.optional(), changes: z.array(item).max(limits.changesPerRequest) })
}

const changesOutline = changesSchemaOf(z.unknown())

/** Each operation needs what its own route needs. */
function authorize(caller: Caller, operation: Operation): void {
  requireScope(caller, [operation.op === 'deny' || operation.op === 'restore' ? 'denies:write' : 'admin:write'])
  requireTenant(caller, 'tenant' in operation ? operation.tenant : undefined)
}

export const policyRoutes: Route[] = [
  route({
    method: 'GET',
    url: '/v1/policy',
    name: 'exportPolicy',
    tag: 'Policy',
    summary: 'Export the whole policy',
    access: ['admin:read'],
    response: documentSchema,
    async handle(call) {
      return call.reply.type(JSON_TYPE).send(Readable.from(await readTagged(call, readAsDocument)))
    },
  }),
  route({
    method: 'PUT',
    url: '/v1/policy',
    name: 'applyPolicy',
    tag: 'Policy',
    summary: 'Apply a policy document, in one transaction',
    description: 'Replaces each type, role, deny and record that it names, adds to subjects, and removes nothing.',
    access: ['admin:write'],
    query: closed({
      prune: z
        .enum(['true', 'false', 'rules'])
        .transform((text) => (text === 'rules' ? text : text === 'true'))
        .optional()
        .describe(
          "Also remove what the document's sections leave out. With `rules`: only types, global roles and denies.",
        ),
      force: flag.describe('Change what stands in the way outside the document, in tenants too.'),
      plan: z
        .string()
        .optional()
        .describe("A dry run's `plan`. Refuse if an entry that the document manages has changed since."),
      dryRun,
      ...writeQuery,
    }),
    headers: writeHeaders,
    body: { schema: documentSchema, bytes: limits.policyBytes, policy: true },
    example: {
      body: {
        version: 1,
        roles: { moderator: { permissions: ['comment:*'] } },
        subjects: [{ id: 'frank', roles: ['moderator'] }],
      },
    },
    response: reportSchema.extend({ plan: z.string().optional().describe('In a dry run: names this very plan.') }),
    isWrite: true,
    async handle(call) {
      if (call.request.body === undefined) refuseInput('invalid_request', ['body'], 'is required')
      // Neither a large body nor its document is kept while the write goes on.
      const unplanned = [await paced(readDocument(call.request.body))]
      call.request.body = undefined
      const { dryRun, plan: expected } = call.query
      let digest: string | undefined
      function* plan(index: PolicyIndex): Steps<Plan> {
        const planned = yield* planDocument(index, unplanned.pop() as PolicyDocument, call.query)
        if (dryRun || expected !== undefined) digest = yield* digestOf(planned)
        if (expected === undefined || expected === digest) return planned
        const members = { revision: call.instance.replica.position.revision }
        throw new ApiError('revision_mismatch', 'An entry that this document manages has changed since the plan.', {
          members,
        })
      }
      return { ...(await report(call, { plan, dryRun })), plan: dryRun ? digest : undefined }
    },
  }),
  route({
    method: 'POST',
    url: '/v1/changes',
    name: 'applyChanges',
    tag: 'Policy',
    summary: 'Make many writes, all or none',
    description:
      'They are made in order and share one revision. Each needs the scope that its own route needs. With `as`, that subject may not give or take away what it does not have.',
    access: ['admin:write', 'denies:write'],
    tenantIn: 'body',
    query: closed({ dryRun, ...writeQuery }),
    headers: writeHeaders,
    body: { schema: changesSchemaOf(operationSchema), bytes: ENTRY_BYTES },
    example: {
      body: {
        changes: [
          { op: 'assign', subject: { id: 'grace' }, role: 'author', tenant: 'acme' },
          { op: 'deny', subject: { id: 'grace' }, permission: 'post:delete' },
        ],
      },
    },
    response: reportSchema,
    isWrite: true,
    async handle(call) {
      const { as, changes } = read(changesOutline, call.request.body, 'invalid_request')
      requireWithinTenant(call.caller, as, call.caller.tenant)
      const operations = await paced(readOperations(changes, ['changes'], quotasFor(call, as)))
      for (const operation of operations) authorize(call.caller, operation)
      return report(call, { ...writeOf(call, operations, ['changes'], as), dryRun: call.query.dryRun })
    },
  }),
]
