import type { Placed, SentGroup, SentRole, SentSubject } from '../../engine/decisions/sent-subject.js'
import { isObject } from '../../engine/json.js'
import { Excerpt } from './rows/excerpt.js'
import { isList } from './rows/paths.js'
import { isMongoId, isPlain } from './rows/scalars.js'
import type { Circumstances, Id, Subject, SubjectGroup, SubjectRole } from './types.js'
import { idOf, Malformed } from './values.js'
import { warnerFor } from './warnings.js'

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
  const { id, type, roles, groups, unreadGroups, properties } = subject as Subject & Pick<SentSubject, 'unreadGroups'>
  if (roles !== undefined && !Array.isArray(roles)) throw new Malformed('subject.roles: must be a list')
  return {
    id: idOf(id, 'subject.id'),
    type: type === undefined ? undefined : idOf(type, 'subject.type'),
    roles: roles?.map((role, place) => roleOf(role, `subject.roles[${place}]`)),
    ...groupsOf(groups),
    ...(unreadGroups === true && { unreadGroups }),
    properties: properties === undefined ? undefined : Excerpt.of(properties, 'subject.properties'),
  }
}

function roleOf(given: SubjectRole, name: string): SentRole {
  if (typeof given !== 'object' || given === null || !('role' in given)) return idOf(given, name)
  const { role, ...rest } = given
  return { role: idOf(role, `${name}.role`), ...placeOf(rest, name) }
}

/**
 * An app's own user may be the subject, and have a field of this name that means something else: its ORM's relation, say.
 * Only the service knows whether a group's deny could be missed for that, so it is told.
 */
function groupsOf(given: unknown): Pick<SentSubject, 'groups' | 'unreadGroups'> {
  if (given === undefined || given === null) return {}
  const list = typeof given === 'object' && isList(given) ? ([...given] as SubjectGroup[]) : undefined
  if (list && (list.some(saysWhere) || list.every(isBareId)))
    return list.length > 0 ? { groups: list.map(groupOf) } : {}
  warn(
    'GATEPOST_UNREAD_GROUPS',
    'subject.groups cannot be read, which refuses once the policy has a group. Give a list of { id, tenant } or { id, everywhere: true }, or leave it out.',
  )
  return { unreadGroups: true }
}

const warn = warnerFor(groupsOf)

function isBareId(group: unknown): boolean {
  return typeof group === 'object' ? group !== null && isMongoId(group) : group !== undefined
}

function saysWhere(group: unknown): boolean {
  return isObject(group) && isPlain(group) && ('tenant' in group || 'everywhere' in group)
}

function groupOf(given: SubjectGroup, place: number): SentGroup {
  const name = `subject.groups[${place}]`
  if (typeof given !== 'object' || given === null || isMongoId(given)) return idOf(given, name)
  const { id, ...rest } = given as { id: Id }
  return { id: idOf(id, `${name}.id`), ...placeOf(rest, name) }
}

function placeOf({ tenant, everywhere, ...rest }: { tenant?: unknown; everywhere?: unknown }, name: string): Placed {
  // A limit that was dropped, such as an expiry or a row, would make the entry hold more widely than was meant.
  const [unknown] = Object.keys(rest)
  if (unknown !== undefined) throw new Malformed(`${name}: unknown key ${JSON.stringify(unknown)}`)
  if (everywhere === undefined) return { tenant: idOf(tenant, `${name}.tenant`) }
  if (everywhere !== true || tenant !== undefined)
    throw new Malformed(`${name}: give either "tenant" or "everywhere": true`)
  return { everywhere }
}
