# Run with: gatepost test policies
tests:
  - name: staff read what is below the handbook
    subject: alice
    tenant: acme
    permission: "page:read"
    resource: &leave { id: leave, properties: { orgId: acme, parentId: benefits, isPrivate: false } }
    expect: allow
  - { name: but do not edit it, subject: alice, tenant: acme, permission: "page:edit", resource: *leave, expect: deny }
  - {
      name: a team is among the staff,
      subject: bob,
      tenant: acme,
      permission: "page:read",
      resource: *leave,
      expect: allow,
    }
  - {
      name: not from another tenant,
      subject: bob,
      tenant: globex,
      permission: "page:read",
      resource: *leave,
      expect: deny,
    }
  - name: a private page hides what is below it
    subject: alice
    tenant: acme
    permission: "page:read"
    resource: &bands { id: bands, properties: { orgId: acme, parentId: salaries, isPrivate: false } }
    expect: deny
  - {
      name: a share of it still flows down,
      subject: bob,
      tenant: acme,
      permission: "page:edit",
      resource: *bands,
      expect: allow,
    }
  - name: a group from a token counts
    subject: { id: carol, groups: [{ id: acme/people, tenant: acme }] }
    tenant: acme
    permission: "page:edit"
    resource: *bands
    expect: allow
  - name: a stored page is checked by its id alone
    subject: alice
    tenant: acme
    permission: "page:read"
    resource: { id: benefits }
    expect: allow
