import * as z from 'zod'
import { resolveActor } from '../../../engine/decisions/actor.js'
import { appliesIn, isLive } from '../../../engine/decisions/holding.js'
import { rowsReaching } from '../../../engine/decisions/shares.js'
import * as field from '../../../engine/policy/fields.js'
import { compareRows } from '../../../engine/policy/model.js'
import { closed } from '../../../engine/policy/reading.js'
import { canonical } from '../../../engine/policy/shapes.js'
import { expiryOf } from '../../../engine/time.js'
import { isConfined } from '../../auth/caller.js'
import { pageWhere } from '../../store/paging.js'
import { readShares, type StoredShare } from '../../store/read-shares.js'
import { listPage, pageOf, pageQuery, textKey } from '../pages.js'
import { jsonText, rowText } from '../query.js'
import { refShape } from '../responses.js'
import { type Route, route } from '../route.js'
import { entryWrite } from '../writes.js'

const shared = {
  url: '/v1/shares',
  tag: 'Shares',
  tenantIn: 'query',
  example: { query: { resource: 'post:2' } },
} as const
const resource = rowText.describe('The row, such as `doc:7`.')
const ORDER = ['place', 'type', 'id', 'key'] as const

export const shareRoutes: Route[] = [
  route({
    ...shared,
    method: 'GET',
    name: 'listShares',
    summary: 'List the assignments on a row and on the rows above it',
    description:
      'Nearest first, without those that have expired. The `resource` of each is the row that it is made on.',
    access: ['admin:read'],
    query: closed({
      resource,
      properties: jsonText(field.sentProperties)
        .optional()
        .describe("As JSON: the row's parent properties, and its private one. They override a stored record's."),
      tenant: field.id.optional().describe("Leave out other tenants' assignments."),
      ...pageQuery,
    }),
    response: pageOf(z.object({ subject: z.object(refShape), ...canonical.assignment, inherited: z.boolean() })),
    async handle(call) {
      const { instance, query, caller } = call
      const { resource: row, tenant } = query
      const isShown = ({ assignment }: StoredShare) =>
        isLive({ expiry: expiryOf(assignment) }, Date.now()) &&
        (isConfined(caller) ? assignment.tenant === tenant : appliesIn(assignment, tenant ?? assignment.tenant))
      const page = await listPage(call, textKey, ORDER, async (db, wanted) => {
        await instance.membership.catchUp()
        const asker = resolveActor(instance.replica.index, undefined, tenant, { isConfined: isConfined(caller) })
        const rows = rowsReaching(asker, row, query.properties)
        return pageWhere(
          wanted,
          (next) => readShares(db, rows, next),
          (share) => ORDER.map((name) => share[name]),
          isShown,
        )
      })
      const items = page.items.map(({ type, id, assignment }) => ({
        subject: { type, id },
        ...assignment,
        inherited: compareRows(assignment, { resource: row }) !== 0,
      }))
      return { ...page, items }
    },
  }),
  entryWrite({
    ...shared,
    method: 'DELETE',
    name: 'deleteShares',
    summary: 'Remove every assignment on a row',
    description: 'For when the row is deleted, so that a later row with its id inherits nothing.',
    params: z.object({}),
    query: { resource, tenant: field.id.optional().describe('Only the assignments that name this tenant.') },
    operation: (_, { resource, tenant }) => ({ op: 'deleteShares', resource, tenant }),
  }),
]
