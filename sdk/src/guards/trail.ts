import type { Awaitable, Failure, GuardOutcome } from './core.js'
import { outcomeOf } from './core.js'
import { type LoadedRow, type Requirement, rowsIn } from './requirements.js'

/** Judges again, beside the trail's rows, something that has passed by a role. */
export type Claim = () => Awaitable<Failure | undefined>

/**
 * What the guards of one request have passed so far. A role that one of them requires stands beside the rows that the
 * others load, whichever comes first.
 */
export class Trail {
  readonly rows: LoadedRow[] = []
  readonly #claims: Claim[] = []

  get isEmpty(): boolean {
    return this.rows.length + this.#claims.length === 0
  }

  /** Gives the refusal of an earlier guard that does not pass beside these rows. */
  async add(rows: readonly LoadedRow[], claim: Claim | undefined): Promise<Failure | undefined> {
    for (const row of rows) this.rows.push(row)
    for (const earlier of rows.length > 0 ? this.#claims : []) {
      const failure = await earlier()
      if (failure) return failure
    }
    if (claim) this.#claims.push(claim)
    return undefined
  }

  /** Adds a guard's outcome, which was reached beside `rows`, and gives what it comes to. */
  follow(requirement: Requirement, outcome: GuardOutcome): Awaitable<GuardOutcome> {
    if (outcome.status !== 200) return outcome
    const { view, row } = outcome
    const rows = rowsIn(row, requirement.types, view.tenant)
    if (requirement.roles.length + this.#claims.length === 0) {
      for (const one of rows) this.rows.push(one)
      return outcome
    }
    const claim = () => {
      const again = outcomeOf(view, requirement, row, this.rows)
      return again.status === 200 ? undefined : again
    }
    return this.add(rows, requirement.roles.length > 0 ? claim : undefined).then((failure) => failure ?? outcome)
  }
}
