import * as z from 'zod'
import * as field from '../../../engine/policy/fields.js'
import { closed } from '../../../engine/policy/reading.js'
import { resourceTypeSchema } from '../../../engine/policy/schema.js'
import { canonical } from '../../../engine/policy/shapes.js'
import { readTypes } from '../../store/read-rules.js'
import { listPage, pageOf, pageQuery, readEntry, textKey } from '../pages.js'
import { flag } from '../query.js'
import { type Route, route } from '../route.js'
import { entryWrite } from '../writes.js'

const tag = 'Resource types'
const entry = { url: '/v1/resources/:type', tag, params: z.object({ type: field.resourceType }) }
const force = flag.describe("Remove the personal denies, and the grants in tenants' roles, that need what it loses.")

export const resourceRoutes: Route[] = [
  route({
    method: 'GET',
    url: '/v1/resources',
    name: 'listResources',
    tag,
    summary: 'List the resource types',
    access: ['admin:read'],
    query: closed(pageQuery),
    response: pageOf(z.object({ type: z.string(), ...canonical.resourceType })),
    handle: (call) => listPage(call, textKey, ['type'], readTypes),
  }),
  route({
    ...entry,
    method: 'GET',
    name: 'getResource',
    summary: 'Read a resource type',
    access: ['admin:read'],
    example: { params: { type: 'post' } },
    response: z.object(canonical.resourceType),
    async handle(call) {
      const { type: _, ...value } = await readEntry(call, 'type', (db, page) => readTypes(db, page, call.params.type))
      return value
    },
  }),
  entryWrite({
    ...entry,
    method: 'PUT',
    name: 'putResource',
    summary: 'Create or replace a resource type',
    query: { force },
    body: resourceTypeSchema,
    example: { params: { type: 'draft' }, body: { actions: ['read', 'update'], owner: ['authorId'], tenant: 'orgId' } },
    operation: ({ type }, { force }, value) => ({ op: 'putResource', type, value, force }),
  }),
  entryWrite({
    ...entry,
    method: 'DELETE',
    name: 'deleteResource',
    summary: 'Delete a resource type',
    description: 'Refused while a grant with `own` needs its owner rule.',
    query: { force },
    example: { params: { type: 'newsletter' } },
    operation: ({ type }, { force }) => ({ op: 'deleteResource', type, force }),
  }),
]
