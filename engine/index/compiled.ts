import { compile, type Predicate } from '../conditions/compile.js'
import { type Condition, variable } from '../conditions/tree.js'
import { type Deny, expandGrant, type Grant, type ResourceType, type Role, type RoleRef } from '../policy/model.js'
import { PatternMap } from './pattern-map.js'

/** Gives the tree that a rule's `when` stands for. */
export type ConditionReader = (when: string) => Condition

export interface CompiledType {
  readonly definition: ResourceType
  readonly actions: ReadonlySet<string> | undefined
  /** The subject owns the row. */
  readonly ownership: Predicate | undefined
  /** The row is in the check's tenant. */
  readonly tenancy: Predicate | undefined
}

export interface CompiledGrant {
  /** The role that lists the grant. */
  readonly role: RoleRef
  readonly definition: string | Grant
  readonly own: boolean
  readonly when: Predicate | undefined
}

export interface CompiledDeny {
  readonly id: string
  readonly definition: Deny
  readonly when: Predicate | undefined
}

export function compileType(definition: ResourceType): CompiledType {
  const { actions, owner, ownerIs = 'id', tenant } = definition
  const identity = variable('subject', ...ownerIs.split('.'))
  const column = (name: string) => variable('resource', ...name.split('.'))
  return {
    definition,
    actions: actions && new Set(actions),
    ownership:
      owner &&
      compile({ kind: 'or', of: owner.map((name) => ({ kind: 'owns', left: identity, right: column(name) })) }),
    tenancy:
      tenant === undefined ? undefined : compile({ kind: 'equal', left: column(tenant), right: variable('tenant') }),
  }
}

export function compileGrants(role: RoleRef, { permissions }: Role, read: ConditionReader): PatternMap<CompiledGrant> {
  const grants = new PatternMap<CompiledGrant>()
  for (const definition of permissions) {
    const { permission, own = false, when } = expandGrant(definition)
    grants.add(permission, { role, definition, own, when: compileWhen(when, read) })
  }
  return grants
}

export function compileDeny(id: string, definition: Deny, read: ConditionReader): CompiledDeny {
  return { id, definition, when: compileWhen(definition.when, read) }
}

function compileWhen(text: string | undefined, read: ConditionReader): Predicate | undefined {
  return text === undefined ? undefined : compile(read(text))
}
