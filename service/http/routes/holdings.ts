import * as z from 'zod'
import * as field from '../../../engine/policy/fields.js'
import { closed } from '../../../engine/policy/reading.js'
import { subjectTypeSchema } from '../../../engine/policy/schema.js'
import { written } from '../../../engine/policy/shapes.js'
import { keepLonger } from '../../../engine/writes/operation.js'
import { rowText } from '../query.js'
import type { Route } from '../route.js'
import { entryWrite } from '../writes.js'

const tag = 'Assignments, personal denies and memberships'
const scope = { type: subjectTypeSchema, tenant: field.id.optional().describe('Only in this tenant.') }
const expiry = { body: closed({ expiresAt: written.assignment.expiresAt, keepLonger }), optionalBody: true }

const assignment = {
  url: '/v1/subjects/:id/roles/:role',
  tag,
  tenantIn: 'query',
  params: z.object({ id: field.id, role: field.id }),
  query: { ...scope, resource: rowText.optional().describe('Only on this row, such as `post:42`.') },
} as const

const personalDeny = {
  url: '/v1/subjects/:id/denies/:permission',
  tag,
  access: ['denies:write'],
  tenantIn: 'query',
  params: z.object({ id: field.id, permission: field.pattern }),
  query: scope,
} as const

const membership = {
  url: '/v1/subjects/:id/groups/:group',
  tag,
  tenantIn: 'query',
  params: z.object({ id: field.id, group: field.id }),
  query: scope,
  example: { params: { id: 'ivan', group: 'newsroom' }, query: { tenant: 'acme' } },
} as const

export const holdingRoutes: Route[] = [
  entryWrite({
    ...assignment,
    ...expiry,
    method: 'PUT',
    name: 'assignRole',
    summary: 'Assign a role',
    description: 'Creates the subject if need be. Assigning again replaces the expiry, unless `keepLonger` is set.',
    example: {
      params: { id: 'ivan', role: 'author' },
      query: { tenant: 'acme' },
      body: { expiresAt: '2040-01-01T00:00:00Z' },
    },
    operation: ({ id, role }, { type, tenant, resource }, lasting) => ({
      op: 'assign',
      subject: { type, id },
      role,
      tenant,
      resource,
      ...lasting,
    }),
  }),
  entryWrite({
    ...assignment,
    method: 'DELETE',
    name: 'revokeRole',
    summary: 'Revoke a role',
    description: 'Removes the assignment with exactly this tenant and row. If there is none, `changed` is false.',
    example: { params: { id: 'ivan', role: 'author' }, query: { tenant: 'acme' } },
    operation: ({ id, role }, { type, tenant, resource }) => ({
      op: 'revoke',
      subject: { type, id },
      role,
      tenant,
      resource,
    }),
  }),
  entryWrite({
    ...personalDeny,
    ...expiry,
    method: 'PUT',
    name: 'denySubject',
    summary: 'Deny a subject a permission, whatever its roles',
    example: {
      params: { id: 'ivan', permission: 'post:delete' },
      body: { expiresAt: '2040-01-01T00:00:00Z', keepLonger: true },
    },
    operation: ({ id, permission }, { type, tenant }, lasting) => ({
      op: 'deny',
      subject: { type, id },
      permission,
      tenant,
      ...lasting,
    }),
  }),
  entryWrite({
    ...personalDeny,
    method: 'DELETE',
    name: 'restoreSubject',
    summary: "Remove a subject's deny",
    example: { params: { id: 'ivan', permission: 'post:delete' } },
    operation: ({ id, permission }, { type, tenant }) => ({ op: 'restore', subject: { type, id }, permission, tenant }),
  }),
  entryWrite({
    ...membership,
    ...expiry,
    method: 'PUT',
    name: 'joinGroup',
    summary: 'Add a subject to a group',
    description: 'Creates the subject and the group if need be. With `type=group`, it puts one group in another.',
    operation: ({ id, group }, { type, tenant }, lasting) => ({
      op: 'join',
      subject: { type, id },
      group,
      tenant,
      ...lasting,
    }),
  }),
  entryWrite({
    ...membership,
    method: 'DELETE',
    name: 'leaveGroup',
    summary: 'Take a subject out of a group',
    description: 'Removes the membership with exactly this tenant. If there is none, `changed` is false.',
    operation: ({ id, group }, { type, tenant }) => ({ op: 'leave', subject: { type, id }, group, tenant }),
  }),
]
