import { parseCondition } from '../../engine/conditions/parse.js'
import { PolicyIndex } from '../../engine/index/policy-index.js'
import type { Properties } from '../../engine/json.js'
import type { Change } from '../../engine/policy/change.js'
import { writeSubject } from '../../engine/policy/document.js'
import { paced } from '../pacing.js'
import { allSubjects } from './all-subjects.js'
import { allPages } from './paging.js'
import { type NamedRole, readDenies, readRoles, readTenantRoles, readTypes } from './read-rules.js'
import { readRecords } from './read-subjects.js'
import { readCeiling, readTenantProperties } from './read-tenants.js'
import type { Db } from './tables.js'

// Both functions read a page at a time, so that checks go on meanwhile. Call them within a snapshot.

const refKey = ({ type, id }: { type: string; id: string }) => [type, id]
const types = (db: Db) =>
  allPages(
    1000,
    (page) => readTypes(db, page),
    ({ type }) => [type],
  )
const denies = (db: Db) =>
  allPages(
    1000,
    (page) => readDenies(db, page),
    ({ id }) => [id],
  )
const globalRoles = (db: Db) =>
  allPages(
    100,
    (page) => readRoles(db, page, undefined),
    ({ name }) => [name],
  )
const tenantRoles = (db: Db) =>
  allPages(
    500,
    (page) => readTenantRoles(db, page),
    (role) => [role.tenant ?? '', role.name],
  )
const tenants = (db: Db) =>
  allPages(
    1000,
    (page) => readTenantProperties(db, page),
    ({ id }) => [id],
  )
const records = (db: Db) => allPages(1000, (page) => readRecords(db, page), refKey)

/** The stored policy in memory. */
export async function readAsIndex(db: Db): Promise<PolicyIndex> {
  const index = new PolicyIndex(parseCondition)
  const apply = (changes: Change[]) => paced(index.apply(changes))
  const rules: Change[] = []
  for await (const page of types(db)) {
    for (const { type, ...after } of page) rules.push({ kind: 'resource', type, before: null, after })
  }
  for (const pages of [globalRoles(db), tenantRoles(db)]) {
    for await (const page of pages) {
      for (const { name, tenant, ...after } of page) rules.push({ kind: 'role', name, tenant, before: null, after })
    }
  }
  for await (const page of denies(db)) {
    for (const { id, ...after } of page) rules.push({ kind: 'deny', id, before: null, after })
  }
  for (const after of await readCeiling(db)) rules.push({ kind: 'tenantCeiling', before: null, after })
  await apply(rules)
  for await (const page of tenants(db))
    await apply(page.map(({ id, ...after }) => ({ kind: 'tenant', id, before: null, after })))
  for await (const page of allSubjects(db)) for (const subject of page) index.load(subject, subject)
  for await (const page of records(db))
    await apply(
      page.map(({ type, id, properties }) => ({ kind: 'record', type, id, before: null, after: { properties } })),
    )
  return index
}

/** The stored policy as a JSON document, in pieces. Every section is present, so applying it with prune makes a copy. */
export async function readAsDocument(db: Db): Promise<Buffer[]> {
  const pieces: Buffer[] = []
  const emit = (text: string) => pieces.push(Buffer.from(text))
  const member = (name: string, value: unknown) => `${JSON.stringify(name)}:${JSON.stringify(value)}`
  const roleMember = ({ name, tenant: _, ...role }: NamedRole) => member(name, role)
  async function section<T>(opening: string, pages: AsyncIterable<T[]>, write: (item: T) => string): Promise<void> {
    emit(opening)
    let separator = ''
    for await (const page of pages) {
      emit(separator + page.map(write).join(','))
      separator = ','
    }
  }

  await section('{"version":1,"resources":{', types(db), ({ type, ...value }) => member(type, value))
  await section('},"roles":{', globalRoles(db), roleMember)
  await section('},"denies":{', denies(db), ({ id, ...value }) => member(id, value))
  const [ceiling] = await readCeiling(db)
  const opening = `},${ceiling ? `${member('tenantCeiling', ceiling.permissions)},` : ''}"tenants":{`
  await section(opening, wholeTenants(db), ({ id, properties, roles }) => {
    const start = properties ? `${member('properties', properties)},` : ''
    return `${JSON.stringify(id)}:{${start}"roles":{${roles.map(roleMember).join(',')}}}`
  })
  await section('},"subjects":[', allSubjects(db), (subject) => JSON.stringify(writeSubject(subject, subject)))
  await section('],"records":[', records(db), (record) => JSON.stringify(record))
  emit(']}')
  return pieces
}

/** In pages: those that have roles, and then those that have only properties. */
async function* wholeTenants(db: Db): AsyncGenerator<{ id: string; properties?: Properties; roles: NamedRole[] }[]> {
  const left = new Map<string, Properties>()
  for await (const page of tenants(db)) for (const { id, properties } of page) left.set(id, properties)
  for await (const page of byTenant(tenantRoles(db))) {
    const whole = page.map((roles) => ({ id: roles[0]?.tenant as string, roles }))
    yield whole.map((tenant) => ({ ...tenant, properties: left.get(tenant.id) }))
    for (const { id } of whole) left.delete(id)
  }
  if (left.size > 0) yield [...left].map(([id, properties]) => ({ id, properties, roles: [] }))
}

/** Regroups pages of roles, sorted by tenant, into pages of whole tenants. */
async function* byTenant(pages: AsyncIterable<NamedRole[]>): AsyncGenerator<NamedRole[][]> {
  const open: NamedRole[] = []
  for await (const page of pages) {
    const whole: NamedRole[][] = []
    for (const role of page) {
      if (open[0] && open[0].tenant !== role.tenant) whole.push(open.splice(0))
      open.push(role)
    }
    if (whole.length > 0) yield whole
  }
  if (open.length > 0) yield [open]
}
