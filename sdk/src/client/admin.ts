import type { EffectiveGrant } from '../../../engine/decisions/effective.js'
import type { Ceiling, Deny, ResourceType, Role, RoleRef } from '../../../engine/policy/model.js'
import { RequestError } from '../errors.js'
import { storedJson } from '../rows/stored.js'
import type { AnyPolicy, Id, Pattern, RoleName, RowType, RunTimeName, Subject } from '../types.js'
import {
  aboutRow,
  refOf,
  rowFor,
  rowQuery,
  splitDelegator,
  subjectFor,
  withoutRef,
  withType,
} from './admin-arguments.js'
import { AdminCalls, type Listing, type ListOptions, type WriteOptions, type Written } from './admin-calls.js'
import type * as t from './admin-types.js'
import type { Connection } from './connection.js'
import type { CallOptions } from './options.js'

type InTenant = { readonly tenant?: Id }
type SharedRow<P extends AnyPolicy> = t.SharesOf<RowType<P>>['resource']
type ShareOptions = ListOptions & InTenant & { readonly properties?: object }
type Forcing = { readonly force?: boolean }
type Erasing = {
  /** Also take its id and properties out of the audit trail and the change log. */
  readonly erase?: boolean
}
type OfferOptions<P extends AnyPolicy> = ListOptions & t.Offer<RowType<P>>
type DryRun = { readonly dryRun?: boolean }

/** Every admin route. Reading or deleting an entry that does not exist throws a RequestError with the code `not_found`. */
export interface Admin<P extends AnyPolicy = AnyPolicy> {
  readonly policy: {
    get(options?: CallOptions): Promise<t.ExportedPolicy>
    /** Takes a document, or its text in JSON or YAML. */
    put(document: t.PolicyDocument | string, options?: WriteOptions & DryRun & t.ApplyOptions): Promise<t.Report>
  }
  readonly resources: {
    list(options?: ListOptions): Listing<{ readonly type: string } & ResourceType>
    get(type: string, options?: CallOptions): Promise<ResourceType>
    put(type: string, value: t.ResourceTypeInput, options?: WriteOptions & Forcing): Promise<Written>
    delete(type: string, options?: WriteOptions & Forcing): Promise<Written>
  }
  readonly roles: {
    list(options?: ListOptions & InTenant): Listing<RoleRef & Role>
    get(name: string, options?: CallOptions & InTenant): Promise<Role>
    put(name: string, value: t.RoleInput, options?: WriteOptions & InTenant & Forcing): Promise<Written>
    delete(name: string, options?: WriteOptions & InTenant & Forcing): Promise<Written>
    /** The roles that `subjects.assign` would give there with this subject in `as`. */
    assignable(options: OfferOptions<P> & { readonly subject: Id | Subject }): Listing<t.AssignableRole>
    assignable(subject: Id | Subject, options?: OfferOptions<P>): Listing<t.AssignableRole>
  }
  readonly denies: {
    list(options?: ListOptions): Listing<{ readonly id: string } & Deny>
    get(id: string, options?: CallOptions): Promise<Deny>
    put(id: string, value: t.DenyInput, options?: WriteOptions): Promise<Written>
    delete(id: string, options?: WriteOptions): Promise<Written>
  }
  readonly subjects: {
    list<Name extends string>(options: ListOptions & t.SubjectFilter<RunTimeName<Name>>): Listing<t.StoredSubject>
    list(options?: ListOptions & t.SubjectFilter<RoleName<P>>): Listing<t.StoredSubject>
    get(subject: t.SubjectRef, options?: CallOptions & InTenant): Promise<t.StoredSubject>
    put(subject: t.SubjectRef, value: t.SubjectInput, options?: WriteOptions): Promise<Written>
    delete(subject: t.SubjectRef, options?: WriteOptions & Forcing & Erasing): Promise<Written>
    permissions(subject: t.SubjectRef, options?: ListOptions & InTenant): Listing<EffectiveGrant, t.EffectivePage>
    assign<Name extends string>(
      subject: t.SubjectRef,
      role: RunTimeName<Name>,
      options?: WriteOptions & t.AssignmentScope & t.Expiring,
    ): Promise<Written>
    assign(
      subject: t.SubjectRef,
      role: RoleName<P>,
      options?: WriteOptions & t.AssignmentScope & t.Expiring,
    ): Promise<Written>
    revoke<Name extends string>(
      subject: t.SubjectRef,
      role: RunTimeName<Name>,
      options?: WriteOptions & t.AssignmentScope,
    ): Promise<Written>
    revoke(subject: t.SubjectRef, role: RoleName<P>, options?: WriteOptions & t.AssignmentScope): Promise<Written>
    deny(
      subject: t.SubjectRef,
      permission: Pattern<P>,
      options?: WriteOptions & t.DenyScope & t.Expiring,
    ): Promise<Written>
    restore(subject: t.SubjectRef, permission: Pattern<P>, options?: WriteOptions & t.DenyScope): Promise<Written>
    /** Makes the group if need be. */
    join(subject: t.SubjectRef, group: Id, options?: WriteOptions & InTenant & t.Expiring): Promise<Written>
    leave(subject: t.SubjectRef, group: Id, options?: WriteOptions & InTenant): Promise<Written>
  }
  readonly shares: {
    /** The assignments on a row and on those above it. Give its parents in `properties`, unless it is a stored record. */
    list(row: SharedRow<P>, options?: ShareOptions): Listing<t.Share>
    list(options: t.SharesOf<RowType<P>> & ShareOptions): Listing<t.Share>
    /** Removes every assignment on a row. */
    delete(row: SharedRow<P>, options?: WriteOptions & InTenant): Promise<Written>
    delete(options: t.SharesOf<RowType<P>> & WriteOptions): Promise<Written>
  }
  readonly records: {
    /** With `parent`, such as `folder:7`: those directly below that row. */
    list(options?: ListOptions & { type?: string; prefix?: string; parent?: string }): Listing<t.StoredRecord>
    get(type: string, id: Id, options?: CallOptions): Promise<t.StoredRecord>
    put(type: string, id: Id, value: t.RecordInput, options?: WriteOptions): Promise<Written>
    delete(type: string, id: Id, options?: WriteOptions): Promise<Written>
  }
  readonly tenants: {
    list(options?: ListOptions & { readonly prefix?: string }): Listing<{ readonly id: string }>
    get(id: Id, options?: CallOptions): Promise<t.StoredTenant>
    /** Replaces its properties. */
    put(id: Id, value: t.TenantInput, options?: WriteOptions): Promise<Written>
    /** Removes everything that names it. */
    delete(id: Id, options?: WriteOptions & Erasing): Promise<Written>
  }
  readonly tenantCeiling: {
    get(options?: CallOptions & InTenant): Promise<Ceiling>
    put(value: Ceiling, options?: WriteOptions): Promise<Written>
    delete(options?: WriteOptions): Promise<Written>
  }
  readonly audit: { list(options?: ListOptions & t.AuditFilter): Listing<t.AuditEntry> }
  readonly instances: { list(options?: CallOptions): Listing<t.InstanceStatus> }
  changes<Name extends string>(
    operations: readonly t.Operation<RunTimeName<Name>, Pattern<P>>[],
    options?: WriteOptions & DryRun,
  ): Promise<t.Report>
  /** Many writes, all or none. */
  changes(
    operations: readonly t.Operation<RoleName<P>, Pattern<P>>[],
    options?: WriteOptions & DryRun,
  ): Promise<t.Report>
}

