import type { RoleNode } from '../index/roles.js'
import type { RuleBook } from '../index/rules.js'
import { overlapOf, typeOf } from '../permission.js'
import { expandGrant } from '../policy/model.js'

/** Stands for every name that no rule spells out. */
const OTHER = '∗'

/** A policy's rules, with some or all of its roles. */
export interface RuleSet {
  readonly rules: RuleBook
  readonly roles: Iterable<RoleNode>
}

export function patternsOf({ roles, rules }: RuleSet): string[] {
  return [
    ...[...roles].flatMap(({ given }) => given.map((grant) => expandGrant(grant).permission)),
    ...[...rules.denies.values()].map(({ definition }) => definition.permission),
  ]
}

/**
 * The permissions that are worth asking about: each declared action, each that a rule names, and for a wildcard over
 * what is not declared, one that only the wildcard matches. Where a deny covers part of a wildcard, one for that part too.
 */
export function permissionsOf(indexes: readonly RuleSet[], personalDenies: readonly string[] = []): string[] {
  const written = [...indexes.flatMap(patternsOf), ...personalDenies]
  const denied = indexes.flatMap(({ rules }) => [...rules.denies.values()].map((deny) => deny.definition.permission))
  const wild = wildAmong(written)
  const overlaps = wildAmong([...denied, ...personalDenies]).flatMap((deny) =>
    wild.flatMap((pattern) => overlapOf(deny, pattern) ?? []),
  )
  const patterns = [...new Set([...written, ...overlaps])].map((pattern) => (pattern === '*' ? '*:*' : pattern))
  const declared = indexes.flatMap(({ rules }) =>
    [...rules.types].flatMap(([type, { actions = [] }]) => [...actions].map((action) => `${type}:${action}`)),
  )
  const isOpen = (type: string) => indexes.some(({ rules }) => !rules.types.get(type)?.actions)
  const openTypes = [
    ...new Set([...indexes.flatMap(({ rules }) => [...rules.types.keys()]), ...patterns.map(typeOf)]),
  ].filter(isOpen)
  const named = patterns.flatMap((pattern) => {
    const type = typeOf(pattern)
    return (type === '*' ? openTypes : [type].filter(isOpen)).map((one) =>
      (one + pattern.slice(type.length)).replaceAll('*', OTHER),
    )
  })
  return [...new Set([...declared, ...named, ...onProtectedFields(indexes, named)])].sort()
}

/** Each of these permissions on each protected field of its type, unless it is on one already. */
export function onProtectedFields(indexes: readonly RuleSet[], permissions: readonly string[]): string[] {
  return permissions.flatMap((permission) => {
    const fields = indexes.flatMap(({ rules }) => rules.types.get(typeOf(permission))?.definition.protectedFields ?? [])
    return fields.some((name) => permission.endsWith(`:${name}`)) ? [] : fields.map((name) => `${permission}:${name}`)
  })
}

function wildAmong(patterns: readonly string[]): string[] {
  return [...new Set(patterns)].filter((pattern) => pattern.includes('*'))
}

/** With `*` for "any other". */
export function displayOf(permission: string): string {
  return permission.replaceAll(OTHER, '*')
}
