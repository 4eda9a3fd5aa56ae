import * as z from 'zod'
import * as field from './fields.js'
import { closed } from './reading.js'

export const PLACES = ['global', 'tenant', 'resource'] as const

/**
 * The fields of every entry, written once. The model's types, the schemas that read a document, the API's answers and
 * the SDK's inputs all come from here. A writer has more ways to spell an id and a time than an answer has.
 */
function shapesOver<Id extends z.ZodType<string>, Expiry extends z.ZodType<string | undefined>>(
  id: Id,
  expiry: Expiry,
) {
  const description = field.description.optional()
  const limits = { tenant: id.optional(), expiresAt: expiry.optional() }
  const row = { type: field.resourceType, id }
  const grant = {
    permission: field.pattern,
    own: z.boolean().optional().describe('Only on rows that the subject owns.'),
    when: field.condition.optional().describe('Only while this condition is true.'),
  }
  return {
    row,
    grant,
    resourceType: {
      description,
      actions: z.array(field.action).optional().describe('If given, any other action is refused.'),
      protectedFields: z
        .array(field.protectedField)
        .optional()
        .describe('Each needs `<permission>:<field>` beside the permission, to be read or changed.'),
      owner: z.array(field.propertyName).optional(),
      ownerIs: field.propertyName
        .optional()
        .describe('What an owner is: "id" (the default), or a property of the subject.'),
      ownerType: field.subjectType.optional().describe('Only subjects of this type own its rows.'),
      tenant: field.propertyName.optional().describe("The property that names a row's tenant."),
      isolated: z
        .boolean()
        .optional()
        .describe('Deny every check that has no tenant, or is on a row outside its tenant.'),
      parents: field.parents
        .optional()
        .describe('Properties of a row that name the rows above it, each with their type.'),
      private: field.propertyName
        .optional()
        .describe('Unless this property is false or null, the row takes nothing from its parents.'),
    },
    role: {
      description,
      assignable: z
        .array(z.enum(PLACES))
        .optional()
        .describe('Where a global role may be given: everywhere, in a tenant, on a row. Left out: anywhere.'),
      inherits: z.array(id).optional(),
      permissions: z.array(z.union([field.pattern, closed(grant)])),
    },
    deny: {
      description,
      permission: field.pattern,
      roles: z
        .array(id)
        .min(1, 'must not be empty; leave it out to deny everyone')
        .optional()
        .describe('Only holders of one of these roles are denied.'),
      exceptRoles: z.array(id).optional().describe('Holders of one of these roles are spared.'),
      when: field.condition.optional().describe('Denies while this condition is true or unknown.'),
    },
    ceiling: {
      permissions: z
        .array(field.pattern)
        .describe("A grant in a tenant's own role gives only what one of these matches."),
    },
    assignment: { role: id, tenant: limits.tenant, resource: closed(row).optional(), expiresAt: limits.expiresAt },
    membership: { id, ...limits },
    personalDeny: { permission: field.pattern, ...limits },
  }
}

// Their types are inferred on purpose.
export const written = shapesOver(
  field.id,
  field.time.nullish().transform((time) => time ?? undefined),
)
export const canonical = shapesOver(z.string(), z.string())

/** A type with nothing in it that can be changed. */
export type Frozen<T> = T extends object ? { readonly [Key in keyof T]: Frozen<T[Key]> } : T

/** An entry in its canonical spelling. */
export type Entry<Kind extends keyof typeof canonical> = Frozen<z.output<z.ZodObject<(typeof canonical)[Kind]>>>