export function adminOf<P extends AnyPolicy>(connection: Connection): Admin<P> {
  const calls = new AdminCalls(connection)
  const path = (...names: Id[]) => `/v1/${names.map((name) => encodeURIComponent(String(name))).join('/')}`

  /**
   * Single writes go in a body too, where every name can travel; a URL cannot hold "..". Whatever is not a write option
   * goes into the operation, so that the service refuses a misspelt `tenant` and does not assign in every tenant.
   */
  async function one(operation: object, options: WriteOptions = {}): Promise<Written> {
    const [as, { signal, ifMatch, wait, timeoutMs, ...fields }] = splitDelegator(options)
    const body = { as, changes: [{ ...fields, ...operation }] }
    const { revision, changed } = await calls.write('POST', '/v1/changes', body, { signal, ifMatch, wait, timeoutMs })
    return { revision, changed }
  }

  return {
    policy: {
      get: (options) => calls.read('/v1/policy', options),
      async put(document, options = {}) {
        if (!('as' in options)) return calls.write('PUT', '/v1/policy', document, options)
        const detail = 'A policy document cannot be applied for someone.'
        throw new RequestError({ status: 403, code: 'escalation', detail, permission: '*' })
      },
    },
    resources: {
      list: (options) => calls.list('/v1/resources', options),
      get: (type, options) => calls.read(path('resources', type), options),
      put: (type, value, options) => one({ op: 'putResource', type, value }, options),
      delete: (type, options) => one({ op: 'deleteResource', type }, options),
    },
    roles: {
      list: (options) => calls.list('/v1/roles', options),
      get: (name, options) => calls.read(path('roles', name), options),
      put: (name, value, options) => one({ op: 'putRole', name, value }, options),
      delete: (name, options) => one({ op: 'deleteRole', name }, options),
      assignable(first: Id | Subject | (OfferOptions<P> & { subject: Id | Subject }), second?: OfferOptions<P>) {
        const { subject, resource, properties, ...options } =
          typeof first === 'object' && first && 'subject' in first ? first : { ...second, subject: first }
        const sent = subjectFor(subject, 'subject')
        return calls.list<t.AssignableRole>('/v1/assignable-roles', {
          ...options,
          ...rowQuery(resource && rowFor(resource), properties),
          expiresAt: options.expiresAt ?? undefined,
          subject: sent.id,
          type: sent.type,
          sent: storedJson(sent),
        } as ListOptions)
      },
    },
    denies: {
      list: (options) => calls.list('/v1/denies', options),
      get: (id, options) => calls.read(path('denies', id), options),
      put: (id, value, options) => one({ op: 'putDeny', id, value }, options),
      delete: (id, options) => one({ op: 'deleteDeny', id }, options),
    },
    subjects: {
      list: (options?: ListOptions) => calls.list<t.StoredSubject>('/v1/subjects', options),
      get: (subject, options) => calls.read(path('subjects', refOf(subject).id), withType(subject, options)),
      put: (subject, value, options) => one({ op: 'putSubject', ...refOf(subject), value: withoutRef(value) }, options),
      delete: (subject, options) => one({ op: 'deleteSubject', ...refOf(subject) }, options),
      permissions: (subject, options) =>
        calls.list(path('subjects', refOf(subject).id, 'permissions'), withType(subject, options)),
      assign: (subject: t.SubjectRef, role: string, options?: WriteOptions) =>
        one({ op: 'assign', subject: refOf(subject), role }, options),
      revoke: (subject: t.SubjectRef, role: string, options?: WriteOptions) =>
        one({ op: 'revoke', subject: refOf(subject), role }, options),
      deny: (subject, permission, options) => one({ op: 'deny', subject: refOf(subject), permission }, options),
      restore: (subject, permission, options) => one({ op: 'restore', subject: refOf(subject), permission }, options),
      join: (subject, group, options) => one({ op: 'join', subject: refOf(subject), group }, options),
      leave: (subject, group, options) => one({ op: 'leave', subject: refOf(subject), group }, options),
    },
    shares: {
      list(first: SharedRow<P> | t.SharesOf<string>, second?: ShareOptions) {
        const { row, properties, ...options } = aboutRow(first, second)
        return calls.list<t.Share>('/v1/shares', { ...options, ...rowQuery(row, properties) })
      },
      async delete(first: SharedRow<P> | t.SharesOf<string>, second?: WriteOptions) {
        const { row, ...options } = aboutRow(first, second)
        return one({ op: 'deleteShares', resource: { type: row.type, id: row.id } }, options)
      },
    },
    records: {
      list: ({ type, ...options } = {}) =>
        calls.list(type === undefined ? '/v1/records' : path('records', type), options),
      get: (type, id, options) => calls.read(path('records', type, id), options),
      put: (type, id, value, options) => one({ op: 'putRecord', type, id, value: withoutRef(value) }, options),
      delete: (type, id, options) => one({ op: 'deleteRecord', type, id }, options),
    },
    tenants: {
      list: (options) => calls.list('/v1/tenants', options),
      get: (id, options) => calls.read(path('tenants', id), options),
      put: (id, value, options) => one({ op: 'putTenant', id, value: withoutRef(value) }, options),
      delete: (id, options) => one({ op: 'deleteTenant', id }, options),
    },
    tenantCeiling: {
      get: (options) => calls.read('/v1/tenant-ceiling', options),
      put: (value, options) => one({ op: 'putTenantCeiling', value }, options),
      delete: (options) => one({ op: 'deleteTenantCeiling' }, options),
    },
    audit: { list: (options) => calls.list('/v1/audit', options) },
    instances: { list: (options) => calls.list('/v1/instances', options) },
    async changes(changes: readonly object[], options: WriteOptions = {}) {
      const [as, rest] = splitDelegator(options)
      return calls.write<t.Report>('POST', '/v1/changes', { as, changes }, rest)
    },
  }
}
