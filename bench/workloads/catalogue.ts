import { randomOf, times } from './random.js'

const ROLES = 2400
const GRANTS = 164_000
const BROAD_ROLES = [13_600, 12_000, 6000]
const VERBS = ['get', 'list', 'create', 'update', 'delete', 'getPolicy', 'setPolicy']

export interface Catalogue {
  readonly resources: Record<string, { actions: string[] }>
  readonly roles: Record<string, { permissions: string[] }>
}

/** A policy shaped like a cloud provider's roles: 14,000 permissions, a few roles with most of them, and a long tail. */
export function roleCatalogue(): Catalogue {
  const random = randomOf(1)
  const types = times(2000, (n) => `service${Math.floor(n / 8)}.collection${n % 8}`)
  const permissions = types.flatMap((type) => VERBS.map((verb) => `${type}:${verb}`))
  const sizes = [...BROAD_ROLES, ...times(ROLES - BROAD_ROLES.length, () => 1)]
  for (let left = GRANTS - sizes.reduce((a, b) => a + b); left > 0; left--) {
    const role = BROAD_ROLES.length + random.below(1 + random.below(ROLES - BROAD_ROLES.length))
    sizes[role] = (sizes[role] as number) + 1
  }
  // Each role takes a run of neighbouring permissions, so it covers a few services; the runs follow on, so all are used.
  let next = 0
  const take = (size: number) => times(size, () => permissions[next++ % permissions.length] as string)
  return {
    resources: Object.fromEntries(types.map((type) => [type, { actions: VERBS }])),
    roles: Object.fromEntries(sizes.map((size, n) => [`roles/role${n}`, { permissions: take(size) }])),
  }
}
