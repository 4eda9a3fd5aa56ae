import * as z from 'zod'
import { sentSubjectSchema } from '../../../engine/decisions/request.js'
import { assignableRoles } from '../../../engine/delegation/judge.js'
import * as field from '../../../engine/policy/fields.js'
import type { Role } from '../../../engine/policy/model.js'
import { parseRole } from '../../../engine/policy/parse-role.js'
import { closed } from '../../../engine/policy/reading.js'
import { roleSchema, subjectTypeSchema } from '../../../engine/policy/schema.js'
import { canonical } from '../../../engine/policy/shapes.js'
import { Problems } from '../../../engine/problems.js'
import { holdRoleToQuotas } from '../../../engine/writes/quotas.js'
import { isConfined, requireWithinTenant } from '../../auth/caller.js'
import { paced } from '../../pacing.js'
import { readRole, readRoles } from '../../store/read-rules.js'
import { assertCurrent } from '../../sync/freshness.js'
import { limitOf, listPage, pageOf, pageQuery, readCursor, readEntry, textKey, writeCursor } from '../pages.js'
import { flag, jsonText, rowText, timeText } from '../query.js'
import { type Route, route } from '../route.js'
import { assertSameEntry, entryWrite } from '../writes.js'

const tag = 'Roles'
const tenant = field.id.optional().describe("Means this tenant's own roles, and not the global ones.")
const entry = { url: '/v1/roles/:name', tag, tenantIn: 'query', params: z.object({ name: field.id }) } as const

export const roleRoutes: Route[] = [
  route({
    method: 'GET',
    url: '/v1/roles',
    name: 'listRoles',
    tag,
    summary: "List the global roles, or a tenant's own",
    access: ['admin:read'],
    tenantIn: 'query',
    query: closed({ tenant, ...pageQuery }),
    response: pageOf(z.object({ name: z.string(), tenant: z.string().optional(), ...canonical.role })),
    handle: (call) => listPage(call, textKey, ['name'], (db, page) => readRoles(db, page, call.query.tenant)),
  }),
  route({
    ...entry,
    method: 'GET',
    name: 'getRole',
    summary: 'Read a role',
    access: ['admin:read'],
    query: closed({ tenant }),
    example: { params: { name: 'author' } },
    response: z.object(canonical.role),
    async handle(call) {
      const ref = { name: call.params.name, tenant: call.query.tenant }
      const { name: _, tenant: __, ...value } = await readEntry(call, 'role', (db) => readRole(db, ref))
      return value
    },
  }),
  entryWrite({
    ...entry,
    method: 'PUT',
    name: 'putRole',
    summary: 'Create or replace a role',
    query: {
      tenant,
      force: flag.describe(
        "Remove what a narrower `assignable` leaves no place for, and rename tenants' roles of this name.",
      ),
    },
    body: roleSchema,
    *readBody(sent, quotas) {
      if (quotas) holdRoleToQuotas(sent, quotas, [])
      const problems = new Problems('invalid_policy')
      const role = yield* parseRole(sent, [], problems)
      problems.throwIfAny()
      return role as Role
    },
    example: { params: { name: 'proofreader' }, body: { inherits: ['reader'], permissions: ['post:update'] } },
    operation: ({ name }, { tenant, force }, value) => ({ op: 'putRole', name, tenant, value, force }),
  }),
  entryWrite({
    ...entry,
    method: 'DELETE',
    name: 'deleteRole',
    summary: 'Delete a role',
    query: { tenant, force: flag.describe('Also take it from the subjects, roles and denies that name it.') },
    example: { params: { name: 'archivist' } },
    operation: ({ name }, { tenant, force }) => ({ op: 'deleteRole', name, tenant, force }),
  }),
  route({
    method: 'GET',
    url: '/v1/assignable-roles',
    name: 'listAssignableRoles',
    tag,
    summary: 'List the roles that a subject may give',
    description: 'Those that an `assign` with this subject in `as` would pass with, in this tenant and on this row.',
    access: ['admin:read'],
    tenantIn: 'query',
    query: closed({
      subject: field.id,
      type: subjectTypeSchema,
      sent: jsonText(sentSubjectSchema)
        .optional()
        .describe('As JSON: the subject as in a check, if it brings roles, groups or properties.'),
      tenant: field.id.optional(),
      resource: rowText.optional().describe('On this row, such as `doc:7`.'),
      properties: jsonText(field.sentProperties)
        .optional()
        .describe("As JSON: the row's tenant, parent and private properties."),
      expiresAt: timeText.optional().describe('For an assignment that ends then. Left out: for good.'),
      ...pageQuery,
    }),
    example: { query: { subject: 'alice', tenant: 'acme' } },
    response: pageOf(z.object({ name: z.string(), tenant: z.string().optional(), description: z.string().optional() })),
    async handle({ instance: { replica, membership }, query, caller }) {
      const { sent, tenant, resource, properties, expiresAt } = query
      const subject = { ...sent, ...assertSameEntry({ type: query.type, id: query.subject }, sent ?? {}) }
      requireWithinTenant(caller, subject, tenant)
      const [after = ''] = readCursor(query.cursor, textKey, 1) ?? []
      await membership.catchUp()
      return replica.whileStill(async (index, { revision }) => {
        const delegator = { subject, now: Date.now(), isConfined: isConfined(caller) }
        assertCurrent(membership, delegator.now)
        const roles = await paced(assignableRoles(index, { tenant, resource, properties, expiresAt }, delegator))
        const left = roles.filter(({ name }) => name > after)
        const items = left.slice(0, limitOf(query))
        return { revision, items, nextCursor: left.length > items.length ? writeCursor([items.at(-1)?.name]) : null }
      })
    },
  }),
]
