const OWNED = { tenant: 'orgId', owner: ['authorId'] }

/** Two tenants. Anyone who is signed in reads every row, so only a wall keeps a guard that reads from passing. */
export const TWO_TENANTS = {
  resources: { post: OWNED, issue: { ...OWNED, isolated: true }, org: { tenant: 'id' } },
  roles: {
    everyone: { permissions: ['page:read'] },
    authenticated: { permissions: ['post:read', 'issue:read', { permission: 'post:sign', own: true }] },
    admin: { permissions: ['post:*', 'issue:*', 'audit:read'] },
    manager: { assignable: ['tenant'], permissions: ['post:*'] },
    guest: {},
  },
  denies: { guests: { permission: 'page:read', roles: ['guest'] } },
  subjects: [
    { id: 'stored', roles: [{ role: 'admin', tenant: 'acme' }] },
    { id: 'staff', roles: ['admin'] },
    { id: 'banned', roles: ['admin'], denies: [{ permission: '*', tenant: 'globex' }] },
    { id: 'lent', roles: [{ role: 'admin', tenant: 'acme', resource: { type: 'audit', id: '2' } }] },
    { id: 'given', roles: [{ role: 'admin', resource: { type: 'audit', id: '2' } }] },
    { id: 'blocked', denies: ['page:read'] },
    { id: 'visitor', roles: [{ role: 'guest', tenant: 'globex' }] },
  ],
}

export const ACME_ROW = { id: 1, orgId: 'acme', authorId: 'visitor' }
export const GLOBEX_ROW = { id: 2, orgId: 'globex', authorId: 'visitor' }
export const SHARED_ROW = { id: 3, orgId: null, authorId: 'visitor' }

/** acme's admin, by the roles in their token. */
export const SENT = { id: 'sent', roles: ['admin'], orgId: 'acme' }
export const STORED = { id: 'stored' }
export const STAFF = { id: 'staff' }

export const SAFE_WIRING = {
  getTenant: ({ headers }) => headers['x-tenant'],
  getUserTenant: async ({ orgId }) => orgId,
}
