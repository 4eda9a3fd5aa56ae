import type { Life } from './history.js'

// The ways in which a subject of a fault run comes by its one permission, and loses it. Each has a folder of its own,
// and is asked about a doc in that folder, in the tenant acme.

const on = (id: string) => ({ type: 'folder', id })
const put = (id: string, properties: object) => ({ op: 'putRecord', ...on(id), value: { properties } })
const role = (op: string, id: string, limits = {}) => ({ op, subject: { id }, role: 'reader', ...limits })
const member = (op: string, id: string, group: string, limits = {}) => ({ op, subject: { id }, group, ...limits })

export const POLICY = {
  resources: {
    folder: { parents: { parentIds: 'folder' }, private: 'isPrivate' },
    doc: { parents: { folderId: 'folder' }, tenant: 'org' },
  },
  roles: { reader: { permissions: ['doc:read'] } },
  subjects: [
    { type: 'group', id: 'staff', groups: ['team'], roles: ['reader'] },
    { type: 'group', id: 'team', groups: ['staff'] },
    { type: 'group', id: 'guests', roles: [{ role: 'reader', resource: on('top') }] },
    { type: 'group', id: 'banned', denies: ['*'] },
  ],
  records: [
    { ...on('top'), properties: { parentIds: ['shelf'] } },
    { ...on('shelf'), properties: { parentIds: ['attic', 'top'] } },
  ],
}

interface Way {
  grant(id: string): object[]
  revoke(id: string): object[]
}

const asGuest = (id: string) => [member('join', id, 'guests'), put(id, { parentIds: ['attic', 'shelf'] })]

const WAYS: Way[] = [
  { grant: (id) => [role('assign', id)], revoke: (id) => [role('revoke', id)] },
  {
    grant: (id) => [member('join', id, 'team', { tenant: 'acme' }), member('join', id, 'staff', { tenant: 'globex' })],
    revoke: (id) => [member('leave', id, 'team', { tenant: 'acme' })],
  },
  {
    grant: (id) => [member('join', id, 'team')],
    revoke: (id) => [member('join', id, 'team', { expiresAt: '2001-01-01T00:00:00Z' })],
  },
  { grant: (id) => [role('assign', id)], revoke: (id) => [member('join', id, 'banned')] },
  { grant: asGuest, revoke: (id) => [put(id, { parentIds: ['attic'] })] },
  { grant: asGuest, revoke: (id) => [put(id, { parentIds: ['shelf'], isPrivate: true })] },
  {
    grant: (id) => [role('assign', id, { resource: on(id) })],
    revoke: (id) => [{ op: 'deleteShares', resource: on(id) }],
  },
]

export function wayOf({ id }: Life): Way {
  return WAYS[Number(id.slice(1)) % WAYS.length] as Way
}

export function rowOf({ id }: Life): object {
  return { org: 'acme', folderId: id }
}

export function questionOf(life: Life): object {
  return {
    subject: { id: life.id },
    tenant: 'acme',
    permission: 'doc:read',
    resource: { properties: rowOf(life) },
  }
}
