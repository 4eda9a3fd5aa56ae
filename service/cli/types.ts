import { createHash } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { parseCondition } from '../../engine/conditions/parse.js'
import { variablesOf } from '../../engine/conditions/tree.js'
import { loadPolicy } from '../../engine/load.js'
import { typeOf } from '../../engine/permission.js'
import { expandGrant } from '../../engine/policy/model.js'
import { onProtectedFields, patternsOf, type RuleSet } from '../../engine/review/universe.js'
import { withService } from './connect.js'
import { type FileOptions, loadPolicyFile } from './policy-file.js'

export async function types(
  file: string | undefined,
  options: FileOptions & { readonly out?: string; readonly tenantRoles?: boolean; readonly values?: boolean },
): Promise<void> {
  const { out } = options
  // With force, since a ceiling may have been lowered below a tenant's role.
  const { rules, roles } =
    file === undefined
      ? loadPolicy(await withService(({ admin }) => admin.policy.get()), { force: true })
      : loadPolicyFile(file, options).index
  const text = declarationOf(
    { rules, roles: roles.seenIn(options.tenantRoles === false ? [] : undefined) },
    options.values !== false && !/\.d\.[cm]?ts$/.test(out ?? ''),
  )
  if (out === undefined) process.stdout.write(text)
  else writeFileSync(out, text)
}

/** `withValues`: a declaration file cannot hold any. */
function declarationOf(index: RuleSet, withValues: boolean): string {
  const distinct = (members: string[]) => [...new Set(members)].sort()
  const union = (members: string[]) =>
    distinct(members)
      .map((member) => `\n    | ${member}`)
      .join('') || ' never'
  const list = (names: string[]) =>
    `[${distinct(names)
      .map((name) => `\n  ${literal(name)},`)
      .join('')}\n] as const`
  const inline = (names: Iterable<string>) => distinct([...names].map(literal)).join(' | ') || 'never'
  const byType = (namesOf: (type: string) => readonly string[]) =>
    `{${distinct(named)
      .flatMap((type) => (namesOf(type).length > 0 ? `\n    ${literal(type)}: ${inline(namesOf(type))}` : []))
      .join('')}\n  }`
  const roles = [...index.roles].map(({ name }) => name)
  const permissions = permissionsOf(index)
  const parents = [...index.rules.types.values()].flatMap((type) => type.parents.map((parent) => parent.type))
  const named = [...parents, ...index.rules.types.keys(), ...patternsOf(index).map(typeOf)].filter(
    (type) => type !== '*',
  )
  const reads = readsOf(index)
  const protectedOf = (type: string) => index.rules.types.get(type)?.definition.protectedFields ?? []
  const body = [
    `permissions:${union(permissions.map(typeText))}`,
    `roles:${union(roles.map(literal))}`,
    ...(parents.length > 0 ? [`rowTypes:${union(named.map(literal))}`] : []),
    `reads: ${byType(reads.ofRow)}`,
    `contextReads: ${inline(reads.ofContext)}`,
    ...(named.some((type) => protectedOf(type).length > 0) ? [`protectedFields: ${byType(protectedOf)}`] : []),
  ].join('\n  ')
  const values = `
/** Every permission that the policy spells out, for a role editor. */
export const permissions = ${list(permissions.filter((permission) => !permission.includes('*')))}

export const roles = ${list(roles)}
`
  return `// Written by \`gatepost types\`. Run it again when the policy changes.
export interface Policy {
  ${body}
}
${withValues ? values : ''}
declare global {
  interface GatepostPolicies {
    policy_${createHash('sha256').update(body).digest('hex').slice(0, 12)}: Policy
  }
}
`
}

function literal(text: string): string {
  return JSON.stringify(text)
}

/** The properties that the rules read of the context, and of the rows of a type: of a nested one, its first name. */
function readsOf({ roles, rules }: RuleSet): { ofContext: string[]; ofRow(type: string): string[] } {
  const conditional = [
    ...[...roles].flatMap(({ given }) => given.map(expandGrant)),
    ...[...rules.denies.values()].map(({ definition }) => definition),
  ].flatMap(({ permission, when }) =>
    when ? { type: typeOf(permission), reads: variablesOf(parseCondition(when)) } : [],
  )
  const namesIn = (some: typeof conditional, wanted: string) =>
    some.flatMap(({ reads }) => reads.flatMap(({ root, path }) => (root === wanted ? path.slice(0, 1) : [])))
  return {
    ofContext: namesIn(conditional, 'context'),
    ofRow(type) {
      const { owner = [], tenant = [], parents = {}, private: privacy = [] } = rules.types.get(type)?.definition ?? {}
      const declared = [owner, tenant, Object.keys(parents), privacy].flat().map((path) => path.split('.')[0] as string)
      return [
        ...declared,
        ...namesIn(
          conditional.filter((rule) => rule.type === type || rule.type === '*'),
          'resource',
        ),
      ]
    },
  }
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
  const open = [
    ...named.filter((pattern) => isOpen(typeOf(pattern))),
    ...openTypes.flatMap((type) => anyType.map((action) => type + action)),
  ]
  return [
    ...[...rules.types].flatMap(([type, { actions = [] }]) => [...actions].map((action) => `${type}:${action}`)),
    ...open,
    ...onProtectedFields([index], open),
  ]
}

function typeText(pattern: string): string {
  if (!pattern.includes('*')) return JSON.stringify(pattern)
  return `\`${pattern.replace(/[\\`$]/g, '\\$&').replaceAll('*', `\${string}`)}\``
}
