import { meanings, TENANTS } from './arbitraries.js'

// The decision rules, written to be obviously right and not fast. It reads the raw document, scans everything, and
// shares no code with the engine. Truth is a number: "and" is the minimum, "or" the maximum, and "not" is 1 - x.
const [NO, UNKNOWN, YES] = [0, 0.5, 1]
const all = (...truths) => Math.min(YES, ...truths)
const any = (...truths) => Math.max(NO, ...truths)
const of = (fact) => (fact ? YES : NO)
const asId = (value) => (Number.isSafeInteger(value) ? String(value) : value)
const kindOf = (value) => (value instanceof Date ? 'time' : Array.isArray(value) ? 'list' : typeof value)

function lookUp(name, world) {
  let value = name.startsWith('tenant.') ? { tenant: world.tenantProperties } : world
  for (const key of name.split('.')) value = kindOf(value) === 'object' && value !== null ? value[key] : undefined
  return value
}

/** A path that runs into a value with no fields gives a tenant that is there, and is no id. */
function tenantAt(name, row) {
  let value = row
  for (const key of name.split('.')) {
    if (value === undefined || value === null) return undefined
    if (kindOf(value) !== 'object') return {}
    value = value[key]
  }
  return value
}

function evaluateOperand(node, world) {
  if ('constant' in node) return node.constant
  if ('variable' in node) return lookUp(node.variable, world)
  const source = node.time === 'now' ? new Date(world.now).toISOString() : evaluateOperand(node.time, world)
  return typeof source === 'string' && /^\d{4}-/.test(source)
    ? new Date(Date.parse(source) + node.hours * 3.6e6)
    : undefined
}

function equals(leftNode, left, rightNode, right) {
  if (left === undefined || right === undefined) return UNKNOWN
  const nodes = [leftNode, rightNode]
  if (left === null || right === null) return of(left === right && nodes.some((node) => node.constant === null))
  const involvesId = nodes.some((node) => ['subject.id', 'resource.id', 'tenant'].includes(node.variable))
  const [a, b] = involvesId ? [asId(left), asId(right)] : [left, right]
  if (kindOf(a) !== kindOf(b) || ['list', 'object'].includes(kindOf(a))) return UNKNOWN
  return of(a.valueOf() === b.valueOf())
}

function evaluate({ op, a, b }, world) {
  if (op === '&&') return all(evaluate(a, world), evaluate(b, world))
  if (op === '||') return any(evaluate(a, world), evaluate(b, world))
  if (op === '!') return 1 - evaluate(a, world)
  const left = evaluateOperand(a, world)
  if (op === 'has') return of(left !== undefined && left !== null)
  if (op === 'flag') return typeof left === 'boolean' ? of(left) : UNKNOWN
  if (left === undefined) return UNKNOWN
  if (op === 'in' && b.list) return any(...b.list.map((item) => equals(a, left, item, evaluateOperand(item, world))))
  const right = evaluateOperand(b, world)
  if (op === 'in') return Array.isArray(right) ? any(...right.map((item) => equals(a, left, {}, item))) : UNKNOWN
  if (op === '==') return equals(a, left, b, right)
  if (op === '!=') return 1 - equals(a, left, b, right)
  const kinds = `${kindOf(left)} ${kindOf(right)}`
  if (/^[a-z]/.test(op))
    return kinds === 'string string' ? of(left[op === 'contains' ? 'includes' : op](right)) : UNKNOWN
  if (kinds !== 'number number' && kinds !== 'time time') return UNKNOWN
  return of({ '<': left < right, '<=': left <= right, '>': left > right, '>=': left >= right }[op])
}

function matches(pattern, permission) {
  return new RegExp(`^${pattern.replace(/\*$/, '.+').replaceAll('*', '[^:]+')}$`).test(permission)
}

