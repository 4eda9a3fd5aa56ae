import type { Ref } from '../policy/model.js'
import { compareText } from '../text.js'
import type { Shift } from './shifts.js'

export type TenantShift = Shift & { readonly tenant: string | undefined }

export interface ImpactEntry extends Shift {
  subjects: number
  readonly examples: (Ref & { readonly tenant?: string })[]
}

/** Counts one more subject. */
export type Counter = (subject: Ref) => void

const MOST_EXAMPLES = 5

/** How many subjects each shift reaches. A subject counts once for a shift, in however many tenants it has it. */
export class Tally {
  /** How many have any shift. */
  subjects = 0
  readonly #entries = new Map<string, ImpactEntry>()

  /** For all the subjects that have just these shifts. */
  counterFor(shifts: readonly TenantShift[]): Counter {
    const firstTenants = new Map<ImpactEntry, string | undefined>()
    for (const { tenant, ...shift } of shifts) {
      const key = `${shift.effect} ${shift.conditional} ${shift.permission}`
      const entry = this.#entries.get(key) ?? { ...shift, subjects: 0, examples: [] }
      this.#entries.set(key, entry)
      if (!firstTenants.has(entry)) firstTenants.set(entry, tenant)
    }
    const entries = [...firstTenants.keys()]
    return (subject) => {
      if (entries.length > 0) this.subjects++
      for (const entry of entries) {
        if (entry.subjects++ < MOST_EXAMPLES) entry.examples.push({ ...subject, tenant: firstTenants.get(entry) })
      }
    }
  }

  entries(): ImpactEntry[] {
    return [...this.#entries.values()].sort((a, b) => compareText(a.permission, b.permission))
  }
}
