# yaml-language-server: $schema=policy.schema.json
# A wiki with teams and nested pages, one of them private.
version: 1

resources:
  page:
    actions: [read, edit]
    tenant: orgId
    isolated: true
    parents: { parentId: page } # a role on a page holds on all the pages below it
    private: isPrivate # but not on or below a private one

roles:
  reader: { assignable: [resource], permissions: ["page:read"] }
  writer: { assignable: [resource], inherits: [reader], permissions: ["page:edit"] }

subjects:
  - type: group
    id: acme/staff
    roles: [{ role: reader, tenant: acme, resource: { type: page, id: handbook } }]
  - type: group
    id: acme/people
    groups: [{ id: acme/staff, tenant: acme }]
    roles: [{ role: writer, tenant: acme, resource: { type: page, id: salaries } }]
  - { id: alice, groups: [{ id: acme/staff, tenant: acme }] }
  - { id: bob, groups: [{ id: acme/people, tenant: acme }] }

# Only the pages that lie between others are stored, each with its tenant.
records:
  - { type: page, id: benefits, properties: { orgId: acme, parentId: handbook } }
  - { type: page, id: salaries, properties: { orgId: acme, parentId: handbook, isPrivate: true } }
