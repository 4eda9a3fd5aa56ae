import * as z from 'zod'
import { isEmpty } from '../json.js'
import * as field from './fields.js'
import {
  type Assignment,
  type Ceiling,
  compareAssignments,
  compareMemberships,
  comparePersonalDenies,
  DEFAULT_SUBJECT_TYPE,
  type Deny,
  expandGrant,
  type Membership,
  NO_PROPERTIES,
  type PersonalDeny,
  type ResourceType,
  type Role,
  type Subject,
  shortenGrant,
  unlessEmpty,
} from './model.js'
import { closed } from './reading.js'
import { PLACES, written } from './shapes.js'
import { longestOfEach } from './sorted.js'

// Each schema takes an entry as people write it and gives its canonical spelling. Their types are inferred on purpose:
// the input types of the API come from here.

function distinct<T>(items: readonly T[] | undefined): T[] | undefined {
  return items?.length ? [...new Set(items)] : undefined
}

const MOST_FIELD_ACTIONS = 10_000

export const resourceTypeSchema = closed({
  ...written.resourceType,
  owner: z
    .union([field.propertyName, written.resourceType.owner.unwrap()])
    .optional()
    .describe('Properties of a row that hold its owner, or a list of owners.'),
})
  .refine(({ isolated, tenant }) => !isolated || tenant !== undefined, {
    path: ['isolated'],
    error: `needs "tenant", the property that names a row's tenant`,
  })
  .refine(({ actions = [], protectedFields = [] }) => actions.length * protectedFields.length <= MOST_FIELD_ACTIONS, {
    path: ['protectedFields'],
    error: `times the number of actions must be at most ${MOST_FIELD_ACTIONS}`,
  })
  .transform(
    (type): ResourceType => ({
      ...type,
      actions: type.actions && [...new Set(type.actions)],
      protectedFields: distinct(type.protectedFields),
      owner: distinct(typeof type.owner === 'string' ? [type.owner] : type.owner),
      ownerIs: type.ownerIs === 'id' ? undefined : type.ownerIs,
      isolated: type.isolated || undefined,
      parents: type.parents && !isEmpty(type.parents) ? type.parents : undefined,
    }),
  )

export const roleSchema = closed({ ...written.role, permissions: written.role.permissions.optional() }).transform(
  ({ description, assignable, inherits, permissions = [] }): Role => ({
    description,
    assignable: assignable && PLACES.filter((place) => assignable.includes(place)),
    inherits: distinct(inherits),
    permissions: permissions.map((grant) => shortenGrant(expandGrant(grant))),
  }),
)

export const denySchema = closed(written.deny).transform(
  (deny): Deny => ({ ...deny, roles: distinct(deny.roles), exceptRoles: distinct(deny.exceptRoles) }),
)

export const ceilingSchema = closed(written.ceiling).transform(
  ({ permissions }): Ceiling => ({ permissions: [...new Set(permissions)] }),
)

export const rowSchema = closed(written.row)

const assignmentSchema = z
  .union([field.id, closed(written.assignment)])
  .transform((entry): Assignment => (typeof entry === 'string' ? { role: entry } : entry))

const personalDenySchema = z
  .union([field.pattern, closed(written.personalDeny)])
  .transform((entry): PersonalDeny => (typeof entry === 'string' ? { permission: entry } : entry))

const membershipSchema = z
  .union([field.id, closed(written.membership)])
  .transform((entry): Membership => (typeof entry === 'string' ? { id: entry } : entry))

const propertiesSchema = field.storedProperties.optional().transform((properties) => properties ?? NO_PROPERTIES)

export const tenantSchema = closed({ properties: propertiesSchema })

export const subjectTypeSchema = field.subjectType.default(DEFAULT_SUBJECT_TYPE)

export const subjectSchema = closed({
  id: field.id,
  type: subjectTypeSchema,
  properties: propertiesSchema,
  roles: z
    .array(assignmentSchema)
    .optional()
    .transform((roles) => roles ?? []),
  denies: z
    .array(personalDenySchema)
    .optional()
    .transform((denies) => denies ?? []),
  groups: z.array(membershipSchema).optional(),
})

/** A subject as it was written: its lists are in the writer's order, so that a problem can name its place. */
export type SubjectEntry = z.output<typeof subjectSchema>

export function canonicalSubject({
  properties,
  roles,
  denies,
  groups = [],
}: Omit<SubjectEntry, 'id' | 'type'>): Subject {
  return {
    properties,
    roles: longestOfEach(roles, compareAssignments),
    denies: longestOfEach(denies, comparePersonalDenies),
    groups: unlessEmpty(longestOfEach(groups, compareMemberships)),
  }
}

export const recordSchema = closed({ ...written.row, properties: propertiesSchema })

export type RecordEntry = z.output<typeof recordSchema>
