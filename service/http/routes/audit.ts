import * as z from 'zod'
import { CHANGE_KINDS } from '../../../engine/policy/change.js'
import * as field from '../../../engine/policy/fields.js'
import { closed } from '../../../engine/policy/reading.js'
import { readAudit } from '../../store/audit.js'
import { listPage, numberKey, pageOf, pageQuery } from '../pages.js'
import { timeText, wholeNumber } from '../query.js'
import { changeShape, refShape } from '../responses.js'
import { type Route, route } from '../route.js'

export const auditRoutes: Route[] = [
  route({
    method: 'GET',
    url: '/v1/audit',
    name: 'listAudit',
    tag: 'Audit',
    summary: 'List who changed what and when, newest first',
    access: ['admin:read'],
    tenantIn: 'query',
    query: closed({
      actor: field.id.optional().describe("The `sub` of the writer's token."),
      as: field.id.optional().describe('Only the writes that were made for the subjects with this id.'),
      kind: z.enum(CHANGE_KINDS).optional(),
      tenant: field.id
        .optional()
        .describe("Only this tenant's properties, roles, assignments, denies and memberships."),
      subject: field.id.optional().describe('Only changes to the subjects with this id.'),
      revision: wholeNumber(0).optional(),
      since: timeText.optional(),
      until: timeText.optional(),
      ...pageQuery,
    }),
    response: pageOf(
      z.object({
        revision: z.int(),
        position: z.int(),
        at: z.string(),
        actor: z.string(),
        as: z.object(refShape).optional().describe('Whom the write was made for.'),
        requestId: z.string().optional(),
        ...changeShape,
      }),
    ),
    handle: (call) =>
      listPage(call, numberKey, ['revision', 'position'], (db, page) => readAudit(db, call.query, page)),
  }),
]
