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
}

declare global {
  interface GatepostPolicies {
    policy_cb8a88e379e3: Policy
  }
}
