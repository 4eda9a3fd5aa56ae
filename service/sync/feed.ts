import { EventEmitter } from 'node:events'
import { RefMap } from '../../engine/index/ref-map.js'
import { isEmpty } from '../../engine/json.js'
import { type Change, tenantOf } from '../../engine/policy/change.js'
import type { Ref } from '../../engine/policy/model.js'
import type { Replica } from './replica.js'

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
}

export interface RevisionEvent {
  readonly revision: number
  /** Counting only the rows of the tenant that is asked about. */
  readonly touched: Touched
  /** Those whose personal denies in some tenant changed. Such a deny follows that tenant's rows into any check. */
  readonly banned: readonly Ref[]
}

const EVENTS_KEPT = 1000
/** Past this many changes it is cheaper, for everyone, to say that all was touched. */
const MOST_LISTED = 200
const EVERYTHING: Touched = { all: true, tenants: [], subjects: [], records: true }

/** Tells watchers what each revision touched, and remembers the latest so that they can resume. */
export class Feed extends EventEmitter<{ revision: [RevisionEvent]; reset: [] }> {
  readonly #replica: Replica
  #recent: RevisionEvent[] = []
  /** Up to here, a revision number may also have been given out in a history that a restore undid. */
  #ambiguousUpTo = -1

  constructor(replica: Replica) {
    super()
    this.setMaxListeners(0)
    this.#replica = replica
    replica.on('advance', ({ revision, changes }) => {
      const touched = touchedBy(changes)
      const event = { revision, touched, banned: touched.all ? [] : bannedBy(changes) }
      if (this.#recent.push(event) > EVENTS_KEPT) this.#recent.shift()
      this.emit('revision', event)
    })
    replica.on('reload', ({ from }) => {
      this.#recent = []
      this.#ambiguousUpTo = Math.max(this.#ambiguousUpTo, from.revision)
      this.emit('reset')
    })
  }

  /** The events after a revision, or undefined if they are not all known. */
  since(revision: number): readonly RevisionEvent[] | undefined {
    const missed = this.#replica.position.revision - revision
    if (missed < 0 || missed > this.#recent.length || revision <= this.#ambiguousUpTo) return undefined
    return this.#recent.slice(this.#recent.length - missed)
  }
}

function touchedBy(changes: readonly Change[]): Touched {
  if (changes.length > MOST_LISTED) return EVERYTHING
  const tenants = new Set<string>()
  const subjects = new RefMap<Set<string | undefined>>()
  let records = false
  for (const change of changes) {
    const tenant = tenantOf(change)
    if (change.kind === 'record') records = true
    else if ('subject' in change) {
      // A subject that comes or goes with no properties changes no decision by that alone.
      if (change.kind === 'subject' && [change.before, change.after].every((side) => isEmpty(side?.properties ?? {})))
        continue
      const { type, id } = change.subject
      subjects.set(change.subject, (subjects.get(type, id) ?? new Set()).add(tenant))
    } else if (tenant === undefined) return EVERYTHING
    else tenants.add(tenant)
  }
  const named = [...subjects].flatMap(([ref, scopes]) =>
    scopes.has(undefined) ? [ref] : [...scopes].map((tenant) => ({ ...ref, tenant })),
  )
  return { all: false, tenants: [...tenants], subjects: named, records }
}

function bannedBy(changes: readonly Change[]): Ref[] {
  const banned = new RefMap<true>()
  for (const change of changes)
    if (change.kind === 'subjectDeny' && tenantOf(change) !== undefined) banned.set(change.subject, true)
  return [...banned].map(([ref]) => ref)
}

/**
 * What a watcher is told. One that watches a tenant learns of no other, and of no subject that is not named with its
 * own. If its token is confined it can reach no other tenant's rows, and so needs to hear of no other tenant's denies.
 */
export function seenBy({ touched, banned }: RevisionEvent, tenant: string | undefined, isConfined: boolean): Touched {
  const everywhere = isConfined ? [] : banned
  const isListed = (one: Ref) => everywhere.some(({ type, id }) => type === one.type && id === one.id)
  const others = touched.subjects.filter((subject) => !isListed(subject))
  if (tenant === undefined) return { ...touched, subjects: [...others, ...everywhere] }
  const wholeTenant =
    touched.tenants.includes(tenant) || touched.subjects.some((subject) => subject.tenant === undefined)
  const subjects = [
    ...others.filter((subject) => subject.tenant === tenant),
    ...everywhere.map((ref) => ({ ...ref, tenant })),
  ]
  return { ...touched, tenants: wholeTenant ? [tenant] : [], subjects }
}
