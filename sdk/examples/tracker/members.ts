// A customer's own "Members and roles" page.
import * as z from 'zod'
import { permissions } from './policy.js'
import { gate, guard, name, procedure, router, teamOf } from './trpc.js'

const manager = procedure
  .use(guard.requirePermission('org:manage'))
  .use(({ ctx, next }) => next({ ctx: { forUser: { tenant: ctx.tenant, as: ctx.user } } }))

const assignment = z.object({ user: name, role: name })
const membership = z.object({ user: name, team: name })
const { subjects, roles } = gate.admin

export const members = router({
  // A user may belong to other customers too, of which this one must learn nothing.
  list: manager.query(async ({ ctx: { tenant } }) => {
    const users = await subjects.list({ tenant, type: 'user' }).toArray()
    return users.map(({ id, roles: held, groups = [] }) => ({
      id,
      roles: held.filter((one) => one.tenant === tenant && !one.resource).map(({ role }) => role),
      teams: groups.filter((one) => one.tenant === tenant).map((one) => one.id.slice(tenant.length + 1)),
    }))
  }),

  assign: manager.input(assignment).mutation(({ ctx, input }) => subjects.assign(input.user, input.role, ctx.forUser)),
  revoke: manager
    .input(assignment)
    .mutation(({ ctx, input }) => subjects.revoke(input.user, input.role, { ...ctx.forUser, wait: 'all' })),
  join: manager
    .input(membership)
    .mutation(({ ctx, input }) => subjects.join(input.user, teamOf(ctx, input.team).id, ctx.forUser)),
  leave: manager
    .input(membership)
    .mutation(({ ctx, input }) =>
      subjects.leave(input.user, teamOf(ctx, input.team).id, { ...ctx.forUser, wait: 'all' }),
    ),

  // The plan decides who may, and the policy's ceiling what such a role can give.
  saveRole: manager
    .use(guard.requirePermission('org:customize'))
    .input(z.object({ name, permissions: z.array(z.enum(permissions)) }))
    .mutation(({ ctx, input }) => roles.put(input.name, { permissions: input.permissions }, ctx.forUser)),
})
