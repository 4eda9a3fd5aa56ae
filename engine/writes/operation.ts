import * as z from 'zod'
import { limits } from '../limits.js'
import * as field from '../policy/fields.js'
import { closed, tryRead } from '../policy/reading.js'
import {
  denySchema,
  recordSchema,
  resourceTypeSchema,
  roleSchema,
  rowSchema,
  subjectSchema,
  subjectTypeSchema,
} from '../policy/schema.js'
import { written } from '../policy/shapes.js'
import { type Path, Problems } from '../problems.js'
import type { Steps } from '../steps.js'

function op<const Name extends string, Shape extends z.ZodRawShape>(name: Name, shape: Shape) {
  return closed({ op: z.literal(name), ...shape })
}

const tenant = field.id.optional()
const force = z.boolean().optional()
export const keepLonger = z.boolean().optional().describe('If the entry exists and lasts longer, leave it as it is.')
const subject = closed({ id: field.id, type: subjectTypeSchema })
const assignment = { subject, ...written.assignment }
const personalDeny = { subject, ...written.personalDeny }
const membership = { subject, group: field.id, tenant }

const operations = [
  op('putResource', { type: field.resourceType, value: resourceTypeSchema }),
  op('deleteResource', { type: field.resourceType }),
  op('putRole', { name: field.id, tenant, value: roleSchema, force }),
  op('deleteRole', { name: field.id, tenant, force }),
  op('putDeny', { id: field.id, value: denySchema }),
  op('deleteDeny', { id: field.id }),
  op('putSubject', { ...subject.shape, value: subjectSchema.omit({ id: true, type: true }) }),
  op('deleteSubject', { ...subject.shape, force }),
  op('putRecord', { ...rowSchema.shape, value: recordSchema.omit({ id: true, type: true }) }),
  op('deleteRecord', rowSchema.shape),
  op('assign', { ...assignment, keepLonger }),
  op('revoke', assignment).omit({ expiresAt: true }),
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

/** Checks the shape of a list of operations. Throws an InputError that lists what is wrong. */
export function* readOperations(inputs: readonly unknown[], at: Path): Steps<Operation[]> {
  const problems = new Problems('invalid_policy')
  const read: Operation[] = []
  for (const [place, input] of inputs.entries()) {
    const operation = tryRead(operationSchema, input, [...at, place], problems)
    if (operation) read.push(operation)
    yield
  }
  if (read.filter(({ op }) => op === 'deleteRole').length > limits.roleDeletionsPerRequest) {
    problems.add(at, `may delete at most ${limits.roleDeletionsPerRequest} roles; prune a policy to delete more`)
  }
  problems.throwIfAny()
  return read
}
