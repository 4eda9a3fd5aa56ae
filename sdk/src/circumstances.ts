import type { SentRole, SentSubject } from '../../engine/decisions/sent-subject.js'
import type { Properties } from '../../engine/json.js'
import type { Circumstances, SubjectRole } from './types.js'
import { idOf, Malformed, propertiesOf } from './values.js'

/** Who is asking, where, and in what circumstances, as the service takes it. */
export interface SentCircumstances {
  readonly subject?: SentSubject | undefined
  readonly tenant?: string | undefined
  readonly context?: Properties | undefined
}

export function circumstancesOf({ subject, tenant, context }: Circumstances): SentCircumstances {
  return {
    subject: subject === undefined || subject === null ? undefined : subjectOf(subject),
    tenant: tenant === undefined || tenant === null ? undefined : idOf(tenant, 'tenant'),
    context: context === undefined ? undefined : propertiesOf(context, 'context'),
  }
}

function subjectOf(subject: NonNullable<Circumstances['subject']>): SentSubject {
  if (typeof subject !== 'object') return { id: idOf(subject, 'subject') }
  const { id, type, roles, properties } = subject
  if (roles !== undefined && !Array.isArray(roles)) throw new Malformed('subject.roles: must be a list')
  return {
    id: idOf(id, 'subject.id'),
    type: type === undefined ? undefined : idOf(type, 'subject.type'),
    roles: roles?.map((role, place) => roleOf(role, `subject.roles[${place}]`)),
    properties: properties === undefined ? undefined : propertiesOf(properties, 'subject.properties'),
  }
}

function roleOf(given: SubjectRole, name: string): SentRole {
  if (typeof given !== 'object' || given === null || !('role' in given)) return idOf(given, name)
  const { role, tenant, everywhere, ...rest } = given
  // A limit that was dropped, such as an expiry or a row, would make the role hold more widely than was meant.
  const [unknown] = Object.keys(rest)
  if (unknown !== undefined) throw new Malformed(`${name}: unknown key ${JSON.stringify(unknown)}`)
  if (everywhere === undefined) return { role: idOf(role, `${name}.role`), tenant: idOf(tenant, `${name}.tenant`) }
  if (everywhere !== true || tenant !== undefined)
    throw new Malformed(`${name}: give either "tenant" or "everywhere": true`)
  return { role: idOf(role, `${name}.role`), everywhere }
}
