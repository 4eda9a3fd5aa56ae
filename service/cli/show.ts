import { GROUP, type Ref, type Subject } from '../../engine/policy/model.js'
import { quote } from '../../engine/text.js'
import type { Admin, Listing, StoredSubject } from '../../sdk/src/index.js'
import { codeOf, StartError } from '../errors.js'
import { describeChange, differencesIn, subjectText } from '../phrases/changes.js'
import { grantText, partText } from '../phrases/entries.js'
import { limitsText } from '../phrases/explanation.js'
import { objectOf } from './ask.js'
import { withProgress, withService } from './connect.js'
import { rowIn, timeIn } from './flags.js'
import { printJson, printSections, printTable, someOf } from './output.js'

// The commands that list entries, and those that show one.

export type ShowOptions = Readonly<
  Partial<Record<'tenant' | 'type' | 'prefix' | 'role' | 'group' | 'limit' | 'properties', string>>
> & {
  readonly direct?: boolean
  readonly json?: boolean
}

type AuditOptions = ShowOptions &
  Readonly<Partial<Record<'actor' | 'as' | 'subject' | 'kind' | 'since' | 'until', string>>>

const PAGE = 1000
const MOST_MEMBERS_SHOWN = 100

/** With no --limit, all of them. */
async function gather<Item>(
  listing: Listing<Item>,
  most = Number.POSITIVE_INFINITY,
): Promise<{ items: Item[]; hasMore: boolean }> {
  const items: Item[] = []
  for await (const item of listing) if (items.push(item) > most) return { items: items.slice(0, most), hasMore: true }
  return { items, hasMore: false }
}

function list<Item>(
  options: ShowOptions,
  noun: string,
  listing: (admin: Admin, limit: number) => Listing<Item>,
  columns: Readonly<Record<string, (item: Item) => string | undefined>>,
): Promise<void> {
  if (options.limit !== undefined && !/^[1-9]\d*$/.test(options.limit))
    throw new StartError('--limit must be a whole number from 1')
  const most = options.limit === undefined ? undefined : Number(options.limit)
  return withService(async ({ admin }) => {
    const { items, hasMore } = await withProgress(
      'Reading',
      gather(listing(admin, Math.min((most ?? PAGE) + 1, PAGE)), most),
    )
    const cells = (item: Item) => Object.values(columns).map((cellOf) => cellOf(item) ?? '')
    if (options.json) printJson(items)
    else printTable(Object.keys(columns), items.map(cells), `No ${noun}.`)
    if (hasMore) console.error(`gatepost: there are more ${noun}; raise --limit to see them`)
  })
}

function show<Entry>(
  options: ShowOptions,
  title: string,
  read: (admin: Admin) => Promise<Entry>,
  sectionsOf: (entry: Entry) => Parameters<typeof printSections>[1],
): Promise<void> {
  return withService(async ({ admin }) => {
    const entry = await withProgress('Reading', read(admin)).catch((error) => {
      throw codeOf(error) === 'not_found' ? new StartError(`There is no ${title}`) : error
    })
    if (options.json) printJson(entry)
    else printSections(title, sectionsOf(entry))
  })
}

const propertyLines = (properties: object) =>
  Object.entries(properties).map(([name, value]) => `${name}: ${JSON.stringify(value)}`)

const PARTS = {
  Roles: ({ roles }: Subject) => someOf(roles.map(partText)),
  Groups: ({ groups }: Subject) => someOf(groups?.map(partText)),
  Denies: ({ denies }: Subject) => someOf(denies.map(partText)),
}

function sectionsOfSubject({ properties, roles, groups, denies }: Subject): Record<string, string[] | undefined> {
  return {
    Properties: propertyLines(properties),
    Roles: roles.map(partText),
    Groups: groups?.map(partText),
    Denies: denies.map(partText),
  }
}

/** For people, a long list ends in the command that gives all of it. */
async function membersOf(
  listing: Listing<StoredSubject>,
  { json }: ShowOptions,
): Promise<{ members: StoredSubject[]; hasMore?: true }> {
  const { items, hasMore } = await gather(listing, json ? undefined : MOST_MEMBERS_SHOWN)
  return { members: items, hasMore: hasMore || undefined }
}

function memberLines(
  { members, hasMore }: { members: (Ref & Subject)[]; hasMore?: true },
  detailOf: (member: Subject) => string,
): string[] {
  const lines = members.map((member) => `${subjectText(member)}${detailOf(member)}`)
  return hasMore ? [...lines, '… and more; gatepost subjects lists them all'] : lines
}

export function listRoles(options: ShowOptions): Promise<void> {
  return list(options, 'roles', (admin, limit) => admin.roles.list({ tenant: options.tenant, limit }), {
    Role: ({ name }) => name,
    Inherits: ({ inherits }) => someOf(inherits),
    Grants: ({ permissions }) => someOf(permissions.map(grantText).map((text) => text.replace(/ when .*/s, ' when …'))),
    Description: ({ description }) => description?.split('\n')[0],
  })
}

export function showRole(name: string, options: ShowOptions): Promise<void> {
  const { tenant } = options
  return show(
    options,
    `role ${quote(name)}${limitsText({ tenant })}`,
    async (admin) => ({ name, tenant, ...(await admin.roles.get(name, { tenant })) }),
    (role) => ({
      Description: role.description?.split('\n'),
      Assignable: role.assignable,
      Inherits: role.inherits,
      Grants: role.permissions.map(grantText),
    }),
  )
}

