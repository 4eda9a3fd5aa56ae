import { type RawBuilder, sql } from 'kysely'
import { parseCondition } from '../../engine/conditions/parse.js'
import { variablesOf } from '../../engine/conditions/tree.js'
import type { Change } from '../../engine/policy/change.js'
import { expandGrant } from '../../engine/policy/model.js'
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
    return (
      (after?.isolated ?? after?.ownerType ?? after?.parents ?? after?.private ?? after?.protectedFields) !== undefined
    )
  if (kind === 'role')
    return after !== null && (after.assignable !== undefined || after.permissions.map(expandGrant).some(readsTenant))
  if (kind === 'deny') return after !== null && readsTenant(after)
  return kind === 'membership' || kind === 'tenant' || kind === 'tenantCeiling'
}

function readsTenant({ when }: { readonly when?: string | undefined }): boolean {
  if (!when || !/tenant[\s)]*[.[]/.test(when)) return false
  return variablesOf(parseCondition(when)).some(({ root, path }) => root === 'tenant' && path.length > 0)
}

/** It stays, since no earlier release starts on this schema. */
export async function saveFence(trx: Db): Promise<void> {
  await trx
    .insertInto('gatepost_denies')
    .values(FENCE_ROW)
    .onConflict((row) => row.column('id').doUpdateSet(FENCE_ROW))
    .execute()
}
