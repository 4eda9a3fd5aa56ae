# Run with: gatepost test policies
now: 2030-01-01T00:00:00Z
tests:
  - { name: Anyone reads a published post, permission: "post:read", resource: { id: 2 }, expect: allow }
  - { name: Not a draft, permission: "post:read", resource: { id: 1 }, expect: deny }
  - { name: Anyone reads comments, permission: "comment:read", expect: allow }
  - { name: A stranger comments, subject: zoe, permission: "comment:create", expect: allow }
  - name: And deletes her own comment
    subject: zoe
    permission: "comment:delete"
    resource: { properties: { authorId: zoe } }
    expect: allow
  - {
      name: An author reads drafts,
      subject: alice,
      tenant: acme,
      permission: "post:read",
      resource: { id: 1 },
      expect: allow,
    }
  - {
      name: Not another tenant's,
      subject: alice,
      tenant: acme,
      permission: "post:read",
      resource: { id: 4 },
      expect: deny,
    }
  - { name: She writes, subject: alice, tenant: acme, permission: "post:create", expect: allow }
  - { name: Edits her own, subject: alice, tenant: acme, permission: "post:update", resource: { id: 1 }, expect: allow }
  - { name: Not bob's, subject: alice, tenant: acme, permission: "post:update", resource: { id: 2 }, expect: no_grant }
  - {
      name: Nor a locked one,
      subject: alice,
      tenant: acme,
      permission: "post:update",
      resource: { id: 3 },
      expect: denied,
    }
  - {
      name: Deletes her draft,
      subject: alice,
      tenant: acme,
      permission: "post:delete",
      resource: { id: 1 },
      expect: allow,
    }
  - { name: An editor publishes, subject: bob, tenant: acme, permission: "post:publish", expect: allow }
  - { name: And moderates, subject: bob, tenant: acme, permission: "comment:delete", expect: allow }
  - { name: Bob is denied deleting, subject: bob, tenant: acme, permission: "post:delete", expect: denied }
  - {
      name: An admin edits a locked post,
      subject: carol,
      permission: "post:update",
      resource: { id: 3 },
      expect: allow,
    }
  - { name: Even she needs MFA to export, subject: carol, permission: "post:export", expect: denied }
  - { name: An archivist reads, subject: { id: x, roles: [archivist] }, permission: "newsletter:read", expect: allow }
  - {
      name: And exports,
      subject: { id: x, roles: [archivist] },
      permission: "post:export",
      context: { mfa: true },
      expect: allow,
    }
  - {
      name: Dave edits the post shared with him,
      subject: dave,
      permission: "post:update",
      resource: { id: 2 },
      expect: allow,
    }
  - { name: A reviewer publishes, subject: erin, tenant: acme, permission: "post:publish", expect: allow }
  - { name: Until that expires, subject: erin, tenant: acme, role: reviewer, now: "2040-01-01T00:00:00Z", expect: deny }
