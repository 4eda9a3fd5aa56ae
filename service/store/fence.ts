import { type RawBuilder, sql } from 'kysely'
import type { Change } from '../../engine/policy/change.js'
import type { Db } from './tables.js'

// An instance of an earlier release that is still running would pass over the keys that it does not know, and so allow
// too much. A write that uses one therefore leaves, on both ways by which an instance learns the policy, something that
// no earlier release can read and that says to upgrade: an entry in the change log, and a row among the denies. Such an
// instance then cannot confirm that it is current, nor write. A later format takes a new number, and fences out this one.

const FORMAT = 2

/** In the log it comes before the changes of its revision. */
export const LOG_FENCE = { kind: `policy format ${FORMAT}; upgrade this Gatepost instance` }

/** No deny of a user's has an empty id, and no release can compile this condition. */
const FENCE_ROW = {
  id: '',
  description: `The policy is in format ${FORMAT}. Upgrade this Gatepost instance.`,
  permission: '*',
  condition: `upgrade_this_gatepost_instance_to_format_${FORMAT}`,
}

export const IS_FENCE: RawBuilder<boolean> = sql`(id = '' and condition = ${FENCE_ROW.condition})`

export function needsFence({ kind, after }: Change): boolean {
  if (kind === 'resource')
    return (after?.isolated ?? after?.ownerType ?? after?.parents ?? after?.private) !== undefined
  return kind === 'role' ? after?.assignable !== undefined : kind === 'membership'
}

/** It stays, since no earlier release starts on this schema. */
export async function saveFence(trx: Db): Promise<void> {
  await trx
    .insertInto('gatepost_denies')
    .values(FENCE_ROW)
    .onConflict((row) => row.column('id').doUpdateSet(FENCE_ROW))
    .execute()
}
