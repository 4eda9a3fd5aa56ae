// Nested pages. Any may get others below it, so Gatepost is told where each lies. It never hears of issues.
import { randomUUID } from 'node:crypto'
import { toKysely } from '@gatepost/sdk/kysely'
import * as z from 'zod'
import { db, find, type Page } from './database.js'
import { gate, guard, name, procedure, router, title } from './trpc.js'

const COLUMNS = {
  id: 'id',
  orgId: 'orgId',
  projectId: 'projectId',
  parentId: 'parentId',
  isPrivate: { column: 'isPrivate', type: 'boolean' },
} as const

/** Gatepost hears first: a record with no page gives nobody anything, but a page with no record cuts off those below it. */
export async function addPage(page: Page): Promise<Page> {
  const { id, title: _, ...properties } = page
  await gate.admin.records.put('page', id, { properties })
  return db.insertInto('page').values(page).returningAll().executeTakeFirstOrThrow()
}

export const pages = router({
  list: procedure.use(guard.some('page:read')).query(({ ctx }) =>
    db
      .selectFrom('page')
      .selectAll()
      .where(toKysely(ctx.access.filter('page:read'), COLUMNS))
      .orderBy('title')
      .execute(),
  ),

  create: procedure
    .input(
      z.object({
        title,
        isPrivate: z.boolean().default(false),
        within: z.object({ type: z.enum(['project', 'page']), id: name }),
      }),
    )
    .use(
      guard.requirePermission('page:create', {
        // Checked as an open page: a private one takes nothing from above, so nobody could make it.
        async resource({ input: { title, within } }): Promise<Page | undefined> {
          const above = await find(within.type, within.id)
          const [projectId, parentId] = within.type === 'project' ? [within.id, null] : [null, within.id]
          return above && { id: randomUUID(), orgId: above.orgId, title, projectId, parentId, isPrivate: false }
        },
      }),
    )
    .mutation(async ({ ctx: { resource, user, tenant }, input: { isPrivate } }) => {
      if (isPrivate)
        await gate.admin.subjects.assign(user, 'editor', { tenant, resource: { type: 'page', id: resource.id } })
      return addPage({ ...resource, isPrivate })
    }),
})
