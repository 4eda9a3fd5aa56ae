import type { SentRole, SentSubject } from '../../engine/decisions/sent-subject.js'
import { Excerpt } from './rows/excerpt.js'
import { isMongoId } from './rows/scalars.js'
import type { Circumstances, Subject, SubjectRole } from './types.js'
import { idOf, Malformed } from './values.js'

/** Who is asking, where, and in what circumstances, as read from the app's values. Reading it again changes nothing. */
export interface SentCircumstances {
  readonly subject?: (Omit<SentSubject, 'properties'> & { readonly properties?: Excerpt }) | undefined
  readonly tenant?: string | undefined
  readonly context?: Excerpt | undefined
}

export function circumstancesOf({ subject, tenant, context }: Circumstances): SentCircumstances {
  return {
    subject: subject === undefined || subject === null ? undefined : subjectOf(subject),
    tenant: tenant === undefined || tenant === null ? undefined : idOf(tenant, 'tenant'),
    context: context === undefined ? undefined : Excerpt.of(context, 'context'),
  }
}

/** A subject as the service takes it. */
export function sentSubjectOf(subject: SentCircumstances['subject']): object | undefined {
  if (!subject?.properties) return subject
  return { ...subject, properties: subject.properties.properties, withheld: subject.properties.withheld }
}

function subjectOf(subject: NonNullable<Circumstances['subject']>): SentCircumstances['subject'] {
  // An ObjectId has an `id` of its own, which is its bytes.
  if (typeof subject !== 'object' || isMongoId(subject)) return { id: idOf(subject, 'subject') }
  const { id, type, roles, properties } = subject as Subject
  if (roles !== undefined && !Array.isArray(roles)) throw new Malformed('subject.roles: must be a list')
  return {
    id: idOf(id, 'subject.id'),
    type: type === undefined ? undefined : idOf(type, 'subject.type'),
    roles: roles?.map((role, place) => roleOf(role, `subject.roles[${place}]`)),
    properties: properties === undefined ? undefined : Excerpt.of(properties, 'subject.properties'),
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