export function referenceVerdict(policy, check, now, isConfined = false, hidesRecord = false) {
  const tenant = asId(check.tenant)
  const typeName = check.permission?.split(':')[0] ?? check.resource?.type
  const type = policy.resources[typeName] ?? {}
  const [subjectId, rowId] = [asId(check.subject?.id), asId(check.resource?.id)]
  const subjectType = check.subject?.type ?? 'user'
  const stored = policy.subjects.find(({ id, type = 'user' }) => id === subjectId && type === subjectType) ?? {}
  const recordOf = (type, id) => policy.records.find((row) => row.type === type && row.id === id)
  const record = hidesRecord ? undefined : recordOf(typeName, rowId)
  const world = {
    now,
    tenant,
    tenantProperties: policy.tenants[tenant]?.properties,
    context: check.context,
    action: check.action?.properties,
    subject: { ...stored.properties, ...check.subject?.properties, id: subjectId },
    resource: { ...record?.properties, ...check.resource?.properties, id: rowId },
  }
  const when = (rule) => (rule.when ? evaluate(meanings.get(rule.when), world) : YES)
  const hasExpired = (entry) => Date.parse(entry.expiresAt) <= now
  const applies = (entry) => !hasExpired(entry) && [undefined, tenant].includes(entry.tenant)

  const roles = { everyone: {}, authenticated: {}, ...policy.roles, ...policy.tenants[tenant]?.roles }
  const reaches = (from, to) =>
    from in roles && (from === to || (roles[from].inherits ?? []).some((up) => reaches(up, to)))
  const sentRoles = check.subject?.roles ?? []
  if (tenant && sentRoles.some((sent) => typeof sent === 'string' && policy.roles[sent]?.assignable)) return 'invalid'
  const sentGroups = check.subject?.groups ?? []
  const groups = policy.subjects.filter(({ type }) => type === 'group')
  if (tenant && groups.length > 0 && sentGroups.some((sent) => typeof sent === 'string')) return 'invalid'
  const memberships = [
    ...(stored.groups ?? []),
    ...sentGroups.map((sent) => (typeof sent === 'string' ? { id: sent } : { id: sent.id, tenant: asId(sent.tenant) })),
  ]
  /** Every path, each alone, through memberships in these tenants or in none. One that repeats a group adds nothing. */
  const paths = (tenants, from = memberships, trail = []) =>
    from
      .filter(
        (one) =>
          !hasExpired(one) && [undefined, ...tenants].includes(one.tenant) && !trail.some(({ id }) => id === one.id),
      )
      .flatMap((one) => {
        const group = groups.find(({ id }) => id === one.id)
        const path = [...trail, one]
        return group
          ? [{ group, tenant: path.find((step) => step.tenant)?.tenant }, ...paths(tenants, group.groups ?? [], path)]
          : []
      })
  const assignments = [
    ...paths([tenant]).flatMap((path) =>
      (path.group.roles ?? []).map((one) => ({ ...one, tenant: one.tenant ?? path.tenant })),
    ),
    { role: 'everyone' },
    ...(check.subject ? [{ role: 'authenticated' }] : []),
    ...(stored.roles ?? []),
    ...sentRoles.map((sent) =>
      typeof sent === 'string' ? { role: sent, tenant } : { ...sent, tenant: asId(sent.tenant) },
    ),
  ]
  const placeOf = (assignment) => (assignment.resource ? 'resource' : assignment.tenant ? 'tenant' : 'global')
  const rowTenant = check.resource && type.tenant ? tenantAt(type.tenant, world.resource) : undefined
  const rowIsIn = (one) => equals({ variable: 'tenant' }, one, {}, rowTenant)
  const namesTenant = rowTenant !== undefined && rowTenant !== null
  const parentsOf = (name) => Object.entries(policy.resources[name]?.parents ?? {})
  const named = (value) =>
    [value]
      .flat()
      .map(asId)
      .filter((id) => typeof id === 'string')
  const isPrivate = (value) => ![undefined, null, false].includes(value)
  const isForeign = (name, row) => {
    const home = isConfined && policy.resources[name]?.tenant ? tenantAt(policy.resources[name].tenant, row) : undefined
    return (home ?? tenant) !== tenant && asId(home) !== tenant
  }
  const leadsTo = (top, from, id, trail = []) => {
    if (top.type === from && top.id === id) return true
    const row = recordOf(from, id) && { ...recordOf(from, id).properties, id }
    const privacy = policy.resources[from]?.private
    if (!row || trail.includes(`${from}:${id}`) || (privacy && isPrivate(lookUp(privacy, row)))) return false
    if (isForeign(from, row)) return false
    return parentsOf(from).some(([name, up]) =>
      named(lookUp(name, row)).some((next) => leadsTo(top, up, next, [...trail, `${from}:${id}`])),
    )
  }
  const typeLeadsTo = (top, from, trail = []) =>
    from === top || (!trail.includes(from) && parentsOf(from).some(([, up]) => typeLeadsTo(top, up, [...trail, from])))
  const isAtOrBelow = (top) => {
    if (!check.resource) return NO
    const isUnknown = (name) => !record && lookUp(name, world.resource) === undefined
    const isOpen = !type.private
      ? YES
      : isUnknown(type.private)
        ? UNKNOWN
        : of(!isPrivate(lookUp(type.private, world.resource)))
    const above = parentsOf(typeName).map(([name, up]) => {
      if (isUnknown(name)) return typeLeadsTo(top.type, up) ? UNKNOWN : NO
      return of(named(lookUp(name, world.resource)).some((id) => leadsTo(top, up, id)))
    })
    return any(of(top.type === typeName && top.id === rowId), all(isOpen, any(...above)))
  }
  const through = (assignment) => {
    if (!assignment.tenant && !(assignment.role in { everyone: {}, authenticated: {}, ...policy.roles })) return NO
    if (!applies(assignment) || roles[assignment.role].assignable?.includes(placeOf(assignment)) === false) return NO
    const isInTenant = !assignment.tenant || !type.tenant || !check.resource ? YES : rowIsIn(tenant)
    return all(isInTenant, assignment.resource ? isAtOrBelow(assignment.resource) : YES)
  }
  const holds = (name) => any(...assignments.filter(({ role }) => reaches(role, name)).map(through))

  const isClaimed =
    isConfined && record && type.tenant && tenantAt(type.tenant, record.properties) === null && rowIsIn(tenant) !== NO
  if (isClaimed || (record && isForeign(typeName, record.properties)))
    return referenceVerdict(policy, check, now, true, true).replace('granted', 'denied')

  const action = check.permission?.slice(typeName.length + 1)
  if (action && type.actions && !type.actions.includes(action)) return 'unknown_permission'

  const covers = (pattern) => (check.permission ? matches(pattern, check.permission) : ['*', '*:*'].includes(pattern))
  for (const deny of Object.values(policy.denies)) {
    const targeted = deny.roles ? any(...deny.roles.map(holds)) : YES
    const spared = any(...(deny.exceptRoles ?? []).map(holds))
    if (covers(deny.permission) && all(targeted, 1 - spared, when(deny)) !== NO) return 'denied'
  }
  const isBannedIn = (...tenants) =>
    [stored, ...paths(tenants).map(({ group }) => group)]
      .flatMap(({ denies = [] }) => denies)
      .some((deny) => covers(deny.permission) && !hasExpired(deny) && [undefined, ...tenants].includes(deny.tenant))
  const rowTenants = namesTenant ? TENANTS.filter((one) => rowIsIn(one) !== NO) : []
  if (isBannedIn(tenant) || rowTenants.some((other) => isBannedIn(tenant, other))) return 'denied'
  if (type.isolated && (!tenant || (check.resource && rowIsIn(tenant) !== YES))) return 'denied'
  if (isConfined && namesTenant && rowIsIn(tenant) !== YES) return 'denied'

  if (check.role) return holds(check.role) === YES ? 'granted' : 'no_grant'
  const identity = asId(world.subject[type.ownerIs ?? 'id'])
  const owners = (type.owner ?? []).flatMap((name) => lookUp(name, world.resource)).map(asId)
  const mayOwn = [undefined, subjectType].includes(type.ownerType)
  const isOwner = mayOwn && typeof identity === 'string' && identity !== '' && owners.includes(identity)
  for (const [name, role] of Object.entries(roles)) {
    for (const entry of role.permissions ?? []) {
      const grant = typeof entry === 'string' ? { permission: entry } : entry
      const isCapped =
        !(name in { everyone: {}, authenticated: {}, ...policy.roles }) && policy.tenantCeiling?.some(covers) === false
      if (!isCapped && covers(grant.permission) && all(holds(name), of(!grant.own || isOwner), when(grant)) === YES)
        return 'granted'
    }
  }
  return 'no_grant'
}
