import type { SentSubject } from '../../engine/decisions/actor.js'
import type { Properties } from '../../engine/json.js'
import type { Circumstances } from './types.js'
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
    roles: roles?.map((role, place) => idOf(role, `subject.roles[${place}]`)),
    properties: properties === undefined ? undefined : propertiesOf(properties, 'subject.properties'),
  }
}
