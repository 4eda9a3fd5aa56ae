import { createHash } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { loadPolicy } from '../../engine/load.js'
import { typeOf } from '../../engine/permission.js'
import { patternsOf, type RuleSet } from '../../engine/review/universe.js'
import { withService } from './connect.js'
import { type FileOptions, loadPolicyFile } from './policy-file.js'

export async function types(
  file: string | undefined,
  options: FileOptions & { readonly out?: string; readonly tenantRoles?: boolean },
): Promise<void> {
  const { out } = options
  // With force, since a ceiling may have been lowered below a tenant's role.
  const { rules, roles } =
    file === undefined
      ? loadPolicy(await withService(({ admin }) => admin.policy.get()), { force: true })
      : loadPolicyFile(file, options).index
  const text = declarationOf({ rules, roles: roles.seenIn(options.tenantRoles === false ? [] : undefined) })
  if (out === undefined) process.stdout.write(text)
  else writeFileSync(out, text)
}

function declarationOf(index: RuleSet): string {
  const union = (members: string[]) =>
    [...new Set(members)]
      .sort()
      .map((member) => `\n    | ${member}`)
      .join('') || ' never'
  const roles = [...index.roles].map(({ name }) => JSON.stringify(name))
  const parents = [...index.rules.types.values()].flatMap((type) => type.parents.map((parent) => parent.type))
  const named = [...parents, ...index.rules.types.keys(), ...patternsOf(index).map(typeOf)].filter(
    (type) => type !== '*',
  )
  const rowTypes = parents.length > 0 ? `\n  rowTypes:${union(named.map((type) => JSON.stringify(type)))}` : ''
  const body = `  permissions:${union(permissionsOf(index).map(typeText))}\n  roles:${union(roles)}${rowTypes}`
  return `// Written by \`gatepost types\`. Run it again when the policy changes.
export interface Policy {
${body}
}

declare global {
  interface GatepostPolicies {
    policy_${createHash('sha256').update(body).digest('hex').slice(0, 12)}: Policy
  }
}
`
}

/** A type that declares its actions has just those. Any other has what the rules name, which may be a pattern. */
function permissionsOf(index: RuleSet): string[] {
  const { rules } = index
  const named = patternsOf(index)
  const anyType = named
    .filter((pattern) => pattern.startsWith('*:') && pattern !== '*:*')
    .map((pattern) => pattern.slice(1))
  const isOpen = (type: string) => type !== '*' && !rules.types.get(type)?.actions
  const openTypes = [...new Set([...rules.types.keys(), ...named.map(typeOf)])].filter(isOpen)
  return [
    ...[...rules.types].flatMap(([type, { actions = [] }]) => [...actions].map((action) => `${type}:${action}`)),
    ...named.filter((pattern) => isOpen(typeOf(pattern))),
    ...openTypes.flatMap((type) => anyType.map((action) => type + action)),
  ]
}

function typeText(pattern: string): string {
  if (!pattern.includes('*')) return JSON.stringify(pattern)
  return `\`${pattern.replace(/[\\`$]/g, '\\$&').replaceAll('*', `\${string}`)}\``
}
