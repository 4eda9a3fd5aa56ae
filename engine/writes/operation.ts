import * as z from 'zod'
import { sentSubjectSchema } from '../decisions/request.js'
import type { SentSubject } from '../decisions/sent-subject.js'
import { isObject, type Properties } from '../json.js'
import { limits } from '../limits.js'
import * as field from '../policy/fields.js'
import type { Ref } from '../policy/model.js'
import { parseRole } from '../policy/parse-role.js'
import { closed, tryRead } from '../policy/reading.js'
import {
  ceilingSchema,
  denySchema,
  recordSchema,
  resourceTypeSchema,
  roleSchema,
  rowSchema,
  subjectSchema,
  subjectTypeSchema,
  tenantSchema,
} from '../policy/schema.js'
import { written } from '../policy/shapes.js'
import { type Path, Problems } from '../problems.js'
import type { Steps } from '../steps.js'
import { holdRoleToQuotas, type Quotas } from './quotas.js'

function op<const Name extends string, Shape extends z.ZodRawShape>(name: Name, shape: Shape) {
  return closed({ op: z.literal(name), ...shape })
}

const tenant = field.id.optional()
const force = z.boolean().optional()
export const keepLonger = z.boolean().optional().describe('If the entry exists and lasts longer, leave it as it is.')
const subject = closed({ id: field.id, type: subjectTypeSchema })
const erase = z.boolean().optional().describe('Also take it out of the audit trail and the change log.')
const properties = field.sentProperties
  .optional()
  .describe("With `as`: the row's, so that its tenant and parents are known.")
const assignment = {
  subject,
  ...written.assignment,
  resource: closed({ ...written.row, properties }).optional(),
  properties,
}
const personalDeny = { subject, ...written.personalDeny }
const membership = { subject, group: field.id, tenant }

/** A row's properties may be given within it, or beside it. They are no part of the assignment. */
function withBareRow<T extends { resource?: Ref & { properties?: Properties }; properties?: Properties }>(given: T): T {
  if (!given.resource?.properties) return given
  const { properties: within, ...resource } = given.resource
  return { ...given, resource, properties: { ...given.properties, ...within } }
}

const operations = [
  op('putResource', { type: field.resourceType, value: resourceTypeSchema, force }),
  op('deleteResource', { type: field.resourceType, force }),
  op('putRole', { name: field.id, tenant, value: roleSchema, force }),
  op('deleteRole', { name: field.id, tenant, force }),
  op('putDeny', { id: field.id, value: denySchema }),
  op('deleteDeny', { id: field.id }),
  op('putSubject', { ...subject.shape, value: subjectSchema.omit({ id: true, type: true }) }),
  op('deleteSubject', { ...subject.shape, force, erase }),
  op('putRecord', { ...rowSchema.shape, value: recordSchema.omit({ id: true, type: true }) }),
  op('deleteRecord', rowSchema.shape),
  op('putTenant', { id: field.id, value: tenantSchema }),
  op('deleteTenant', { id: field.id, erase }),
  op('putTenantCeiling', { value: ceilingSchema }),
  op('deleteTenantCeiling', {}),
  op('assign', { ...assignment, keepLonger }).overwrite(withBareRow),
  op('revoke', assignment).omit({ expiresAt: true }).overwrite(withBareRow),
  op('deny', { ...personalDeny, keepLonger }),
  op('restore', personalDeny).omit({ expiresAt: true }),
  op('join', { ...membership, expiresAt: written.membership.expiresAt, keepLonger }),
  op('leave', membership),
  op('deleteShares', { resource: rowSchema, tenant }),
] as const

/** One write to one entry. Each admin route makes one, and `POST /v1/changes` takes a list of them. */
export const operationSchema = z.discriminatedUnion('op', operations, {
  error: (issue) =>
    issue.code === 'invalid_union'
      ? `must be one of ${operations.map(({ shape }) => shape.op.value).join(', ')}`
      : undefined,
})

export type Operation = z.output<typeof operationSchema>
export type OperationInput = z.input<typeof operationSchema>
export type OperationOf<Name extends Operation['op']> = Extract<Operation, { op: Name }>
/** It adds or removes one assignment, personal deny or membership. */
export type PartOperation = Extract<Operation, { subject: unknown }>

/** Whom a write is made for: a subject as in a check, or a user's id. */
export const delegatorSchema: z.ZodType<SentSubject> = z
  .union([field.id, sentSubjectSchema])
  .transform((given) => (typeof given === 'string' ? { id: given } : given))

/** Checks the shape of a list of operations. Throws an InputError that lists what is wrong. */
export function* readOperations(inputs: readonly unknown[], at: Path, quotas?: Quotas): Steps<Operation[]> {
  const problems = new Problems('invalid_policy')
  const read: Operation[] = []
  for (const [place, input] of inputs.entries()) {
    const isRole = isObject(input) && input.op === 'putRole' && isObject(input.value)
    const operation = tryRead(operationSchema, isRole ? { ...input, value: {} } : input, [...at, place], problems)
    if (isRole && quotas) holdRoleToQuotas(input.value, quotas, [...at, place, 'value'])
    const value = isRole && (yield* parseRole(input.value, [...at, place, 'value'], problems))
    if (operation) read.push(operation.op === 'putRole' && value ? { ...operation, value } : operation)
    yield
  }
  if (read.filter(({ op }) => op === 'deleteRole').length > limits.roleDeletionsPerRequest) {
    problems.add(at, `may delete at most ${limits.roleDeletionsPerRequest} roles; prune a policy to delete more`)
  }
  problems.throwIfAny()
  return read
}
