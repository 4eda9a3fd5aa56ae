import * as z from 'zod'
import * as field from '../../../engine/policy/fields.js'
import { closed } from '../../../engine/policy/reading.js'
import { denySchema } from '../../../engine/policy/schema.js'
import { canonical } from '../../../engine/policy/shapes.js'
import { readDenies } from '../../store/read-rules.js'
import { listPage, pageOf, pageQuery, readEntry, textKey } from '../pages.js'
import { type Route, route } from '../route.js'
import { entryWrite } from '../writes.js'

const tag = 'Denies'
const entry = { url: '/v1/denies/:id', tag, params: z.object({ id: field.id }) }

export const denyRoutes: Route[] = [
  route({
    method: 'GET',
    url: '/v1/denies',
    name: 'listDenies',
    tag,
    summary: 'List the global denies',
    access: ['admin:read'],
    query: closed(pageQuery),
    response: pageOf(z.object({ id: z.string(), ...canonical.deny })),
    handle: (call) => listPage(call, textKey, ['id'], readDenies),
  }),
  route({
    ...entry,
    method: 'GET',
    name: 'getDeny',
    summary: 'Read a deny',
    access: ['admin:read'],
    example: { params: { id: 'locked-posts' } },
    response: z.object(canonical.deny),
    async handle(call) {
      const { id: _, ...value } = await readEntry(call, 'deny', (db, page) => readDenies(db, page, call.params.id))
      return value
    },
  }),
  entryWrite({
    ...entry,
    method: 'PUT',
    name: 'putDeny',
    summary: 'Create or replace a deny',
    body: denySchema,
    example: {
      params: { id: 'keep-published' },
      body: { permission: 'post:delete', when: 'resource.status == "published"' },
    },
    operation: ({ id }, _, value) => ({ op: 'putDeny', id, value }),
  }),
  entryWrite({
    ...entry,
    method: 'DELETE',
    name: 'deleteDeny',
    summary: 'Delete a deny',
    example: { params: { id: 'export-needs-mfa' } },
    operation: ({ id }) => ({ op: 'deleteDeny', id }),
  }),
]
