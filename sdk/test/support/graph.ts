export const POLICY = {
  resources: { user: { owner: ['id'] }, doc: { owner: ['ownerId'] }, report: {} },
  roles: {
    authenticated: {
      permissions: ['user:email', 'doc:read', 'doc:edit'].map((permission) => ({ permission, own: true })),
    },
    basic: { permissions: ['report:read'] },
    analyst: { inherits: ['basic'], permissions: ['report:revenue', 'news:read', 'secret:read'] },
    admin: { permissions: ['*'] },
    suspended: {},
  },
  denies: { suspended: { permission: '*', roles: ['suspended'] } },
  subjects: [
    { id: 'root', roles: ['admin'] },
    {
      id: 'ann',
      roles: [
        { role: 'analyst', tenant: 'a' },
        { role: 'basic', tenant: 'b' },
      ],
    },
    { id: 'bob', roles: [{ role: 'basic', tenant: 'a' }] },
  ],
}

export const USERS = ['ann', 'bob'].map((id) => ({ id, name: id.toUpperCase(), email: `${id}@example.com` }))
export const DOCS = { 1: { id: '1', ownerId: 'ann', text: 'by ann' }, 2: { id: '2', ownerId: 'bob', text: 'by bob' } }

/** A result's data, and each error as "path: code". */
export function summaryOf({ data, errors = [] }) {
  return {
    data: data && JSON.parse(JSON.stringify(data)),
    refused: errors.map(({ path, extensions }) => `${path?.join('.')}: ${extensions?.code}`),
  }
}
