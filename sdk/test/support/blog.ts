const outright = (...permissions) => ({ permissions })
const inAcme = (role) => [{ role, tenant: 'acme' }]

/** A blog with no walls, for the tests of what a guard does whatever the tenant. It decides on `POSTS`. */
export const BLOG = {
  resources: {
    post: {
      actions: ['read', 'create', 'update', 'delete', 'publish', 'export'],
      owner: ['authorId'],
      tenant: 'orgId',
    },
  },
  roles: {
    everyone: outright('comment:read', { permission: 'post:read', when: 'resource.status == "published"' }),
    author: outright(
      'post:read',
      'post:create',
      { permission: 'post:update', own: true },
      { permission: 'post:delete', own: true },
    ),
    editor: { inherits: ['author'], ...outright('post:*') },
    reviewer: outright('post:publish'),
    archivist: outright('*:read'),
    admin: outright('*'),
  },
  denies: {
    locked: { permission: 'post:update', when: 'resource.locked == true', exceptRoles: ['admin'] },
    mfa: { permission: '*:export', when: 'context.mfa != true' },
  },
  subjects: [
    { id: 'alice', roles: inAcme('author') },
    { id: 'bob', roles: inAcme('editor'), denies: ['post:delete'] },
    { id: 'carol', roles: ['admin'] },
  ],
}
