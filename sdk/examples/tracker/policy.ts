// Written by `gatepost types`. Run it again when the policy changes.
export interface Policy {
  permissions:
    | "issue:create"
    | "issue:create:authorId"
    | "issue:create:budget"
    | "issue:read"
    | "issue:read:authorId"
    | "issue:read:budget"
    | "issue:update"
    | "issue:update:authorId"
    | "issue:update:budget"
    | "org:customize"
    | "org:manage"
    | "page:create"
    | "page:read"
    | "page:share"
    | "project:create"
    | "project:read"
    | "project:share"
  roles:
    | "authenticated"
    | "editor"
    | "everyone"
    | "owner"
    | "reporter"
    | "viewer"
  rowTypes:
    | "issue"
    | "org"
    | "page"
    | "project"
  reads: {
    "issue": "authorId" | "orgId" | "projectId" | "status"
    "page": "isPrivate" | "orgId" | "parentId" | "projectId"
    "project": "orgId"
  }
  contextReads: never
  protectedFields: {
    "issue": "authorId" | "budget"
  }
}

/** Every permission that the policy spells out, for a role editor. */
export const permissions = [
  "issue:create",
  "issue:create:authorId",
  "issue:create:budget",
  "issue:read",
  "issue:read:authorId",
  "issue:read:budget",
  "issue:update",
  "issue:update:authorId",
  "issue:update:budget",
  "org:customize",
  "org:manage",
  "page:create",
  "page:read",
  "page:share",
  "project:create",
  "project:read",
  "project:share",
] as const

export const roles = [
  "authenticated",
  "editor",
  "everyone",
  "owner",
  "reporter",
  "viewer",
] as const

declare global {
  interface GatepostPolicies {
    policy_80a6880ddefb: Policy
  }
}
