import { createHash } from 'node:crypto'
import { liveHoldings, resolveActor } from '../../../engine/decisions/actor.js'
import { runBatch } from '../../../engine/decisions/batch.js'
import type { Check } from '../../../engine/decisions/request.js'
import type { PolicyIndex } from '../../../engine/index/policy-index.js'
import { inKeyOrder } from '../../../engine/json.js'
import { expandGrant } from '../../../engine/policy/model.js'
import { refuseInput } from '../../../engine/policy/reading.js'
import type { Steps } from '../../../engine/steps.js'
import { isConfined, requireTenant } from '../../auth/caller.js'
import { paced } from '../../pacing.js'
import { readIds } from '../../store/read-subjects.js'
import { assertCurrent } from '../../sync/freshness.js'
import { readCursor, textKey, writeCursor } from '../pages.js'
import type { Call } from '../route.js'
import { checkOf, type Evaluation } from './messages.js'

export type Sought = 'subject' | 'resource' | 'action'

export interface Found {
  readonly names: string[]
  /** Empty on the last page. */
  readonly nextToken: string
}

interface Search extends Evaluation {
  readonly page?: { token?: string | null; limit?: number | null } | null
}

const IDS_PER_READ = 2000
const CHECKS_PER_STEP = 25

/**
 * Puts each candidate, in order, into the evaluation's open place, and keeps those that are allowed; so a search cannot
 * disagree with an evaluation. Candidates come from the database in key order, so that a write between two pages never
 * makes the search skip or repeat an entry that it leaves alone.
 */
export async function search(
  call: Call<unknown, unknown>,
  sought: Sought,
  { page, ...evaluation }: Search,
): Promise<Found> {
  const { instance, caller, reply } = call
  const { replica, membership, database } = instance
  const template = checkOf(evaluation)
  // Every evaluation of this form is refused.
  if ('error' in template) return { names: [], nextToken: '' }
  const fingerprint = fingerprintOf([sought, evaluation])
  const [stamp = fingerprint, start = ''] = readCursor(page?.token || undefined, textKey, 2, ['page', 'token']) ?? []
  const [, tokenOf, earlierLimit] = /^(.*?)(?: (\d+))?$/s.exec(stamp) ?? []
  if (tokenOf !== fingerprint)
    refuseInput('invalid_request', ['page', 'token'], 'belongs to a search with other parameters')
  requireTenant(caller, template.tenant)
  await membership.catchUp()

  const limit = page?.limit ?? Number(earlierLimit ?? Number.POSITIVE_INFINITY)
  const names: string[] = []
  function* sift(candidates: readonly string[]): Steps {
    for (let at = 0; at < candidates.length && names.length <= limit; at += CHECKS_PER_STEP) {
      const now = Date.now()
      assertCurrent(membership, now)
      const { index } = replica
      const some = candidates.slice(at, at + CHECKS_PER_STEP)
      const checks = some.map((name) => filledIn(template as Check, sought, name))
      const results = runBatch(index, { checks, isConfined: isConfined(caller) }, now)
      names.push(...some.filter((_, place) => results[place]?.allowed))
      yield
    }
  }

  if (sought === 'action') await paced(sift(actionsOf(replica.index, template).filter((name) => name > start)))
  else if (sought === 'resource' && caller.tenant !== undefined) {
    const { tenant } = caller
    const ids = await replica.whileStill((index) =>
      paced(index.recordsByTenant.idsSeenIn(evaluation.resource.type, tenant)),
    )
    await paced(sift(ids.filter((id) => id > start)))
  } else {
    const where = { type: evaluation[sought].type, tenant: sought === 'subject' ? caller.tenant : undefined }
    for (
      let after: string | undefined = start;
      after !== undefined && names.length <= limit && !reply.raw.destroyed;
    ) {
      const ids = await readIds(
        database.db,
        sought === 'subject' ? 'gatepost_subjects' : 'gatepost_records',
        where,
        after,
        IDS_PER_READ,
      )
      await paced(sift(ids))
      after = ids.length < IDS_PER_READ ? undefined : ids.at(-1)
    }
  }
  if (names.length <= limit) return { names, nextToken: '' }
  // The next page may be asked for with only the token. After a page of none, that must still move on.
  const stamped = limit > 0 ? `${fingerprint} ${limit}` : fingerprint
  return { names: names.slice(0, limit), nextToken: writeCursor([stamped, names[limit - 1] ?? start]) }
}

function filledIn(check: Check, sought: Sought, name: string): Check {
  if (sought === 'subject') return { ...check, subject: { ...check.subject, id: name } }
  if (sought === 'resource') return { ...check, resource: { ...check.resource, id: name } }
  return { ...check, permission: `${check.resource?.type}:${name}` }
}

/** The type's declared actions or, if it declares none, those that the subject's grants name. */
function actionsOf(index: PolicyIndex, { subject, tenant, resource }: Check): string[] {
  const type = resource?.type as string
  const declared = index.rules.types.get(type)?.actions
  if (declared) return [...declared].sort()
  const roles = liveHoldings(resolveActor(index, subject, tenant), Date.now()).map(({ role }) => role)
  const grants = [...index.roles.withInherited(roles)].flatMap(({ given }) => given)
  const actions = grants.flatMap((grant) => {
    const [named, ...action] = expandGrant(grant).permission.split(':')
    return (named === type || named === '*') && action.length > 0 && !action.includes('*') ? action.join(':') : []
  })
  return [...new Set(actions)].sort()
}

function fingerprintOf(request: unknown): string {
  return createHash('sha256').update(JSON.stringify(request, inKeyOrder)).digest('base64url').slice(0, 16)
}
