# The subjects bring their roles, as they would from a token, so the policy needs no users.
tests:
  - name: A viewer reads issues
    subject: &viewer { id: vic, roles: [{ role: viewer, tenant: acme }] }
    tenant: acme
    permission: issue:read
    resource: &issue { id: 1, properties: { orgId: acme, projectId: apollo, authorId: rita, status: open } }
    expect: allow
  - {
      name: A viewer does not see budgets,
      subject: *viewer,
      tenant: acme,
      permission: "issue:read:budget",
      resource: *issue,
      expect: deny,
    }

  - name: A reporter edits their own open issue
    subject: &reporter { id: rita, roles: [{ role: reporter, tenant: acme }] }
    tenant: acme
    permission: issue:update
    resource: *issue
    expect: allow
  - name: But not once it is closed
    subject: *reporter
    tenant: acme
    permission: issue:update
    resource: { id: 1, properties: { orgId: acme, projectId: apollo, authorId: rita, status: closed } }
    expect: deny

  - name: An owner sees budgets
    subject: &owner { id: olga, roles: [{ role: owner, tenant: acme }, { role: owner, tenant: globex }] }
    tenant: acme
    permission: issue:read:budget
    resource: *issue
    expect: allow
  - {
      name: No row crosses tenants,
      subject: *owner,
      tenant: globex,
      permission: "issue:read",
      resource: *issue,
      expect: denied,
    }
  - {
      name: With no plan there are no own roles,
      subject: *owner,
      tenant: acme,
      permission: "org:customize",
      expect: denied,
    }

  # One for each rule that is left, so that `gatepost test --strict` passes.
  - { subject: *viewer, tenant: acme, permission: "project:read", expect: allow }
  - { subject: *viewer, tenant: acme, permission: "issue:read:authorId", expect: allow }
  - { subject: *viewer, tenant: acme, permission: "page:read", expect: allow }
  - { subject: *reporter, tenant: acme, permission: "issue:create", expect: allow }
  - subject: &editor { id: ed, roles: [{ role: editor, tenant: acme }] }
    tenant: acme
    permission: issue:update
    expect: allow
  - { subject: *editor, tenant: acme, permission: "page:create", expect: allow }
  - { subject: *editor, tenant: acme, permission: "page:share", expect: allow }
  - { subject: *editor, tenant: acme, permission: "project:share", expect: allow }
  - { subject: *owner, tenant: acme, permission: "org:manage", expect: allow }
  - { subject: *owner, tenant: acme, permission: "project:create", expect: allow }
