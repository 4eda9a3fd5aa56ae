import * as z from 'zod'
import { checkSchema, sentSubjectSchema } from '../../engine/decisions/request.js'
import { documentSchema } from '../../engine/policy/document.js'
import * as entries from '../../engine/policy/schema.js'
import { operationSchema } from '../../engine/writes/operation.js'
import * as authzen from './authzen/messages.js'
import { problemSchema } from './problems.js'
import { reportSchema } from './reports.js'
import * as responses from './responses.js'
import type { Route } from './route.js'
import { writtenSchema } from './writes.js'

/** Generated clients call their types by these, so a name never changes. */
const NAMES: Record<string, z.ZodType> = {
  Problem: problemSchema,
  Check: checkSchema,
  SentSubject: sentSubjectSchema,
  CheckResult: responses.resultResponse,
  Rule: responses.ruleResponse,
  NearMiss: responses.nearMissResponse,
  PolicyDocument: documentSchema,
  Operation: operationSchema,
  ResourceTypeInput: entries.resourceTypeSchema,
  RoleInput: entries.roleSchema,
  DenyInput: entries.denySchema,
  SubjectInput: entries.subjectSchema,
  RecordInput: entries.recordSchema,
  StoredSubject: responses.subjectResponse,
  StoredRecord: responses.recordResponse,
  Written: writtenSchema,
  Report: reportSchema,
  Impact: responses.impactResponse,
  Instance: responses.instanceSchema,
  AuthzenEvaluation: authzen.evaluationSchema,
  AuthzenDecision: authzen.decisionSchema,
}

export const JSON_SCHEMA_OPTIONS = { io: 'input', unrepresentable: 'any' } as const

export interface NamedSchemas {
  readonly schemas: Record<string, object>
  refTo(schema: z.ZodType): { $ref: string }
}

/** Every body and answer has a name: its own, or one after the first route that uses it. */
export function namedSchemasOf(routes: readonly Route[]): NamedSchemas {
  const registry = z.registry<{ id: string }>()
  const ids = new Map<z.ZodType, string>()
  function name(schema: z.ZodType | undefined, id: string): void {
    if (!schema || ids.has(schema)) return
    ids.set(schema, id)
    registry.add(schema, { id })
  }
  for (const [id, schema] of Object.entries(NAMES)) name(schema, id)
  for (const route of routes) {
    const stem = route.name.replace(/^./, (first) => first.toUpperCase())
    name(route.body?.schema, `${stem}Request`)
    name(route.response, `${stem}Response`)
  }
  const uri = (id: string) => `#/components/schemas/${id}`
  const converted = Object.entries(z.toJSONSchema(registry, { ...JSON_SCHEMA_OPTIONS, uri }).schemas)
  return {
    schemas: Object.fromEntries(converted.map(([id, { $schema: _, $id: __, ...schema }]) => [id, schema])),
    refTo: (schema) => ({ $ref: uri(ids.get(schema) as string) }),
  }
}
