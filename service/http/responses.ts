import * as z from 'zod'
import { CHANGE_KINDS } from '../../engine/policy/change.js'
import { canonical } from '../../engine/policy/shapes.js'

// The shapes of answers. They describe the API in OpenAPI, and the compiler holds each handler to its own.

const names = z.array(z.string())
const optionalText = z.string().optional()
const properties = z.record(z.string(), z.unknown())

export const refShape = { type: z.string(), id: z.string() }

export const subjectResponse = z.object({
  ...refShape,
  properties,
  roles: z.array(z.object(canonical.assignment)),
  denies: z.array(z.object(canonical.personalDeny)),
  groups: z.array(z.object(canonical.membership)).optional(),
})

export const recordResponse = z.object({ ...refShape, properties })

export const changeShape = {
  kind: z.enum(CHANGE_KINDS),
  type: optionalText.describe('Of a resource type or a record.'),
  id: optionalText.describe('Of a deny, a record or a tenant.'),
  name: optionalText.describe('Of a role.'),
  tenant: optionalText.describe("Of a tenant's own role."),
  subject: z.object(refShape).optional(),
  before: z.unknown().describe('Null if the entry did not exist.'),
  after: z.unknown().describe('Null if the entry was removed.'),
}

export const ruleResponse = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('grant'), role: z.string(), tenant: optionalText, ...canonical.grant }),
  z.object({ kind: z.literal('role'), role: z.string() }),
  z.object({ kind: z.literal('deny'), id: z.string(), certain: z.boolean(), ...canonical.deny }),
  z.object({ kind: z.literal('subjectDeny'), ...canonical.personalDeny }),
  z.object({ kind: z.literal('wall'), name: z.enum(['isolated', 'confined']) }),
])

const held = { assignment: z.object(canonical.assignment), groups: names.optional() }
const limited = { role: z.string(), permission: z.string(), values: properties }

export const nearMissResponse = z.discriminatedUnion('kind', [
  z.object({ kind: z.enum(['otherTenant', 'expired', 'otherRow']), ...held }),
  z.object({ kind: z.literal('rowTenant'), ...held, values: properties }),
  z.object({ kind: z.literal('private'), ...held, row: z.object(refShape).optional() }),
  z.object({ kind: z.literal('notOwner'), ...limited }),
  z.object({ kind: z.literal('condition'), ...limited, part: z.string(), certain: z.boolean() }),
])

export const resultResponse = z.object({
  allowed: z.boolean(),
  reason: z.enum(['granted', 'denied', 'no_grant', 'unknown_permission', 'invalid']),
  missing: names.optional().describe('The absent values that caused a refusal.'),
  error: optionalText.describe('What is wrong with a malformed check.'),
  explain: z
    .object({
      rule: ruleResponse.nullable(),
      assignment: z.object({ ...canonical.assignment, source: z.enum(['builtIn', 'stored', 'request']) }).optional(),
      groups: names.optional().describe("The path of groups, if the deciding entry is a group's."),
      parents: z.array(z.object(refShape)).optional().describe('The rows up to the one that the assignment is on.'),
      chain: names,
      values: properties.optional().describe("What a deny's condition read."),
      nearMisses: z.array(nearMissResponse).optional().describe('With `no_grant`: what nearly granted it.'),
      wouldGrant: names.optional().describe('With `no_grant`: some roles that would.'),
    })
    .optional(),
})

export const instanceSchema = z.object({
  id: z.string(),
  name: z.string(),
  revision: z.int(),
  lag: z.int().describe('Revisions behind the database.'),
  silentMs: z.number().describe('Since its last heartbeat.'),
  maxStalenessMs: z.int(),
  startedAt: z.string(),
  self: z.boolean(),
})

const shiftShape = { permission: z.string(), effect: z.enum(['gain', 'lose', 'change']), conditional: z.boolean() }
const shifts = z.array(z.object(shiftShape))

export const impactResponse = z.object({
  subjects: z.int(),
  entries: z.array(
    z.object({
      ...shiftShape,
      subjects: z.int(),
      examples: z.array(z.object({ ...refShape, tenant: optionalText })),
    }),
  ),
  totalEntries: z.int(),
  anonymous: shifts,
  authenticated: shifts,
})
