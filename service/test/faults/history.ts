/** One subject's life in a fault run. It is granted once and revoked at most once, so an allow can be judged. */
export interface Life {
  readonly id: string
  /** The revision that acknowledged each write. It may be later than the write's own, if the write was sent again. */
  grantedBy?: number
  revokedBy?: number
  isRevokeSent?: boolean
  /** When a `wait=all` revoke was answered with 200. */
  revokedEverywhereAt?: number
}

export interface Observation {
  readonly node: number
  readonly sentAt: number
  readonly atLeast: number | undefined
  readonly revision: number
  readonly answers: readonly { readonly life: Life; readonly allowed: boolean }[]
}

export interface Ending {
  readonly revision: number
  /** The ids of the subjects that are allowed. */
  readonly allowed: readonly string[]
}

export interface History {
  readonly lives: Life[]
  readonly observations: Observation[]
  /** The revisions that acknowledged writes made. */
  readonly revisions: number[]
}

/** Every way in which a history breaks a promise, as "promise: detail". */
export function violationsOf(
  { lives, observations, revisions }: History,
  fresh: Ending,
  endings: readonly Ending[],
): string[] {
  const found = observations.flatMap(judge)
  const allowed = new Set(fresh.allowed)
  for (const { id, grantedBy, revokedBy, isRevokeSent } of lives) {
    if (grantedBy !== undefined && !isRevokeSent && !allowed.has(id))
      found.push(`durability: the grant to ${id} was lost`)
    if (revokedBy !== undefined && allowed.has(id)) found.push(`durability: the revoke of ${id} was lost`)
  }
  if (new Set(revisions).size < revisions.length) found.push('durability: two writes were given one revision')
  endings.forEach((ending, node) => {
    if (JSON.stringify(ending) !== JSON.stringify(fresh))
      found.push(`convergence: instance ${node} differs from a fresh load`)
  })
  return found
}

function judge({ node, sentAt, atLeast = 0, revision, answers }: Observation): string[] {
  const found = revision < atLeast ? [`atLeast: instance ${node} answered from ${revision}, not ${atLeast}`] : []
  for (const { life, allowed } of answers) {
    const { id, grantedBy = Infinity, revokedBy = Infinity, revokedEverywhereAt = Infinity } = life
    const what = `instance ${node} ${allowed ? 'allowed' : 'refused'} ${id} at revision ${revision}`
    if (allowed && revokedEverywhereAt < sentAt) found.push(`wait=all: ${what}`)
    if (allowed && revokedBy <= atLeast) found.push(`atLeast: ${what}`)
    if (allowed ? revokedBy <= revision : grantedBy <= revision && !life.isRevokeSent) found.push(`revision: ${what}`)
  }
  return found
}
