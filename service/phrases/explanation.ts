import type { CheckResult } from '../../engine/decisions/check.js'
import type { Explanation } from '../../engine/decisions/explain.js'
import type { NearMiss } from '../../engine/decisions/near-misses.js'
import { isEmpty } from '../../engine/json.js'
import { quote } from '../../engine/text.js'

/** A result in words, from the assignment through the roles to the rule. The console shows the same. */
export function explanationOf({ reason, missing, error, explain }: CheckResult): string[] {
  const { groups = [], parents = [], assignment } = explain ?? {}
  const lines = groups.map((id, place) => `${place === 0 ? 'Is' : 'Which is'} in the group ${quote(id)}`)
  if (assignment) lines.push(heldText(assignment, groups.length > 0))
  if (parents.length > 0)
    lines.push(`The row is in ${parents.map(({ type, id }) => `${type} ${quote(id)}`).join(', which is in ')}`)
  for (const [place, role] of explain?.chain.slice(1).entries() ?? [])
    lines.push(`${quote(explain?.chain[place] ?? '')} inherits ${quote(role)}`)
  if (explain?.rule) lines.push(...ruleText(explain.rule, groups.length > 0))
  if (explain?.values && !isEmpty(explain.values)) lines.push(`Here ${valuesText(explain.values)}`)
  if (reason === 'no_grant') lines.push('No role that the subject holds grants this')
  lines.push(...(explain?.nearMisses ?? []).map(nearMissText))
  if (explain?.wouldGrant) lines.push(`These roles would grant it: ${explain.wouldGrant.map(quote).join(', ')}`)
  if (reason === 'unknown_permission') lines.push('The type declares its actions, and this is none of them')
  if (missing) lines.push(`Missing: ${missing.join(', ')}`)
  return error ? [error] : lines
}

export function limitsText({
  tenant,
  resource,
  expiresAt,
}: Omit<NonNullable<Explanation['assignment']>, 'role' | 'source'>): string {
  const limits = [
    tenant !== undefined && `in ${quote(tenant)}`,
    resource && `on ${resource.type} ${quote(resource.id)}`,
    expiresAt && `until ${expiresAt}`,
  ]
  return limits.map((limit) => (limit ? ` ${limit}` : '')).join('')
}

function heldText({ role, source, ...limits }: NonNullable<Explanation['assignment']>, isOfGroup: boolean): string {
  const stored = isOfGroup ? 'Which is assigned' : 'Is assigned'
  const how = { builtIn: 'Holds the built-in role', stored, request: 'Was sent with the role' }[source]
  return `${how} ${quote(role)}${limitsText(limits)}`
}

function valuesText(values: Readonly<Record<string, unknown>>): string {
  return Object.entries(values)
    .map(([name, value]) => `${name} is ${JSON.stringify(value)}`)
    .join(', and ')
}

function nearMissText(miss: NearMiss): string {
  const seen = 'values' in miss && !isEmpty(miss.values) ? `: ${valuesText(miss.values)}` : ''
  if (miss.kind === 'notOwner')
    return `${quote(miss.role)} grants ${miss.permission} only on the subject's own rows, and this is not one${seen}`
  if (miss.kind === 'condition')
    return `${quote(miss.role)} grants ${miss.permission} on a condition, but ${miss.part} is ${miss.certain ? 'false' : 'unknown'}${seen}`
  const { assignment, groups } = miss
  const held = `${quote(assignment.role)}${limitsText(assignment)}${groups ? ` through the group ${quote(groups.at(-1) ?? '')}` : ''}`
  switch (miss.kind) {
    case 'expired':
      return `Held ${held}, which has expired`
    case 'otherTenant':
      return `Holds ${held}, but the check is not in that tenant`
    case 'otherRow':
      return `Holds ${held}, which is neither this row nor one above it`
    case 'rowTenant':
      return `Holds ${held}, but the row is not in that tenant${seen}`
    case 'private':
      return `Holds ${held}, but ${miss.row ? `${miss.row.type} ${quote(miss.row.id)}` : 'this row'} is private, and takes nothing from above`
  }
}

const WALLS = {
  isolated: 'The type is isolated: a check needs a tenant, and its row must be in that tenant',
  confined: 'The token is confined to a tenant, and the row names another',
}

function ruleText(rule: NonNullable<Explanation['rule']>, isOfGroup: boolean): string[] {
  if (rule.kind === 'role') return []
  if (rule.kind === 'wall') return [WALLS[rule.name]]
  if (rule.kind === 'subjectDeny')
    return [`${isOfGroup ? 'Which is' : 'Is personally'} denied ${rule.permission}${limitsText(rule)}`]
  const when = rule.when ? ` when ${rule.when}` : ''
  if (rule.kind === 'grant')
    return [`${quote(rule.role)} grants ${rule.permission}${rule.own ? " on the subject's own rows" : ''}${when}`]
  return [
    `The deny ${quote(rule.id)} covers ${rule.permission}${when}`,
    ...(rule.certain ? [] : ['It could not be worked out, and so it denies']),
  ]
}
