import { Readable } from 'node:stream'
import * as z from 'zod'
import type { PolicyIndex } from '../../../engine/index/policy-index.js'
import { limits } from '../../../engine/limits.js'
import { summarizeChanges } from '../../../engine/policy/change.js'
import { documentSchema, type PolicyDocument, readDocument } from '../../../engine/policy/document.js'
import { closed, read, refuseInput } from '../../../engine/policy/reading.js'
import type { Frozen } from '../../../engine/policy/shapes.js'
import { impactOf } from '../../../engine/review/impact.js'
import { countRemovals } from '../../../engine/review/removals.js'
import { type Operation, operationSchema, readOperations } from '../../../engine/writes/operation.js'
import { planDocument } from '../../../engine/writes/plan-document.js'
import { type Caller, requireScope, requireTenant } from '../../auth/caller.js'
import { paced } from '../../pacing.js'
import { readAsDocument } from '../../store/whole-policy.js'
import { readTagged } from '../pages.js'
import { flag } from '../query.js'
import { changeShape, impactResponse } from '../responses.js'
import { JSON_TYPE, type Route, route } from '../route.js'
import { commit, ENTRY_BYTES, planOf, writeHeaders, writeQuery, writtenSchema } from '../writes.js'

const MOST_CHANGES_SHOWN = 1000
const dryRun = flag.describe('Only report what would change.')

const reportSchema = writtenSchema.extend({
  summary: z.record(z.string(), z.object({ created: z.int(), updated: z.int(), removed: z.int() })),
  dryRun: z.literal(true).optional(),
  removals: z.int().optional().describe('In a dry run: how many entries it removes, or takes a part of.'),
  impact: impactResponse.optional().describe('In a dry run: who gains or loses which permissions.'),
  changes: z.array(z.object(changeShape)).optional().describe(`In a dry run: the first ${MOST_CHANGES_SHOWN}.`),
})

async function report(...[call, write]: Parameters<typeof commit>): Promise<Frozen<z.input<typeof reportSchema>>> {
  const { answer, changes } = await commit(call, write)
  const summary = await paced(summarizeChanges(changes))
  if (!write.dryRun) return { ...answer, summary }
  // After the write lock is released, since it can be long. A confined caller may not learn of other tenants' subjects.
  const impact = await paced(impactOf(call.instance.replica.index, changes, Date.now(), call.caller.tenant))
  const removals = await paced(countRemovals(changes))
  return { ...answer, summary, dryRun: true, changes: changes.slice(0, MOST_CHANGES_SHOWN), removals, impact }
}

function changesSchemaOf<Item extends z.ZodType>(item: Item) {
  return closed({ changes: z.array(item).max(limits.changesPerRequest) })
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
      prune: flag.describe("Also remove what the document's sections leave out."),
      force: flag.describe('Remove what names a pruned role, or has no place under a narrower `assignable`.'),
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
    response: reportSchema,
    isWrite: true,
    async handle(call) {
      if (call.request.body === undefined) refuseInput('invalid_request', ['body'], 'is required')
      // Neither a large body nor its document is kept while the write goes on.
      const unplanned = [await paced(readDocument(call.request.body))]
      call.request.body = undefined
      const plan = (index: PolicyIndex) => planDocument(index, unplanned.pop() as PolicyDocument, call.query)
      return report(call, { plan, dryRun: call.query.dryRun })
    },
  }),
  route({
    method: 'POST',
    url: '/v1/changes',
    name: 'applyChanges',
    tag: 'Policy',
    summary: 'Make many writes, all or none',
    description: 'They are made in order and share one revision. Each needs the scope that its own route needs.',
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
      const { changes } = read(changesOutline, call.request.body, 'invalid_request')
      const operations = await paced(readOperations(changes, ['changes']))
      for (const operation of operations) authorize(call.caller, operation)
      return report(call, {
        plan: planOf(operations, ['changes']),
        isMany: operations.length > 1,
        dryRun: call.query.dryRun,
      })
    },
  }),
]
