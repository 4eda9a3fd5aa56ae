/** One subject's life in a fault run. It is granted once and revoked at most once, so an allow can be judged. */
export interface Life {
  readonly id: string
  /** The revision that acknowledged each write. It may be later than the write's own, if the write was sent again. */
  grantedBy?: number
  revokedBy?: number
  /** Its grant was answered with a 4xx. */
  isRefused?: boolean
  willBeRevoked?: boolean
  isRevokeSent?: boolean
  /** When a `wait=all` revoke was answered with 200. */
  revokedEverywhereAt?: number
}

export interface Observation {
  /** An instance, or a client of the SDK. */
  readonly by: string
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
  /** The acknowledged writes that made a revision. */
  readonly writes: Made[]
  /** Answers to writes that were not those that they would have had alone. */
  readonly misjudged: string[]
}

export interface Made {
  readonly revision: number
  readonly requestId: string
}

/** Every way in which a history breaks a promise, as "promise: detail". */
export function violationsOf(
  { lives, observations, writes, misjudged }: History,
  fresh: Ending,
  endings: readonly Ending[],
  audit: readonly Made[],
): string[] {
  const found = [...observations.flatMap(judge), ...misjudged.map((text) => `isolation: ${text}`)]
  const allowed = new Set(fresh.allowed)
  for (const { id, grantedBy, revokedBy, isRevokeSent, isRefused } of lives) {
    if (isRefused && allowed.has(id)) found.push(`isolation: the refused grant to ${id} was made`)
    if (grantedBy !== undefined && !isRevokeSent && !allowed.has(id))
      found.push(`durability: the grant to ${id} was lost`)
    if (revokedBy !== undefined && allowed.has(id)) found.push(`durability: the revoke of ${id} was lost`)
  }
  const authors = new Map<number, Set<string>>()
  for (const { revision, requestId } of audit)
    authors.set(revision, (authors.get(revision) ?? new Set()).add(requestId))
  for (const { revision, requestId } of writes)
    if ([...(authors.get(revision) ?? [])].join() !== requestId)
      found.push(`audit: revision ${revision} is not that of the write that was given it, alone`)
  endings.forEach((ending, node) => {
    if (JSON.stringify(ending) !== JSON.stringify(fresh))
      found.push(`convergence: instance ${node} differs from a fresh load`)
  })
  return found
}

function judge({ by, sentAt, atLeast = 0, revision, answers }: Observation): string[] {
  const found = revision < atLeast ? [`atLeast: ${by} answered from ${revision}, not ${atLeast}`] : []
  for (const { life, allowed } of answers) {
    const { id, grantedBy = Infinity, revokedBy = Infinity, revokedEverywhereAt = Infinity } = life
    const what = `${by} ${allowed ? 'allowed' : 'refused'} ${id} at revision ${revision}`
    if (allowed && revokedEverywhereAt < sentAt) found.push(`wait=all: ${what}`)
    if (allowed && revokedBy <= atLeast) found.push(`atLeast: ${what}`)
    if (allowed ? revokedBy <= revision : grantedBy <= revision && !life.isRevokeSent) found.push(`revision: ${what}`)
  }
  return found
}
