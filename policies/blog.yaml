# yaml-language-server: $schema=policy.schema.json
# A blog platform that hosts two companies, acme and globex.
version: 1

resources:
  post:
    actions: [read, create, update, delete, publish, export]
    owner: [authorId, coauthorIds] # a post belongs to its author and to its co-authors
    ownerType: user # a service account with the same id owns nothing
    tenant: orgId # names the company that a post belongs to
    isolated: true # every check names a tenant, and no role reaches another tenant's posts
  comment:
    actions: [read, create, delete]
    owner: [authorId]
    ownerType: user
    tenant: orgId
    isolated: true
  newsletter:
    actions: [read, send]

roles:
  everyone: # built in: every check, anonymous ones too
    permissions:
      - { permission: "post:read", when: 'resource.status == "published"' }
      - "comment:read"
  authenticated: # built in: every check that has a subject
    permissions:
      - "comment:create"
      - { permission: "comment:delete", own: true }
  reader:
    description: Reads drafts too
    assignable: [tenant, resource] # in a tenant or on one row; never in all tenants by a slip
    permissions: ["post:read"]
  author:
    description: Writes posts, and looks after their own
    assignable: [tenant]
    inherits: [reader]
    permissions:
      - "post:create"
      - { permission: "post:update", own: true }
      - { permission: "post:delete", own: true, when: 'resource.status == "draft"' }
  editor:
    description: Looks after all posts and comments
    assignable: [tenant, resource]
    inherits: [author]
    permissions: ["post:*", "comment:*"]
  archivist:
    description: The operator's staff, who read and export everything
    assignable: [global] # no tenant can give it
    permissions: ["*:read", "*:export"]
  admin:
    assignable: [tenant]
    permissions: ["*"]

# No grant beats a deny. A deny whose condition cannot be worked out, for want of a property, denies.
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
    denies: ["post:delete"] # though editors may
  - id: carol
    roles:
      - { role: admin, tenant: acme }
  - id: dave
    roles:
      - { role: author, tenant: globex }
      - { role: editor, tenant: acme, resource: { type: post, id: "2" } } # one post was shared with him
  - id: erin
    roles:
      - { role: reviewer, tenant: acme, expiresAt: "2040-01-01T00:00:00Z" }

# Stored rows let a check send only an id. Most apps send the row's properties with the check instead.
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
