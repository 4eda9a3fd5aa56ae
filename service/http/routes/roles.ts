import * as z from 'zod'
import * as field from '../../../engine/policy/fields.js'
import { closed } from '../../../engine/policy/reading.js'
import { roleSchema } from '../../../engine/policy/schema.js'
import { canonical } from '../../../engine/policy/shapes.js'
import { readRole, readRoles, readTenants } from '../../store/read-rules.js'
import { listPage, pageOf, pageQuery, readEntry, textKey } from '../pages.js'
import { flag } from '../query.js'
import { type Route, route } from '../route.js'
import { entryWrite } from '../writes.js'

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
    query: { tenant, force: flag.describe('Remove the assignments that a narrower `assignable` leaves no place for.') },
    body: roleSchema,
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
    url: '/v1/tenants',
    name: 'listTenants',
    tag,
    summary: 'List the tenants that roles, assignments, denies and memberships name',
    access: ['admin:read'],
    query: closed(pageQuery),
    response: pageOf(z.object({ id: z.string() })),
    handle: (call) => listPage(call, textKey, ['id'], readTenants),
  }),
]
