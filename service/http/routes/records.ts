import * as z from 'zod'
import * as field from '../../../engine/policy/fields.js'
import { closed } from '../../../engine/policy/reading.js'
import { recordSchema } from '../../../engine/policy/schema.js'
import { readRecords } from '../../store/read-subjects.js'
import { listPage, pageOf, pageQuery, readEntry, textKey } from '../pages.js'
import { rowText } from '../query.js'
import { recordResponse } from '../responses.js'
import { type Route, route } from '../route.js'
import { assertSameEntry, entryWrite } from '../writes.js'

const tag = 'Records'
const list = {
  method: 'GET',
  tag,
  access: ['admin:read'],
  query: closed({
    prefix: field.id.optional().describe('Only ids that start with this.'),
    parent: rowText.optional().describe('Only those that name this row as a parent, such as `folder:7`.'),
    ...pageQuery,
  }),
  response: pageOf(recordResponse),
} as const
const entry = { url: '/v1/records/:type/:id', tag, params: z.object({ type: field.resourceType, id: field.id }) }

export const recordRoutes: Route[] = [
  route({
    ...list,
    url: '/v1/records',
    name: 'listAllRecords',
    summary: 'List the stored records',
    handle: (call) => listPage(call, textKey, ['type', 'id'], (db, page) => readRecords(db, page, call.query)),
  }),
  route({
    ...list,
    url: '/v1/records/:type',
    name: 'listRecords',
    summary: 'List the stored records of one type',
    params: z.object({ type: field.resourceType }),
    example: { params: { type: 'post' } },
    handle: (call) =>
      listPage(call, textKey, ['type', 'id'], (db, page) => readRecords(db, page, { ...call.query, ...call.params })),
  }),
  route({
    ...entry,
    method: 'GET',
    name: 'getRecord',
    summary: 'Read a stored record',
    access: ['admin:read'],
    example: { params: { type: 'post', id: '1' } },
    response: recordResponse,
    handle: (call) => readEntry(call, 'record', (db, page) => readRecords(db, page, call.params)),
  }),
  entryWrite({
    ...entry,
    method: 'PUT',
    name: 'putRecord',
    summary: 'Create or replace a stored record',
    body: recordSchema.partial({ type: true, id: true }),
    example: {
      params: { type: 'post', id: '5' },
      body: { properties: { authorId: 'alice', orgId: 'acme', status: 'draft', locked: false } },
    },
    operation: (ref, _, value) => ({ op: 'putRecord', ...assertSameEntry(ref, value), value }),
  }),
  entryWrite({
    ...entry,
    method: 'DELETE',
    name: 'deleteRecord',
    summary: 'Delete a stored record',
    example: { params: { type: 'post', id: '4' } },
    operation: (ref) => ({ op: 'deleteRecord', ...ref }),
  }),
]
