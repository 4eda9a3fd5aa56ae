import { declaredActions, expandGrant, GROUP, type ResourceType } from '../../../engine/policy/model.js'
import type { Client, Listing } from '../../../sdk/src/edge.js'
import type { NamedRole } from './matrix.js'
import type { Session } from './session.js'

// The names that pickers offer. Roles and types are read whole, once between writes; the service searches the rest.

export interface Catalogue {
  /** A tenant's own first. */
  readonly roles: readonly NamedRole[]
  readonly types: readonly ({ readonly type: string } & ResourceType)[]
  readonly permissions: readonly string[]
}

/** Gives the names that go with what has been typed. */
export type Source = (text: string, session: Session) => Promise<readonly string[]>

export const MOST_OFFERED = 8
const ALL = { limit: 1000 }
/** Others write too. */
const KEPT_MS = 30_000

let kept: { gate: Client; version: number; until: number; lists: Map<string, Promise<unknown>> } | undefined

function remembered<T>({ gate, version }: Session, key: string, read: () => Promise<T>): Promise<T> {
  if (kept?.gate !== gate || kept.version !== version || kept.until < Date.now())
    kept = { gate, version, until: Date.now() + KEPT_MS, lists: new Map() }
  const { lists } = kept
  const reading = (lists.get(key) ?? read()) as Promise<T>
  lists.set(key, reading)
  reading.catch(() => lists.delete(key))
  return reading
}

/** A confined token can read only its tenant's own roles. */
export async function readCatalogue(
  { gate: { admin }, tenant: confinedTo }: Session,
  tenant: string | undefined,
): Promise<Catalogue> {
  const [own, global, types] = await Promise.all([
    tenant === undefined ? [] : admin.roles.list({ ...ALL, tenant }).toArray(),
    confinedTo ? [] : admin.roles.list(ALL).toArray(),
    confinedTo ? [] : admin.resources.list(ALL).toArray(),
  ])
  const roles = [...own, ...global]
  const declared = new Set(types.flatMap(({ type, actions }) => (actions ? type : [])))
  const named = roles.flatMap(({ permissions }) => permissions.map((grant) => expandGrant(grant).permission))
  const all = [
    ...types.flatMap((entry) => [...(declaredActions(entry) ?? [])].map((action) => `${entry.type}:${action}`)),
    ...named.filter((name) => !declared.has(name.split(':')[0] as string)),
  ]
  const permissions = [...new Set(all)].sort((a, b) => Number(a[0] === '*') - Number(b[0] === '*') || (a < b ? -1 : 1))
  return { roles, types, permissions }
}

function catalogueOf(session: Session): Promise<Catalogue> {
  return remembered(session, '', () => readCatalogue(session, session.tenant))
}

/** Those that start with the text, and then those that hold it. */
function matching(names: readonly string[], text: string): string[] {
  const sought = text.toLowerCase()
  const found = [...new Set(names.filter((name) => name.toLowerCase().includes(sought)))]
  const starts = (name: string) => name.toLowerCase().startsWith(sought)
  return [...found.filter(starts), ...found.filter((name) => !starts(name))]
}

async function idsOf(listing: Listing<{ readonly id: string }>): Promise<string[]> {
  return (await listing.firstPage()).items.map(({ id }) => id)
}

const startingWith = (text: string) => ({ prefix: text || undefined, limit: MOST_OFFERED })

export function rolesIn(tenant?: string): Source {
  return async (text, session) => {
    const readOwn = () => session.gate.admin.roles.list({ ...ALL, tenant }).toArray()
    const [{ roles }, own] = await Promise.all([
      catalogueOf(session),
      tenant ? remembered(session, `in ${tenant}`, readOwn) : [],
    ])
    return matching(
      [...own, ...roles].map(({ name }) => name),
      text,
    )
  }
}

export const PERMISSIONS: Source = async (text, session) =>
  matching(
    (await catalogueOf(session)).permissions.filter((name) => !name.includes('*')),
    text,
  )

export const PATTERNS: Source = async (text, session) => {
  const { permissions, types } = await catalogueOf(session)
  return matching([...permissions, ...types.map(({ type }) => `${type}:*`)], text)
}

export const TYPES: Source = async (text, session) => {
  const { types } = await catalogueOf(session)
  return matching(
    types.flatMap(({ type, parents = {} }) => [type, ...Object.values(parents)]),
    text,
  )
}

export const TENANTS: Source = async (text, { gate, tenant }) =>
  tenant === undefined ? idsOf(gate.admin.tenants.list(startingWith(text))) : []

export function subjectsOf(type: string): Source {
  return (text, { gate, tenant }) => idsOf(gate.admin.subjects.list({ ...startingWith(text), type, tenant }))
}

export const USERS: Source = subjectsOf('user')
export const GROUPS: Source = subjectsOf(GROUP)

export function rowsOf(type: string | undefined): Source {
  return async (text, { gate, tenant }) =>
    type && tenant === undefined ? idsOf(gate.admin.records.list({ ...startingWith(text), type })) : []
}
