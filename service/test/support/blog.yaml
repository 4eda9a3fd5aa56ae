# The example policy without its walls, so that tests can also ask across tenants and in none.
version: 1

resources:
  post:
    actions: [read, create, update, delete, publish, export]
    owner: [authorId, coauthorIds]
    tenant: orgId
  comment:
    actions: [read, create, delete]
    owner: [authorId]
    tenant: orgId
  newsletter:
    actions: [read, send]

roles:
  everyone:
    permissions:
      - { permission: "post:read", when: 'resource.status == "published"' }
      - "comment:read"
  authenticated:
    permissions:
      - "comment:create"
      - { permission: "comment:delete", own: true }
  reader:
    description: Reads drafts too
    permissions: ["post:read"]
  author:
    description: Writes posts, and looks after their own
    inherits: [reader]
    permissions:
      - "post:create"
      - { permission: "post:update", own: true }
      - { permission: "post:delete", own: true, when: 'resource.status == "draft"' }
  editor:
    description: Looks after all posts and comments
    inherits: [author]
    permissions: ["post:*", "comment:*"]
  archivist:
    description: Reads and exports everything
    permissions: ["*:read", "*:export"]
  admin:
    permissions: ["*"]

denies:
  locked-posts:
    permission: "post:update"
    when: "resource.locked == true"
    exceptRoles: [admin]
  export-needs-mfa:
    permission: "*:export"
    when: "context.mfa != true"

tenants:
  acme:
    roles:
      reviewer:
        description: A role that only acme has
        inherits: [reader]
        permissions: ["post:publish"]

subjects:
  - id: alice
    roles:
      - { role: author, tenant: acme }
  - id: bob
    roles:
      - { role: editor, tenant: acme }
      - { role: reader, tenant: globex }
    denies: ["post:delete"]
  - id: carol
    roles: [admin]
  - id: dave
    roles:
      - { role: author, tenant: globex }
      - { role: editor, resource: { type: post, id: "2" } }
  - id: erin
    roles:
      - { role: reviewer, tenant: acme, expiresAt: "2040-01-01T00:00:00Z" }

records:
  - { type: post, id: "1", properties: { orgId: acme, authorId: alice, coauthorIds: [], status: draft, locked: false } }
  - {
      type: post,
      id: "2",
      properties: { orgId: acme, authorId: bob, coauthorIds: [], status: published, locked: false },
    }
  - {
      type: post,
      id: "3",
      properties: { orgId: acme, authorId: alice, coauthorIds: [], status: published, locked: true },
    }
  - {
      type: post,
      id: "4",
      properties: { orgId: globex, authorId: dave, coauthorIds: [], status: draft, locked: false },
    }