export function listSubjects(options: ShowOptions): Promise<void> {
  const { tenant, type, prefix, role, group, direct } = options
  return list(
    options,
    'subjects',
    (admin, limit) => admin.subjects.list({ tenant, type, prefix, role, group, direct, limit }),
    {
      Subject: ({ id }) => id,
      Type: (subject) => subject.type,
      ...PARTS,
    },
  )
}

export function showSubject(id: string, options: ShowOptions): Promise<void> {
  const { type = 'user', tenant } = options
  return show(
    options,
    `${type} ${quote(id)}${limitsText({ tenant })}`,
    (admin) => admin.subjects.get({ id, type }, { tenant }),
    sectionsOfSubject,
  )
}

export function listGroups(options: ShowOptions): Promise<void> {
  const { tenant, prefix } = options
  return list(options, 'groups', (admin, limit) => admin.subjects.list({ type: GROUP, tenant, prefix, limit }), {
    Group: ({ id }) => id,
    Roles: PARTS.Roles,
    Within: PARTS.Groups,
    Denies: PARTS.Denies,
  })
}

export function showGroup(id: string, options: ShowOptions): Promise<void> {
  const { tenant } = options
  async function read(admin: Admin) {
    const within = await membersOf(admin.subjects.list({ group: id, direct: true, tenant, limit: PAGE }), options)
    // Within a tenant, a group may have members and no entry of its own.
    const bare: StoredSubject = { type: GROUP, id, properties: {}, roles: [], denies: [] }
    const group = await admin.subjects
      .get({ id, type: GROUP }, { tenant })
      .catch((error) => (codeOf(error) === 'not_found' && within.members.length > 0 ? bare : Promise.reject(error)))
    return { ...group, ...within }
  }
  const limitsOf = ({ groups = [] }: Subject) =>
    groups
      .filter((one) => one.id === id)
      .map(limitsText)
      .join(', and')
  return show(options, `group ${quote(id)}${limitsText({ tenant })}`, read, (group) => ({
    ...sectionsOfSubject(group),
    Members: memberLines(group, limitsOf),
  }))
}

export function listTenants(options: ShowOptions): Promise<void> {
  return list(options, 'tenants', (admin, limit) => admin.tenants.list({ prefix: options.prefix, limit }), {
    Tenant: ({ id }) => id,
  })
}

export function showTenant(id: string, options: ShowOptions): Promise<void> {
  const there = { tenant: id, limit: PAGE }
  const read = async (admin: Admin) => ({
    ...(await admin.tenants.get(id)),
    roles: await admin.roles.list(there).toArray(),
    ...(await membersOf(admin.subjects.list(there), options)),
  })
  function entriesOf({ roles, groups = [] }: Subject): string {
    const texts = (parts: Subject['roles'] | typeof groups) =>
      parts.flatMap((part) => (part.tenant === id ? partText({ ...part, tenant: undefined }) : []))
    return `: ${someOf([...texts(roles), ...texts(groups).map((text) => `group ${text}`)]) || 'only denies'}`
  }
  return show(options, `tenant ${quote(id)}`, read, (tenant) => ({
    Properties: propertyLines(tenant.properties),
    'Own roles': tenant.roles.map(({ name }) => name),
    Members: memberLines(tenant, entriesOf),
  }))
}

export function listShares(row: string, options: ShowOptions): Promise<void> {
  const [resource, properties] = [rowIn('The row', row), objectOf('--properties', options.properties)]
  return list(
    options,
    'shares',
    (admin, limit) => admin.shares.list(resource, { tenant: options.tenant, properties, limit }),
    {
      Subject: ({ subject }) => subject.id,
      Type: ({ subject }) => subject.type,
      Role: ({ role }) => role,
      On: ({ resource: on, inherited }) => `${on.type}:${on.id}${inherited ? ' (above)' : ''}`,
      Tenant: ({ tenant }) => tenant,
      Until: ({ expiresAt }) => expiresAt,
    },
  )
}

export function listAudit(options: AuditOptions): Promise<void> {
  const { actor, as, subject, tenant } = options
  const times = { since: timeIn('--since', options.since, -1), until: timeIn('--until', options.until, -1) }
  const filter = { actor, as, subject, tenant, kind: options.kind as never, ...times }
  return list(options, 'audit entries', (admin, limit) => admin.audit.list({ ...filter, limit }), {
    Revision: ({ revision }) => String(revision),
    When: ({ at }) => at.replace(/\.\d+Z$/, 'Z'),
    Who: (entry) => entry.actor + (entry.as ? ` for ${subjectText(entry.as)}` : ''),
    Change: (entry) =>
      `${entry.before && entry.after ? 'changed' : entry.after ? 'added' : 'removed'} ${describeChange(entry)}`,
  })
}

export function showRevision(revision: string, options: ShowOptions): Promise<void> {
  if (!/^\d{1,15}$/.test(revision)) throw new StartError('The revision must be a whole number')
  async function read(admin: Admin) {
    const entries = await admin.audit
      .list({ revision: Number(revision), tenant: options.tenant, limit: PAGE })
      .toArray()
    if (entries.length === 0) throw new StartError(`The audit trail has no revision ${revision}`)
    return entries.reverse()
  }
  return show(options, `revision ${revision}`, read, (entries) => ({
    Written: entries.slice(0, 1).map(({ at, actor, as }) => `${at} by ${actor}${as ? ` for ${subjectText(as)}` : ''}`),
    Changes: entries.flatMap((entry) => [
      `${entry.before && entry.after ? '~' : entry.after ? '+' : '-'} ${describeChange(entry)}`,
      ...differencesIn(entry).map(({ sign, key, value }) => `    ${sign} ${key}: ${value}`),
    ]),
  }))
}
