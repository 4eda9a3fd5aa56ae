import * as z from 'zod'
import { isEmpty, isObject, type Properties } from '../json.js'
import { type Path, Problems } from '../problems.js'
import type { Steps } from '../steps.js'
import * as field from './fields.js'
import {
  type Ceiling,
  DEFAULT_SUBJECT_TYPE,
  type Deny,
  type Ref,
  type ResourceType,
  type Role,
  type Subject,
} from './model.js'
import { parseRole } from './parse-role.js'
import { closed, read, tryRead } from './reading.js'
import {
  ceilingSchema,
  denySchema,
  type RecordEntry,
  recordSchema,
  resourceTypeSchema,
  roleSchema,
  type SubjectEntry,
  subjectSchema,
} from './schema.js'
import { written } from './shapes.js'

/** A policy document, checked for shape. A section that the writer left out is undefined, which matters to pruning. */
export interface PolicyDocument {
  readonly resources?: ReadonlyMap<string, ResourceType>
  readonly roles?: ReadonlyMap<string, Role>
  readonly denies?: ReadonlyMap<string, Deny>
  readonly tenantCeiling?: Ceiling
  readonly tenants?: ReadonlyMap<string, TenantEntry>
  readonly subjects?: readonly SubjectEntry[]
  readonly records?: readonly RecordEntry[]
}

export interface TenantEntry {
  readonly properties?: Properties
  readonly roles: ReadonlyMap<string, Role>
}

const version = z.literal(1)
const tenantCeiling = written.ceiling.permissions.optional()
const properties = field.storedProperties.optional().describe('Conditions read them as tenant.x.')

/** Describes a whole document, for OpenAPI and editors. `readDocument` applies the same schemas entry by entry. */
export const documentSchema = closed({
  version: version.optional(),
  resources: z.record(z.string(), resourceTypeSchema).optional(),
  roles: z.record(z.string(), roleSchema).optional(),
  denies: z.record(z.string(), denySchema).optional(),
  tenantCeiling,
  tenants: z.record(z.string(), closed({ properties, roles: z.record(z.string(), roleSchema).optional() })).optional(),
  subjects: z.array(subjectSchema).optional(),
  records: z.array(recordSchema).optional(),
})

export type DocumentInput = z.input<typeof documentSchema>

const named = z.custom<Record<string, unknown>>(isObject, 'must be an object').optional()
const listed = z.custom<unknown[]>(Array.isArray, 'must be a list').optional()
const tenantOutline = closed({ properties, roles: named })
const outline = closed({
  $schema: z.string().optional(),
  version: version.optional(),
  resources: named,
  roles: named,
  denies: named,
  tenantCeiling,
  tenants: named,
  subjects: listed,
  records: listed,
})

type EntryReader<T> = (input: unknown, at: Path, problems: Problems) => Steps<T | undefined>

function by<T>(schema: z.ZodType<T>): EntryReader<T> {
  return function* (input, at, problems) {
    yield
    return tryRead(schema, input, at, problems)
  }
}

/** A large document whose long lists are made one item at a time, so that they are never all in memory as written. */
export class DocumentInPieces {
  /** The document, with those lists empty. */
  readonly outline: unknown
  readonly itemsOf: (section: 'subjects' | 'records') => Iterable<unknown>

  constructor(outline: unknown, itemsOf: DocumentInPieces['itemsOf']) {
    this.outline = outline
    this.itemsOf = itemsOf
  }
}

/** Checks a document's shape. Throws an InputError that lists what is wrong. */
export function* readDocument(input: unknown): Steps<PolicyDocument> {
  const pieces = input instanceof DocumentInPieces ? input : undefined
  const sections = read(outline, pieces ? pieces.outline : input, 'invalid_policy')
  const problems = new Problems('invalid_policy')

  function* readNamed<T>(
    section: Record<string, unknown> | undefined,
    at: Path,
    name: z.ZodType<string>,
    readEntry: EntryReader<T>,
  ): Steps<Map<string, T> | undefined> {
    if (!section) return undefined
    const entries = new Map<string, T>()
    for (const key of Object.keys(section)) {
      tryRead(name, key, [...at, key], problems)
      const entry = yield* readEntry(section[key], [...at, key], problems)
      if (entry) entries.set(key, entry)
      yield
    }
    return entries
  }

  function* readListed<T>(name: 'subjects' | 'records', schema: z.ZodType<T>): Steps<T[] | undefined> {
    if (!sections[name]) return undefined
    const entries: T[] = []
    let at = 0
    for (const item of pieces?.itemsOf(name) ?? sections[name]) {
      const entry = tryRead(schema, item, [name, at++], problems)
      if (entry) entries.push(entry)
      yield
    }
    return entries
  }

  const resources = yield* readNamed(sections.resources, ['resources'], field.resourceType, by(resourceTypeSchema))
  const roles = yield* readNamed(sections.roles, ['roles'], field.id, parseRole)
  const denies = yield* readNamed(sections.denies, ['denies'], field.id, by(denySchema))
  const tenants = sections.tenants && new Map<string, TenantEntry>()
  for (const [tenant, entry] of (yield* readNamed(sections.tenants, ['tenants'], field.id, by(tenantOutline))) ?? []) {
    const own = yield* readNamed(entry.roles, ['tenants', tenant, 'roles'], field.id, parseRole)
    tenants?.set(tenant, { properties: entry.properties, roles: own ?? new Map() })
  }
  const subjects = yield* readListed('subjects', subjectSchema)
  const records = yield* readListed('records', recordSchema)
  problems.throwIfAny()
  const ceiling = sections.tenantCeiling && ceilingSchema.parse({ permissions: sections.tenantCeiling })
  return { resources, roles, denies, tenantCeiling: ceiling, tenants, subjects, records }
}

/** A subject as a person would write it in a document. */
export function writeSubject(
  { type, id }: Ref,
  { properties, roles, denies, groups }: Subject,
): z.input<typeof subjectSchema> {
  return {
    id,
    type: type === DEFAULT_SUBJECT_TYPE ? undefined : type,
    properties: isEmpty(properties) ? undefined : properties,
    roles: roles.map((entry) => ((entry.tenant ?? entry.resource ?? entry.expiresAt) ? entry : entry.role)),
    denies: denies.map((entry) => ((entry.tenant ?? entry.expiresAt) ? entry : entry.permission)),
    groups: groups?.map((entry) => ((entry.tenant ?? entry.expiresAt) ? entry : entry.id)),
  }
}
