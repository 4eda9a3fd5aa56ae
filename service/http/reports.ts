import * as z from 'zod'
import { type Change, summarizeChanges } from '../../engine/policy/change.js'
import type { Frozen } from '../../engine/policy/shapes.js'
import { boundsOf } from '../../engine/review/extent.js'
import { type Impact, impactOf } from '../../engine/review/impact.js'
import { countRemovals } from '../../engine/review/removals.js'
import { aroundTarget } from '../../engine/writes/referrers.js'
import { isConfined } from '../auth/caller.js'
import { paced } from '../pacing.js'
import { readReferrers } from '../store/read-referrers.js'
import { changeShape, impactResponse } from './responses.js'
import type { Call } from './route.js'
import { commit, writtenSchema } from './writes.js'

const MOST_SHOWN = 1000

export const reportSchema = writtenSchema.extend({
  summary: z.record(z.string(), z.object({ created: z.int(), updated: z.int(), removed: z.int() })),
  tenants: z.array(z.string()).optional().describe('The tenants whose own entries `force` changes, if any.'),
  dryRun: z.literal(true).optional(),
  removals: z.int().optional().describe('In a dry run: how many entries it removes, or takes a part of.'),
  impact: impactResponse.optional().describe('In a dry run: who gains or loses which permissions.'),
  changes: z.array(z.object(changeShape)).optional().describe(`In a dry run: the first ${MOST_SHOWN}.`),
})

/** Makes a write, or tries it, and says what it does. */
export async function report(
  ...[call, write]: Parameters<typeof commit>
): Promise<Frozen<z.input<typeof reportSchema>>> {
  const { answer, plan } = await commit(call, write)
  const all = plan?.changes ?? []
  // That a subject had to be made, or did not, would tell whether another tenant has it.
  const changes = isConfined(call.caller) ? all.filter(({ kind }) => kind !== 'subject') : all
  const summary = await paced(summarizeChanges(changes))
  const tenants = plan?.tenants.length ? plan.tenants : undefined
  if (!write.dryRun) return { ...answer, summary, tenants }
  // After the write lock is released, since it can be long.
  const impact = await impactFor(call, all)
  const removals = await paced(countRemovals(changes))
  return { ...answer, summary, tenants, dryRun: true, changes: changes.slice(0, MOST_SHOWN), removals, impact }
}

async function impactFor({ instance, caller }: Call<unknown, unknown>, changes: readonly Change[]): Promise<Impact> {
  const { index } = instance.replica
  const { tenants, reach } = boundsOf(index, changes, caller.tenant)
  const targets = reach === 'around' ? (tenants ?? []).map(aroundTarget) : []
  const around = await readReferrers(instance.database.db, targets)
  const subjects = reach === 'anyone' ? undefined : around.all()
  return paced(impactOf(index, changes, Date.now(), { tenants, subjects }))
}
