const inAcme = (role) => ({ role, tenant: 'acme' })

/** An issue tracker with plans and a ceiling, and one tenant's own data. */
export const TRACKER = {
  resources: {
    issue: {
      actions: ['read', 'update', 'export'],
      tenant: 'orgId',
      isolated: true,
      owner: ['authorId'],
      parents: { folderId: 'folder' },
    },
    folder: { tenant: 'orgId', parents: { parentId: 'folder' } },
  },
  roles: {
    owner: { inherits: ['admin'], permissions: ['billing:*'] },
    admin: {
      inherits: ['viewer'],
      permissions: ['issue:*', { permission: 'sso:configure', when: 'tenant.plan == "pro"' }],
    },
    viewer: { description: 'Reads', permissions: ['issue:read', 'folder:read'] },
  },
  tenantCeiling: ['issue:*'],
  tenants: { acme: { properties: { plan: 'pro' }, roles: { triager: { permissions: ['*'] } } } },
  subjects: [
    { id: 'olga', roles: [inAcme('owner')] },
    { id: 'ann', roles: [inAcme('admin')] },
    { id: 'tom', roles: [inAcme('triager')], groups: [{ id: 'acme-team', tenant: 'acme' }] },
    { type: 'group', id: 'acme-team', roles: [{ ...inAcme('viewer'), resource: { type: 'folder', id: 'root' } }] },
  ],
  records: [{ type: 'folder', id: 'acme-docs', properties: { orgId: 'acme', parentId: 'root' } }],
}
