const MiB = 1024 * 1024

/** Lengths count Unicode code points. */
export const limits = {
  checksPerRequest: 1000,
  checkRequestBytes: 4 * MiB,
  policyBytes: 128 * MiB,
  decisionsPerReport: 1000,
  changesPerRequest: 100_000,
  /** Each has every subject looked through, while other writes wait. */
  roleDeletionsPerRequest: 100,
  rolesPerSubjectSent: 1000,
  groupsPerSubjectSent: 1000,
  /** Stored rows below those that are shared with one subject. */
  rowsPerView: 2_000_000,
  idLength: 512,
  /** A type and an id must fit in one Postgres index row together. */
  typeLength: 128,
  permissionLength: 256,
  conditionLength: 4096,
  descriptionLength: 4096,
  nesting: 32,
  problemsReported: 100,
} as const
