import type { Properties } from '../json.js'
import type { Steps } from '../steps.js'
import type { CompiledType } from './compiled.js'
import { storedTenantOf } from './moves.js'
import type { AtomicRefMap, Edits } from './ref-map.js'

interface Sorting {
  /** As it was when its records were sorted. */
  readonly type: CompiledType | undefined
  readonly ids: Map<string | undefined, Set<string>>
}

/** The ids of the stored records by their tenant, for the types that have been asked about. */
export class RecordsByTenant {
  readonly #records: AtomicRefMap<Properties>
  readonly #types: ReadonlyMap<string, CompiledType>
  readonly #sortings = new Map<string, Sorting>()

  constructor(records: AtomicRefMap<Properties>, types: ReadonlyMap<string, CompiledType>) {
    this.#records = records
    this.#types = types
  }

  /** Those of the tenant and those of none, in order. The index must stand still meanwhile. */
  *idsSeenIn(name: string, tenant: string): Steps<string[]> {
    const type = this.#types.get(name)
    let sorting = this.#sortings.get(name)
    if (!sorting || sorting.type !== type) {
      sorting = { type, ids: new Map() }
      for (const [row, properties] of this.#records.ofType(name))
        yield file(sorting, row.id, storedTenantOf(type, row, properties))
      if (sorting.ids.size > 0) this.#sortings.set(name, sorting)
    }
    return [...(sorting.ids.get(tenant) ?? []), ...(sorting.ids.get(undefined) ?? [])].sort()
  }

  /** Call it before the records take the edits. */
  *update(edits: Edits<Properties>): Steps {
    for (const [name, sorting] of this.#sortings) {
      for (const [row, properties] of edits.ofType(name)) {
        const old = this.#records.get(name, row.id)
        if (old) sorting.ids.get(storedTenantOf(sorting.type, row, old))?.delete(row.id)
        if (properties) file(sorting, row.id, storedTenantOf(sorting.type, row, properties))
        yield
      }
    }
  }
}

function file({ ids }: Sorting, id: string, tenant: string | undefined): void {
  ids.set(tenant, (ids.get(tenant) ?? new Set()).add(id))
}
