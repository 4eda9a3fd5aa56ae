import * as z from 'zod'
import { type Withheld, withParts } from '../conditions/withheld.js'
import { isObject, type Properties } from '../json.js'
import { limits } from '../limits.js'
import { typeOf } from '../permission.js'
import * as field from '../policy/fields.js'
import { boundedList, closed } from '../policy/reading.js'
import type { SentGroup, SentRole } from './sent-subject.js'

/** A name, or an object that says where it holds. */
function sentList<Sent>(key: 'role' | 'id', most: number): z.ZodType<Sent[]> {
  const placed = closed({
    [key]: field.id,
    tenant: field.id.optional(),
    everywhere: z.literal(true).optional(),
  }).refine(({ tenant, everywhere }) => (tenant === undefined) !== (everywhere === undefined), {
    error: 'give either "tenant" or "everywhere": true',
  })
  return boundedList(z.union([field.id, placed]), most) as z.ZodType<Sent[]>
}

const withheldSchema = (field.sentProperties as z.ZodType<Withheld>)
  .refine((withheld) => Object.values(withheld).every(isObject), { error: 'must hold an object for each property' })
  .optional()
  .describe('Properties that are not sent, each with its values at some dotted paths. Any other path cannot be read.')

/** From here on, what was withheld is among the properties. */
function merged<Holder extends { properties?: Properties; withheld?: Withheld }>(holder: Holder): Holder {
  return holder.withheld ? { ...holder, properties: withParts(holder.properties, holder.withheld) } : holder
}

export const sentSubjectSchema = closed({
  id: field.id,
  type: field.subjectType.optional().describe('Defaults to "user".'),
  roles: sentList<SentRole>('role', limits.rolesPerSubjectSent)
    .optional()
    .describe("Added to the stored roles. A bare name counts as assigned in the check's tenant."),
  groups: sentList<SentGroup>('id', limits.groupsPerSubjectSent)
    .optional()
    .describe('Added to the stored memberships. A bare id is taken only in a check with no tenant.'),
  unreadGroups: z
    .literal(true)
    .optional()
    .describe('The subject has groups that the caller could not read. Refused if the policy has any group.'),
  properties: field.sentProperties.optional().describe('Override the stored ones, key by key.'),
  withheld: withheldSchema,
})
  .overwrite(merged)
  // From here on, a subject with no `groups` has none to answer for.
  .overwrite((subject) => (subject.unreadGroups ? { ...subject, groups: subject.groups ?? [] } : subject))

/** Who is asking, where, and in what circumstances. */
export const circumstances = {
  subject: sentSubjectSchema.optional().describe('Anonymous if left out.'),
  tenant: field.id.optional(),
  context: field.sentProperties.optional(),
}

export const atLeastSchema = z.int().min(0).optional().describe('Answer from this revision or a later one.')

export const checkSchema = closed({
  permission: field.permission.optional().describe('Give this or `role`.'),
  role: field.id.optional(),
  resource: closed({
    id: field.id.optional(),
    type: field.resourceType.optional().describe("Needed only in a role check; otherwise it is the permission's type."),
    properties: field.sentProperties.optional().describe('Override those of the stored record, key by key.'),
    withheld: withheldSchema,
  })
    .overwrite(merged)
    .optional(),
  action: closed({ properties: field.sentProperties.optional(), withheld: withheldSchema })
    .overwrite(merged)
    .optional(),
  ...circumstances,
  withheldContext: withheldSchema,
})
  .refine(({ permission, role }) => (permission === undefined) !== (role === undefined), {
    error: 'give either "permission" or "role"',
  })
  .refine(({ role, resource }) => role === undefined || !resource || resource.type !== undefined, {
    path: ['resource', 'type'],
    error: 'is required in a role check',
  })
  .refine(
    ({ permission, resource }) => !permission || resource?.type === undefined || resource.type === typeOf(permission),
    {
      path: ['resource', 'type'],
      error: "must be the permission's type",
    },
  )

export type Check = z.output<typeof checkSchema>

/** A batch whose checks are of the given schema. */
export function batchSchemaOf<Item extends z.ZodType>(item: Item) {
  return closed({
    ...circumstances,
    atLeast: atLeastSchema,
    explain: z
      .boolean()
      .optional()
      .describe('Add the deciding rule and the chain of roles to each result, or what nearly granted it.'),
    checks: z.array(item).min(1).max(limits.checksPerRequest),
  })
}

export const viewRequestSchema = closed({ ...circumstances, atLeast: atLeastSchema })

export const filterRequestSchema = closed({ ...viewRequestSchema.shape, permission: field.permission })
