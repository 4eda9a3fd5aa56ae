import * as z from 'zod'
import { expiryOf } from '../time.js'
import * as field from './fields.js'
import {
  type Assignment,
  compareAssignments,
  comparePersonalDenies,
  DEFAULT_SUBJECT_TYPE,
  type Deny,
  expandGrant,
  NO_PROPERTIES,
  type PersonalDeny,
  type ResourceType,
  type Role,
  type Subject,
  shortenGrant,
} from './model.js'
import { closed } from './reading.js'
import type { Compare } from './sorted.js'

// Each schema takes an entry as people write it and gives its canonical spelling. Their types are inferred on purpose:
// the input types of the API come from here.

function distinct<T>(items: readonly T[] | undefined): T[] | undefined {
  return items?.length ? [...new Set(items)] : undefined
}

/** Sorts, and of entries that differ only in expiry keeps the one that lasts longest: that is what they add up to. */
export function settle<T extends Assignment | PersonalDeny>(entries: T[], compare: Compare<T>): T[] {
  if (entries.length < 2) return entries
  const sorted = entries.toSorted((a, b) => compare(a, b) || (expiryOf(a) > expiryOf(b) ? -1 : 1))
  return sorted.filter((entry, at) => at === 0 || compare(sorted[at - 1] as T, entry) !== 0)
}

export const resourceTypeSchema = closed({
  description: field.description.optional(),
  actions: z.array(field.action).optional().describe('If given, any other action is refused.'),
  owner: z
    .union([field.propertyName, z.array(field.propertyName)])
    .optional()
    .describe('Properties of a row that hold its owner, or a list of owners.'),
  ownerIs: field.propertyName
    .optional()
    .describe('What an owner is: "id" (the default), or a property of the subject.'),
  tenant: field.propertyName.optional().describe("The property that names a row's tenant."),
}).transform(
  ({ description, actions, owner, ownerIs, tenant }): ResourceType => ({
    description,
    actions: actions && [...new Set(actions)],
    owner: distinct(typeof owner === 'string' ? [owner] : owner),
    ownerIs: ownerIs === 'id' ? undefined : ownerIs,
    tenant,
  }),
)

const grantSchema = z.union([
  field.pattern,
  closed({
    permission: field.pattern,
    own: z.boolean().optional().describe('Only on rows that the subject owns.'),
    when: field.condition.optional().describe('Only while this condition is true.'),
  }),
])

export const roleSchema = closed({
  description: field.description.optional(),
  inherits: z.array(field.id).optional(),
  permissions: z.array(grantSchema).optional(),
}).transform(
  ({ description, inherits, permissions = [] }): Role => ({
    description,
    inherits: distinct(inherits),
    permissions: permissions.map((grant) => shortenGrant(expandGrant(grant))),
  }),
)

export const denySchema = closed({
  description: field.description.optional(),
  permission: field.pattern,
  roles: z
    .array(field.id)
    .min(1, 'must not be empty; leave it out to deny everyone')
    .optional()
    .describe('Only holders of one of these roles are denied.'),
  exceptRoles: z.array(field.id).optional().describe('Holders of one of these roles are spared.'),
  when: field.condition.optional().describe('Denies while this condition is true or unknown.'),
}).transform((deny): Deny => ({ ...deny, roles: distinct(deny.roles), exceptRoles: distinct(deny.exceptRoles) }))

export const rowSchema = closed({ type: field.resourceType, id: field.id })

export const expirySchema = field.time
  .nullish()
  .transform((time) => time ?? undefined)
  .optional()

const assignmentSchema = z
  .union([
    field.id,
    closed({ role: field.id, tenant: field.id.optional(), resource: rowSchema.optional(), expiresAt: expirySchema }),
  ])
  .transform((entry): Assignment => (typeof entry === 'string' ? { role: entry } : entry))

const personalDenySchema = z
  .union([field.pattern, closed({ permission: field.pattern, tenant: field.id.optional(), expiresAt: expirySchema })])
  .transform((entry): PersonalDeny => (typeof entry === 'string' ? { permission: entry } : entry))

const propertiesSchema = field.storedProperties.optional().transform((properties) => properties ?? NO_PROPERTIES)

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
})

/** A subject as it was written: its lists are in the writer's order, so that a problem can name its place. */
export type SubjectEntry = z.output<typeof subjectSchema>

export function settleSubject({ properties, roles, denies }: Omit<SubjectEntry, 'id' | 'type'>): Subject {
  return { properties, roles: settle(roles, compareAssignments), denies: settle(denies, comparePersonalDenies) }
}

export const recordSchema = closed({ type: field.resourceType, id: field.id, properties: propertiesSchema })

export type RecordEntry = z.output<typeof recordSchema>
