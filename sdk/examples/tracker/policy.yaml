# yaml-language-server: $schema=../../../policies/policy.schema.json
version: 1

resources:
  org:
    actions: [manage, customize]
  project:
    actions: [read, create, share]
    tenant: orgId
    isolated: true # no role reaches another customer's rows
  issue:
    actions: [read, create, update]
    tenant: orgId
    isolated: true
    owner: [authorId]
    parents: { projectId: project } # a role on a project holds on its issues
    protectedFields: [budget, authorId] # each needs issue:read:<field> or issue:update:<field> too
  page:
    actions: [read, create, share]
    tenant: orgId
    isolated: true
    parents: { projectId: project, parentId: page } # a top page names its project, and any other its parent
    private: isPrivate # a private page takes nothing from above

roles:
  viewer:
    description: Reads
    assignable: [tenant, resource]
    permissions: ["project:read", "issue:read", "issue:read:authorId", "page:read"]
  reporter:
    description: Files issues, and edits their own while those are open
    assignable: [tenant, resource]
    inherits: [viewer]
    permissions:
      - "issue:create"
      - { permission: "issue:update", own: true, when: 'resource.status == "open"' }
  editor:
    description: Edits all issues, writes pages, and shares
    assignable: [tenant, resource]
    inherits: [reporter]
    permissions: ["issue:update", "page:create", "page:share", "project:share"]
  owner:
    description: Runs the organisation
    assignable: [tenant]
    inherits: [editor]
    permissions: ["org:*", "project:*", "issue:*"]

denies:
  own-roles-need-pro: { permission: "org:customize", when: 'tenant.plan != "pro"' }

# All that a customer's own role can give.
tenantCeiling: ["project:read", "issue:*", "page:read"]
