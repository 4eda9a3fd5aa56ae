import { type Random, randomOf, times, uuidOf } from './random.js'

export const TYPES: readonly string[] = times(20, (n) => `type${n}`)
export const ACTIONS: readonly string[] = ['read', 'list', 'create', 'update', 'delete', 'share', 'export', 'approve']
const ROLES = 50
const GRANTS_PER_ROLE = 12
const CHAIN_LENGTH = 5
const STATUSES = ['draft', 'review', 'published']

/** A rule in no product's syntax, so that each product can be given the same one. `*` is every type or action. */
export interface Rule {
  readonly type: string
  readonly action: string
  readonly own?: boolean
  /** Only on rows with this status. */
  readonly status?: string
}

export interface RoleSpec {
  readonly name: string
  readonly parent: string | undefined
  readonly rules: readonly Rule[]
}

export interface Row {
  readonly id: string
  readonly ownerId: string
  readonly status: string
  readonly locked: boolean
}

export interface Question {
  readonly type: string
  readonly action: string
  readonly row: Row
}

export interface Request {
  readonly subject: string
  /** The subject's. */
  readonly number: number
  readonly roles: readonly string[]
  readonly questions: readonly Question[]
}

/** On each type, this action is denied on a locked row. */
export const LOCKED_ACTION = 'update'

/** 50 roles of 12 grants, in chains of five. Of each role's grants, three are `own`, three have a condition, one a wildcard. */
export const ROLE_SPECS: readonly RoleSpec[] = times(ROLES, (n) => {
  const random = randomOf(100 + n)
  const rules = times(GRANTS_PER_ROLE, (place): Rule => {
    const rule = { type: random.pick(TYPES), action: random.pick(ACTIONS) }
    if (place % 4 === 0) return { ...rule, own: true }
    if (place % 4 === 1) return { ...rule, status: random.pick(STATUSES) }
    if (place !== 2) return rule
    return n % 10 === 0 ? { ...rule, type: '*' } : { ...rule, action: '*' }
  })
  return { name: `role${n}`, parent: n % CHAIN_LENGTH === 0 ? undefined : `role${n - 1}`, rules }
})

/** The one to three roles of the subject with this number. */
export function rolesOf(subject: number): string[] {
  const random = randomOf(1000 + subject)
  return [...new Set(times(1 + random.below(3), () => `role${random.below(ROLES)}`))]
}

/** The rules of these roles, and of all that they inherit. */
export function rulesOf(roles: readonly (string | undefined)[]): Rule[] {
  return ROLE_SPECS.filter(({ name }) => roles.includes(name)).flatMap(({ rules, parent }) => [
    ...rules,
    ...rulesOf([parent]),
  ])
}

/** The right answer, which every product must give before it is timed. */
export function isAllowed({ subject, roles }: Request, { type, action, row }: Question): boolean {
  const grants = (rule: Rule) =>
    ['*', type].includes(rule.type) &&
    ['*', action].includes(rule.action) &&
    (!rule.own || row.ownerId === subject) &&
    (!rule.status || row.status === rule.status)
  return !(action === LOCKED_ACTION && row.locked) && rulesOf(roles).some(grants)
}

export const userId = (n: number): string => uuidOf(0, n)
export const tenantId = (n: number): string => uuidOf(1, n)

/** It has two properties, and two shares on rows that no question is about. */
export function subjectOf(n: number, roles: readonly (string | object)[], tenant?: string): object {
  const shareOf = (place: number) => {
    const resource = { type: TYPES[(n + place) % TYPES.length], id: uuidOf(2, n * 2 + place) }
    return { role: 'guest', tenant, resource }
  }
  const properties = { email: `person${n}@example.com`, level: n % 7 }
  return { id: userId(n), properties, roles: [...roles, ...times(2, shareOf)] }
}

/** The workload as a Gatepost policy. */
export function standardPolicy(subjects = 10_000): object {
  const grantOf = ({ type, action, own, status }: Rule) => ({
    permission: `${type}:${action}`,
    own,
    when: status && `resource.status == "${status}"`,
  })
  return {
    resources: Object.fromEntries(TYPES.map((type) => [type, { actions: ACTIONS, owner: ['ownerId'] }])),
    roles: Object.fromEntries([
      ...ROLE_SPECS.map(({ name, parent, rules }) => [
        name,
        { inherits: parent ? [parent] : [], permissions: rules.map(grantOf) },
      ]),
      ['guest', { permissions: ['*:read'] }],
    ]),
    denies: Object.fromEntries(
      TYPES.map((type) => [
        `locked-${type}`,
        { permission: `${type}:${LOCKED_ACTION}`, when: 'resource.locked == true' },
      ]),
    ),
    subjects: times(subjects, (n) => subjectOf(n, rolesOf(n))),
  }
}

/** Distinct requests, each about one subject. */
export function standardRequests(count: number, checksEach: number, subjects = 10_000): Request[] {
  const random = randomOf(checksEach)
  return times(count, () => {
    const number = random.below(subjects)
    const subject = userId(number)
    return {
      subject,
      number,
      roles: rolesOf(number),
      questions: times(checksEach, () => questionOf(random, subject, subjects)),
    }
  })
}

function questionOf(random: Random, subject: string, subjects: number): Question {
  const row = {
    id: uuidOf(3, random.below(1_000_000)),
    ownerId: random.chance(0.3) ? subject : userId(random.below(subjects)),
    status: random.pick(STATUSES),
    locked: random.chance(0.1),
  }
  return { type: random.pick(TYPES), action: random.pick(ACTIONS), row }
}

/** The body of `POST /v1/check`. */
export function checkBody({ subject, questions }: Request): string {
  const checks = questions.map(({ type, action, row: { id, ...properties } }) => ({
    permission: `${type}:${action}`,
    resource: { id, properties },
  }))
  return JSON.stringify({ subject: { id: subject }, checks })
}

/** The same in the subject's own tenant, of so many. */
export function checkBodyAmong(tenants: number): (request: Request) => string {
  return (request) => `{"tenant":"${tenantId(request.number % tenants)}",${checkBody(request).slice(1)}`
}
