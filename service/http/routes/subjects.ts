import * as z from 'zod'
import { resolveActor } from '../../../engine/decisions/actor.js'
import { type EffectiveGrant, effectivePermissions } from '../../../engine/decisions/effective.js'
import { isSought } from '../../../engine/decisions/holders.js'
import * as field from '../../../engine/policy/fields.js'
import { closed } from '../../../engine/policy/reading.js'
import { subjectSchema, subjectTypeSchema } from '../../../engine/policy/schema.js'
import { canonical } from '../../../engine/policy/shapes.js'
import { isConfined } from '../../auth/caller.js'
import { pageWhere } from '../../store/paging.js'
import { readSubjects } from '../../store/read-subjects.js'
import { assertCurrent } from '../../sync/freshness.js'
import {
  limitOf,
  listPage,
  numberKey,
  pageOf,
  pageQuery,
  readCursor,
  readEntry,
  textKey,
  writeCursor,
} from '../pages.js'
import { eraseFlag, flag } from '../query.js'
import { subjectResponse } from '../responses.js'
import { type Route, route } from '../route.js'
import { assertSameEntry, entryWrite } from '../writes.js'

const tag = 'Subjects'
const type = subjectTypeSchema
const tenant = field.id.optional()
const entry = { url: '/v1/subjects/:id', tag, params: z.object({ id: field.id }) }
const names = z.array(z.string())

const effectiveResponse = pageOf(
  z.object({
    ...canonical.grant,
    role: z.string(),
    assignment: z.object(canonical.assignment),
    groups: names.optional(),
    chain: names,
    denied: z.boolean(),
  }),
).extend({
  roles: names,
  denies: z.array(
    z.union([
      z.object({ kind: z.literal('deny'), id: z.string(), ...canonical.deny }),
      z.object({ kind: z.literal('subjectDeny'), ...canonical.personalDeny }),
    ]),
  ),
})

export const subjectRoutes: Route[] = [
  route({
    method: 'GET',
    url: '/v1/subjects',
    name: 'listSubjects',
    tag,
    summary: 'List subjects, those who hold a role, or the members of a group',
    access: ['admin:read'],
    tenantIn: 'query',
    query: closed({
      type: field.subjectType.optional(),
      prefix: field.id.optional().describe('Only ids that start with this.'),
      role: field.id
        .optional()
        .describe('Only those who hold this role now, directly, by inheritance or through a group.'),
      group: field.id.optional().describe('Only those who are in this group now, directly or through another.'),
      direct: flag.describe('Leave out those who only inherit the role, or go through another group.'),
      tenant: tenant.describe('With `role` or `group`: in this tenant. Alone: have an entry there.'),
      ...pageQuery,
    }),
    example: { query: { role: 'author', tenant: 'acme' } },
    response: pageOf(subjectResponse),
    handle(call) {
      const filter = { ...call.query, confined: isConfined(call.caller) }
      const { replica, membership } = call.instance
      return listPage(call, textKey, ['type', 'id'], async (db, page) => {
        if ((filter.role ?? filter.group) === undefined) return readSubjects(db, page, filter)
        await membership.catchUp()
        return pageWhere(
          page,
          (candidates) => readSubjects(db, candidates, filter),
          ({ type, id }) => [type, id],
          (subject) => isSought(replica.index, subject, filter, Date.now()),
        )
      })
    },
  }),
  route({
    ...entry,
    method: 'GET',
    name: 'getSubject',
    summary: 'Read a subject',
    access: ['admin:read'],
    tenantIn: 'query',
    query: closed({ type, tenant: tenant.describe('Show only the entries that name this tenant.') }),
    example: { params: { id: 'alice' } },
    response: subjectResponse,
    handle(call) {
      const filter = { ...call.params, ...call.query, confined: call.query.tenant !== undefined }
      return readEntry(call, 'subject', (db, page) => readSubjects(db, page, filter))
    },
  }),
  entryWrite({
    ...entry,
    method: 'PUT',
    name: 'putSubject',
    summary: 'Create or replace a subject, with all its roles, denies and memberships',
    query: { type },
    body: subjectSchema.extend({ id: field.id.optional(), type: field.subjectType.optional() }),
    example: {
      params: { id: 'heidi' },
      body: { properties: { team: 'news' }, roles: [{ role: 'author', tenant: 'acme' }] },
    },
    operation: ({ id }, { type }, value) => ({ op: 'putSubject', ...assertSameEntry({ type, id }, value), value }),
  }),
  entryWrite({
    ...entry,
    method: 'DELETE',
    name: 'deleteSubject',
    summary: 'Delete a subject, with all its roles, denies and memberships',
    query: { type, force: flag.describe('For a group: also take its members out of it.'), erase: eraseFlag },
    example: { params: { id: 'erin' } },
    operation: ({ id }, { type, force, erase }) => ({ op: 'deleteSubject', type, id, force, erase }),
  }),
  route({
    ...entry,
    method: 'GET',
    url: '/v1/subjects/:id/permissions',
    name: 'getEffectivePermissions',
    summary: "List a subject's effective permissions",
    description: 'Every grant that reaches the subject, with how it does, and the denies that can take one away.',
    access: ['admin:read'],
    tenantIn: 'query',
    query: closed({ type, tenant, ...pageQuery }),
    example: { params: { id: 'alice' }, query: { tenant: 'acme' } },
    response: effectiveResponse,
    async handle({ instance: { replica, membership }, params, query, caller }) {
      const [skip = 0] = readCursor(query.cursor, numberKey, 1) ?? []
      // Like every other admin read, it shows all that was written before it, through whichever instance.
      await membership.catchUp()
      const now = Date.now()
      assertCurrent(membership, now)
      const actor = resolveActor(replica.index, { id: params.id, type: query.type }, query.tenant, {
        isConfined: isConfined(caller),
      })
      const { roles, denies, grants } = effectivePermissions(actor, now)
      const limit = limitOf(query)
      const found: EffectiveGrant[] = []
      let next = skip
      for (const grant of grants(skip)) {
        if (found.push(grant) > limit) break
        next++
      }
      const nextCursor = found.length > limit ? writeCursor([next]) : null
      return { revision: replica.position.revision, roles, denies, items: found.slice(0, limit), nextCursor }
    },
  }),
]
