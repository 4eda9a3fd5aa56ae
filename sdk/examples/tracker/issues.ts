// Projects and issues: filtered lists, masked fields and checked updates.
import { randomUUID } from 'node:crypto'
import { toKysely } from '@gatepost/sdk/kysely'
import * as z from 'zod'
import { db, find, type Issue } from './database.js'
import { guard, name, procedure, router, title } from './trpc.js'

export const projects = router({
  list: procedure.use(guard.some('project:read')).query(({ ctx }) =>
    db
      .selectFrom('project')
      .selectAll()
      .where(toKysely(ctx.access.filter('project:read'), { id: 'id', orgId: 'orgId' }))
      .orderBy('title')
      .execute(),
  ),

  create: procedure
    .input(z.object({ title }))
    .use(
      guard.requirePermission('project:create', {
        resource: ({ input, ctx }) => ({ ...input, id: randomUUID(), orgId: ctx.tenant }),
      }),
    )
    .mutation(({ ctx }) => db.insertInto('project').values(ctx.resource).returningAll().executeTakeFirstOrThrow()),
})

const COLUMNS = { id: 'id', orgId: 'orgId', projectId: 'projectId' } as const
const patch = z
  .object({ title, status: z.enum(['open', 'closed']), budget: z.int32().nullable(), authorId: name })
  .partial()

export const issues = router({
  // The database does the filtering, so every page is full, and holds only what the user may read.
  list: procedure
    .use(guard.some('issue:read'))
    .input(z.object({ offset: z.int32().min(0).default(0) }).prefault({}))
    .query(async ({ ctx: { access }, input }) => {
      const readable = toKysely(access.filter('issue:read'), COLUMNS)
      const rows = await db
        .selectFrom('issue')
        .selectAll()
        .where(readable)
        .orderBy('title')
        .orderBy('id')
        .offset(input.offset)
        .limit(50)
        .execute()
      return rows.map((row) => access.mask('issue:read', row))
    }),

  // A new row is checked as it would be. It takes its tenant from its project, and not from the caller.
  create: procedure
    .input(z.object({ projectId: name, title }))
    .use(
      guard.requirePermission('issue:create', {
        async resource({ input, ctx }): Promise<Issue | undefined> {
          const project = await find('project', input.projectId)
          return (
            project && {
              ...input,
              id: randomUUID(),
              orgId: project.orgId,
              authorId: ctx.user?.id ?? '',
              status: 'open',
              budget: null,
            }
          )
        },
      }),
    )
    .mutation(async ({ ctx: { access, resource } }) => {
      await db.insertInto('issue').values(resource).execute()
      return access.mask('issue:read', resource)
    }),

  update: procedure
    .input(z.object({ id: name, patch: patch.refine((fields) => Object.keys(fields).length > 0) }))
    .use(guard.requirePermission('issue:update', { resource: ({ input }) => find('issue', input.id) }))
    .mutation(async ({ ctx: { access, resource }, input }) => {
      // Also checks the row as it would be, and each protected field that changes.
      access.assertUpdate('issue:update', resource, input.patch)
      await db.updateTable('issue').set(input.patch).where('id', '=', resource.id).execute()
      return access.mask('issue:read', { ...resource, ...input.patch } as Issue)
    }),
})
