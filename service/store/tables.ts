import { createHash } from 'node:crypto'
import type { Generated, Kysely } from 'kysely'
import { keyOf } from '../../engine/text.js'

/** pg gives a bigint as text and PGlite as a number. Pass it through Number(). */
type BigInteger = number | string

interface OfSubject {
  subject_type: string
  subject_id: string
  key: string
  tenant: string | null
  expires_at: Date | string | null
}

interface WithProperties {
  type: string
  id: string
  properties: Readonly<Record<string, unknown>>
}

export interface Tables {
  gatepost_head: { revision: BigInteger; stamp: string }
  gatepost_resource_types: {
    name: string
    description: string | null
    actions: readonly string[] | null
    protected_fields: readonly string[] | null
    owner: readonly string[] | null
    owner_is: string | null
    owner_type: string | null
    tenant_property: string | null
    isolated: boolean | null
    parents: Readonly<Record<string, string>> | null
    private_property: string | null
  }
  gatepost_roles: {
    key: string
    tenant: string | null
    name: string
    description: string | null
    assignable: readonly string[] | null
  }
  gatepost_role_parents: { role_key: string; position: number; parent_key: string }
  gatepost_grants: { role_key: string; position: number; permission: string; own: boolean; condition: string | null }
  gatepost_denies: { id: string; description: string | null; permission: string; condition: string | null }
  gatepost_deny_roles: { deny_id: string; exempt: boolean; position: number; role_key: string }
  gatepost_subjects: WithProperties
  gatepost_assignments: OfSubject & { role_key: string; resource_type: string | null; resource_id: string | null }
  gatepost_subject_denies: OfSubject & { permission: string }
  gatepost_memberships: OfSubject & { group_type: string; group_id: string }
  gatepost_records: WithProperties
  gatepost_tenants: Omit<WithProperties, 'type'>
  gatepost_tenant_ceiling: { only_row: boolean; permissions: readonly string[] }
  gatepost_change_log: {
    revision: BigInteger
    part: number
    is_last: boolean
    stamp: string
    previous_stamp: string
    written_at: Generated<Date>
    changes: string
  }
  gatepost_audit: {
    revision: BigInteger
    position: number
    written_at: Date
    actor: string
    as_type: string | null
    as_id: string | null
    request_id: string | null
    kind: string
    tenant: string | null
    subject_id: string | null
    change: unknown
  }
  gatepost_instances: {
    id: string
    name: string
    revision: BigInteger
    stamp: string
    staleness_ms: number
    beat: BigInteger
    started_at: Generated<Date>
    seen_at: Generated<Date>
  }
}

/** A pool or a transaction. Only the store looks inside one. */
export type Db = Kysely<Tables>

/** The value of a `key` column. Stored rows depend on this formula, so it never changes. */
export function rowKey(...names: (string | undefined)[]): string {
  return createHash('sha256')
    .update(keyOf(...names))
    .digest('hex')
    .slice(0, 32)
}
