import { idsIn } from '../../../engine/conditions/values.js'
import { resolveActor, rowFactsOf } from '../../../engine/decisions/actor.js'
import { effectivePermissions } from '../../../engine/decisions/effective.js'
import { appliesIn } from '../../../engine/decisions/holding.js'
import { rowsReaching } from '../../../engine/decisions/shares.js'
import { assignableRoles } from '../../../engine/delegation/judge.js'
import type { PolicyIndex } from '../../../engine/index/policy-index.js'
import { tenantOf } from '../../../engine/policy/change.js'
import { DEFAULT_SUBJECT_TYPE, isSameRef, type Ref } from '../../../engine/policy/model.js'
import { read, refuseInput } from '../../../engine/policy/reading.js'
import { finish } from '../../../engine/steps.js'
import { expiryOf } from '../../../engine/time.js'
import { delegatorSchema } from '../../../engine/writes/operation.js'
import type { AuditEntry } from '../client/admin-types.js'
import * as entries from './entries.js'

export interface Store {
  readonly index: PolicyIndex
  readonly revision: number
  /** Oldest first. */
  readonly audit: readonly AuditEntry[]
}

type Query = Readonly<Record<string, string | undefined>>

/** Answers a `GET` of the admin API. `path` is what follows `/v1/`, decoded. */
export function answerRead(store: Store, [collection, name, last]: readonly string[], query: Query): object {
  const { index, revision } = store
  const { tenant } = query
  function page(items: readonly object[], rest?: object): object {
    const start = Number(query.cursor ?? 0)
    const end = start + Number(query.limit ?? 100)
    return { revision, ...rest, items: items.slice(start, end), nextCursor: end < items.length ? String(end) : null }
  }
  const named = (key: string, all: readonly (readonly [string, object])[], more?: object) =>
    page(all.map(([own, value]) => ({ [key]: own, ...more, ...value })))

  switch (collection) {
    case 'policy':
      return entries.exportOf(index)
    case 'resources':
      return name === undefined
        ? named('type', entries.typesOf(index))
        : found('type', index.rules.types.get(name)?.definition)
    case 'roles':
      if (name === undefined) return named('name', entries.rolesOf(index, tenant), { tenant })
      return found('role', index.roles.get({ name, tenant })?.definition)
    case 'denies':
      return name === undefined
        ? named('id', entries.deniesOf(index))
        : found('deny', index.rules.denies.get(name)?.definition)
    case 'records': {
      const { resource: parent } = rowIn({ resource: query.parent })
      const records = entries
        .recordsOf(index, name)
        .filter((record) => record.id.startsWith(query.prefix ?? '') && (!parent || namesParent(index, record, parent)))
      return last === undefined
        ? page(records)
        : found(
            'record',
            records.find(({ id }) => id === last),
          )
    }
    case 'tenants': {
      const ids = entries.tenantIdsOf(index)
      if (name === undefined) return page(ids.filter((id) => id.startsWith(query.prefix ?? '')).map((id) => ({ id })))
      return found('tenant', ids.includes(name) ? { id: name, properties: index.tenants.get(name) ?? {} } : undefined)
    }
    case 'tenant-ceiling':
      return found('ceiling', index.ceiling)
    case 'subjects': {
      if (name === undefined) return page(entries.subjectsOf(index, { ...query, direct: query.direct === 'true' }))
      const ref = { type: query.type ?? DEFAULT_SUBJECT_TYPE, id: name }
      if (last === 'permissions') {
        const { grants, ...rest } = effectivePermissions(resolveActor(index, ref, tenant), Date.now())
        return page([...grants(0)], rest)
      }
      const whole = index.subjects.get(ref.type, ref.id)
      return {
        ...ref,
        ...found('subject', whole && tenant !== undefined ? entries.subjectWithin(whole, tenant) : whole),
      }
    }
    case 'shares':
      return page(sharesOf(index, query))
    case 'assignable-roles': {
      const subject = read(delegatorSchema, JSON.parse(query.sent ?? ''), 'invalid_request', ['subject'])
      const offer = { tenant, ...rowIn(query), expiresAt: query.expiresAt }
      return page(finish(assignableRoles(index, offer, { subject, now: Date.now() })))
    }
    case 'audit':
      return page(store.audit.filter((entry) => fitsAudit(entry, query)).reverse())
    case 'instances':
      return page([])
    default:
      return found<object>('route', undefined)
  }
}

function found<T>(what: string, entry: T | undefined): T {
  return entry ?? refuseInput('not_found', [], `There is no such ${what}.`)
}

function rowIn({ resource = '', properties = '{}' }: Query) {
  const [, type, id] = /^([^:]*):(.*)$/s.exec(resource) ?? []
  return { resource: type && id ? { type, id } : undefined, properties: JSON.parse(properties) }
}

function namesParent(index: PolicyIndex, record: Ref, parent: Ref): boolean {
  const facts = rowFactsOf(resolveActor(index, undefined, undefined), record, undefined, 0)
  const properties = index.rules.types.get(record.type)?.parents ?? []
  return properties.some(({ type, read }) => type === parent.type && idsIn(read(facts)).includes(parent.id))
}

function sharesOf(index: PolicyIndex, query: Query): object[] {
  const { resource, properties } = rowIn(query)
  const row: Ref = resource ?? refuseInput('invalid_request', ['resource'], 'must be a type and an id, such as post:42')
  const subjects = entries.subjectsOf(index)
  return rowsReaching(resolveActor(index, undefined, query.tenant), row, properties).flatMap((on) =>
    subjects.flatMap(({ type, id, roles }) =>
      roles
        .filter(
          (one) =>
            isSameRef(one.resource, on) && expiryOf(one) > Date.now() && appliesIn(one, query.tenant ?? one.tenant),
        )
        .map((one) => ({ subject: { type, id }, ...one, inherited: !isSameRef(row, on) })),
    ),
  )
}

function fitsAudit(entry: AuditEntry, { since, until, ...query }: Query): boolean {
  const own: Query = {
    actor: entry.actor,
    as: entry.as?.id,
    kind: entry.kind,
    tenant: tenantOf(entry),
    subject: 'subject' in entry ? entry.subject.id : undefined,
    revision: String(entry.revision),
  }
  const at = Date.parse(entry.at)
  const isInTime = (!since || at >= Date.parse(since)) && (!until || at < Date.parse(until))
  return isInTime && Object.entries(own).every(([name, value]) => query[name] === undefined || query[name] === value)
}
