import * as z from 'zod'
import * as field from '../../../engine/policy/fields.js'
import { closed } from '../../../engine/policy/reading.js'
import { ceilingSchema, tenantSchema } from '../../../engine/policy/schema.js'
import { canonical } from '../../../engine/policy/shapes.js'
import { readCeiling, readTenant, readTenantIds } from '../../store/read-tenants.js'
import { listPage, pageOf, pageQuery, readEntry, textKey } from '../pages.js'
import { eraseFlag } from '../query.js'
import { type Route, route } from '../route.js'
import { assertSameEntry, entryWrite } from '../writes.js'

const tag = 'Tenants'
const entry = { url: '/v1/tenants/:id', tag, params: z.object({ id: field.id }) }
const ceiling = { url: '/v1/tenant-ceiling', tag, params: z.object({}) }

export const tenantRoutes: Route[] = [
  route({
    method: 'GET',
    url: '/v1/tenants',
    name: 'listTenants',
    tag,
    summary: 'List the tenants that have properties, or that roles, assignments, denies and memberships name',
    access: ['admin:read'],
    query: closed({ prefix: field.id.optional().describe('Only ids that start with this.'), ...pageQuery }),
    response: pageOf(z.object({ id: z.string() })),
    handle: (call) => listPage(call, textKey, ['id'], (db, page) => readTenantIds(db, page, call.query)),
  }),
  route({
    ...entry,
    method: 'GET',
    name: 'getTenant',
    summary: "Read a tenant's properties",
    access: ['admin:read'],
    tenantIn: 'path',
    example: { params: { id: 'acme' } },
    response: z.object({ id: z.string(), properties: z.record(z.string(), z.unknown()) }),
    handle: (call) => readEntry(call, 'tenant', (db) => readTenant(db, call.params.id)),
  }),
  entryWrite({
    ...entry,
    method: 'PUT',
    name: 'putTenant',
    summary: "Replace a tenant's properties",
    description: 'Conditions read them as `tenant.x`. Its roles and members stay as they are.',
    body: tenantSchema.extend({ id: field.id.optional() }),
    example: { params: { id: 'initech' }, body: { properties: { plan: 'pro' } } },
    operation: ({ id }, _, value) => ({ op: 'putTenant', ...assertSameEntry({ id }, value), value }),
  }),
  entryWrite({
    ...entry,
    method: 'DELETE',
    name: 'deleteTenant',
    summary: 'Delete everything that names a tenant',
    description: 'Its properties, its roles, the assignments, personal denies and memberships in it, and its records.',
    query: { erase: eraseFlag },
    example: { params: { id: 'initech' } },
    operation: ({ id }, { erase }) => ({ op: 'deleteTenant', id, erase }),
  }),
  entryWrite({
    ...ceiling,
    method: 'PUT',
    name: 'putTenantCeiling',
    summary: "Set what tenants' own roles can give",
    body: ceilingSchema,
    example: { body: { permissions: ['post:*', 'comment:*'] } },
    operation: (_, __, value) => ({ op: 'putTenantCeiling', value }),
  }),
  route({
    ...ceiling,
    method: 'GET',
    name: 'getTenantCeiling',
    summary: "Read what tenants' own roles can give",
    access: ['admin:read'],
    tenantIn: 'query',
    query: closed({ tenant: field.id.optional().describe('For a confined token to name. It is the same for all.') }),
    response: z.object(canonical.ceiling),
    handle: (call) => readEntry(call, 'ceiling', readCeiling),
  }),
  entryWrite({
    ...ceiling,
    method: 'DELETE',
    name: 'deleteTenantCeiling',
    summary: "Let tenants' own roles give anything",
    operation: () => ({ op: 'deleteTenantCeiling' }),
  }),
]
