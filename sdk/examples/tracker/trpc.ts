// The client of Gatepost, and the guard that every procedure uses.
import { createClient, RequestError } from '@gatepost/sdk'
import { createGuard } from '@gatepost/sdk/trpc'
import { initTRPC, TRPCError } from '@trpc/server'
import * as z from 'zod'
import type { Policy } from './policy.js'

export const gate = createClient<Policy>({
  url: process.env.GATEPOST_URL ?? '',
  token: process.env.GATEPOST_TOKEN ?? '',
})

export interface Context {
  user: { id: string } | undefined
  tenant: string
}

export const guard = createGuard<Context>(gate, { getTenant: (ctx) => ctx.tenant })

const t = initTRPC.context<Context>().create({ isDev: false })
export const { router } = t

/** A role that does not exist, or a grant above the ceiling, is the caller's mistake. */
export const procedure = t.procedure.use(async ({ next }) => {
  const result = await next()
  const cause = result.ok ? undefined : result.error.cause
  if (cause instanceof RequestError && cause.code === 'invalid_policy')
    throw new TRPCError({ code: 'BAD_REQUEST', message: cause.problem.errors?.[0]?.message })
  return result
})

export const name = z.string().regex(/^[\w-]{1,64}$/)
export const title = z
  .string()
  .min(1)
  .max(200)
  .regex(/^\P{Cc}*$/u)

/** Groups belong to no tenant, so each customer's teams get ids of their own. */
export const teamOf = ({ tenant }: Context, team: string) => ({ type: 'group', id: `${tenant}/${team}` })
