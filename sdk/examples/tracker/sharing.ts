// What a share dialog needs, for projects and for pages.
import * as z from 'zod'
import { find } from './database.js'
import { type Context, gate, guard, name, procedure, router, teamOf } from './trpc.js'

const share = z.object({ with: z.union([z.object({ user: name }), z.object({ team: name })]), role: name })
const whom = (ctx: Context, given: z.infer<typeof share>['with']) =>
  'user' in given ? given.user : teamOf(ctx, given.team)

export function sharingOf(type: 'project' | 'page') {
  const sharer = procedure
    .input(z.object({ id: name }))
    .use(guard.requirePermission(`${type}:share`, { resource: ({ input }) => find(type, input.id) }))
    .use(({ ctx, next }) => {
      // With the row's properties, Gatepost knows what lies above it.
      const place = { tenant: ctx.tenant, resource: { type, id: ctx.resource.id, properties: ctx.resource } }
      return next({ ctx: { place } })
    })

  return router({
    get: sharer.query(async ({ ctx: { place, user } }) => ({
      shares: await gate.admin.shares.list(place).toArray(),
      mayGive: await gate.admin.roles.assignable(user, place).toArray(),
    })),

    // With `as`, nobody can give or take away what they do not have themselves.
    add: sharer
      .input(share)
      .mutation(({ ctx, input }) =>
        gate.admin.subjects.assign(whom(ctx, input.with), input.role, { ...ctx.place, as: ctx.user }),
      ),

    // With `wait`, it holds everywhere by the time that the dialog shows it.
    remove: sharer
      .input(share)
      .mutation(({ ctx, input }) =>
        gate.admin.subjects.revoke(whom(ctx, input.with), input.role, { ...ctx.place, as: ctx.user, wait: 'all' }),
      ),
  })
}
