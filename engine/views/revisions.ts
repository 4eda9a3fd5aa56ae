import type { Ref } from '../policy/model.js'

// What the service tells those who keep views.

/** Whose decisions a revision may have changed. It may name too many, and never too few. */
export interface Touched {
  /** Everyone's. */
  readonly all: boolean
  /** Those of everyone in these tenants. */
  readonly tenants: readonly string[]
  /** Those of these subjects, in the given tenant or in all. */
  readonly subjects: readonly (Ref & { readonly tenant?: string })[]
  /** Those about some stored record. */
  readonly records: boolean
  /** Those of the members of these groups. */
  readonly groups?: readonly string[]
  /** Those of whoever has an assignment on one of these rows. */
  readonly rows?: readonly Ref[]
}

export function touchesViews({ all, tenants, subjects, groups, rows }: Touched): boolean {
  return all || tenants.length > 0 || subjects.length > 0 || groups !== undefined || rows !== undefined
}

/** One state of the policy. A restore can give a number to a second state, but never a mark. */
export interface Point {
  readonly revision: number
  /** Equal questions at an equal mark have equal views. */
  readonly mark: string
}

/** The revision after another. Without `touched`, it changed no view. */
export interface Advance {
  readonly mark: string
  readonly touched?: Touched | undefined
}

/** The answer of `POST /v1/confirm`. */
export interface Confirmation extends Point {
  /** The service's clock, in milliseconds since 1970. */
  readonly issuedAt: number
  /** Every revision after the one that was sent. Left out if they are not known. */
  readonly advances?: readonly Advance[] | undefined
}

/** The request header in which a cache asks `wait=all` to wait for it, and gives its staleness bound. */
export const CACHE_BOUND_HEADER = 'gatepost-cache-ms'
