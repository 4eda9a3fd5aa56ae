// Written by `gatepost types`. Run it again when the policy changes.
export interface Policy {
  permissions:
    | "comment:create"
    | "comment:delete"
    | "comment:read"
    | "newsletter:read"
    | "newsletter:send"
    | "post:create"
    | "post:delete"
    | "post:export"
    | "post:publish"
    | "post:read"
    | "post:update"
  roles:
    | "admin"
    | "archivist"
    | "authenticated"
    | "author"
    | "editor"
    | "everyone"
    | "reader"
    | "reviewer"
  reads: {
    "comment": "authorId" | "orgId"
    "post": "authorId" | "coauthorIds" | "locked" | "orgId" | "status"
  }
  contextReads: "mfa"
}

/** Every permission that the policy spells out, for a role editor. */
export const permissions = [
  "comment:create",
  "comment:delete",
  "comment:read",
  "newsletter:read",
  "newsletter:send",
  "post:create",
  "post:delete",
  "post:export",
  "post:publish",
  "post:read",
  "post:update",
] as const

export const roles = [
  "admin",
  "archivist",
  "authenticated",
  "author",
  "editor",
  "everyone",
  "reader",
  "reviewer",
] as const

declare global {
  interface GatepostPolicies {
    policy_afe0656b6208: Policy
  }
}
