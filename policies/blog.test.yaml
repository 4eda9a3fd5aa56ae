# Run with: gatepost test policies
now: 2030-01-01T00:00:00Z
tests:
  - { name: Anyone reads a published post, tenant: acme, permission: "post:read", resource: { id: 2 }, expect: allow }
  - { name: Not a draft, tenant: acme, permission: "post:read", resource: { id: 1 }, expect: deny }
  - { name: Not outside its tenant, permission: "post:read", resource: { id: 2 }, expect: denied }
  - { name: Anyone reads comments, tenant: acme, permission: "comment:read", expect: allow }
  - { name: A stranger comments, subject: zoe, tenant: acme, permission: "comment:create", expect: allow }
  - name: And deletes her own comment
    subject: zoe
    tenant: acme
    permission: "comment:delete"
    resource: { properties: { orgId: acme, authorId: zoe } }
    expect: allow
  - name: An author reads drafts
    subject: alice
    tenant: acme
    permission: "post:read"
    resource: { id: 1 }
    expect: allow
  - name: Not another tenant's
    subject: alice
    tenant: acme
    permission: "post:read"
    resource: { id: 4 }
    expect: deny
  - name: She writes
    subject: alice
    tenant: acme
    permission: "post:create"
    expect: allow
  - name: Edits her own
    subject: alice
    tenant: acme
    permission: "post:update"
    resource: { id: 1 }
    expect: allow
  - name: Not bob's
    subject: alice
    tenant: acme
    permission: "post:update"
    resource: { id: 2 }
    expect: no_grant
  - name: Nor a locked one
    subject: alice
    tenant: acme
    permission: "post:update"
    resource: { id: 3 }
    expect: denied
  - name: Deletes her draft
    subject: alice
    tenant: acme
    permission: "post:delete"
    resource: { id: 1 }
    expect: allow
  - name: An editor publishes
    subject: bob
    tenant: acme
    permission: "post:publish"
    expect: allow
  - name: And moderates
    subject: bob
    tenant: acme
    permission: "comment:delete"
    expect: allow
  - name: Bob is denied deleting
    subject: bob
    tenant: acme
    permission: "post:delete"
    expect: denied
  - name: An admin edits a locked post
    subject: carol
    tenant: acme
    permission: "post:update"
    resource: { id: 3 }
    expect: allow
  - name: Even she needs MFA to export
    subject: carol
    tenant: acme
    permission: "post:export"
    expect: denied
  - name: A role from acme's token gives nothing in globex
    subject: { id: x, roles: [{ role: admin, tenant: acme }] }
    tenant: globex
    permission: "post:update"
    resource: { id: 4 }
    expect: deny
  - name: An archivist reads
    subject: { id: x, roles: [{ role: archivist, everywhere: true }] }
    tenant: globex
    permission: "post:read"
    resource: { id: 4 }
    expect: allow
  - name: And exports
    subject: { id: x, roles: [{ role: archivist, everywhere: true }] }
    tenant: globex
    permission: "post:export"
    context: { mfa: true }
    expect: allow
  - name: Dave edits the post shared with him
    subject: dave
    tenant: acme
    permission: "post:update"
    resource: { id: 2 }
    expect: allow
  - { name: A reviewer publishes, subject: erin, tenant: acme, permission: "post:publish", expect: allow }
  - { name: Until that expires, subject: erin, tenant: acme, role: reviewer, now: "2040-01-01T00:00:00Z", expect: deny }
