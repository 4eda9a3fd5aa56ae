import { compile, type Predicate, toReader } from '../conditions/compile.js'
import type { Reader } from '../conditions/facts.js'
import { type Condition, type Variable, variable } from '../conditions/tree.js'
import { capped } from '../policy/ceiling.js'
import {
  type Ceiling,
  type Deny,
  declaredActions,
  expandGrant,
  type Grant,
  type ResourceType,
  type Role,
  type RoleRef,
} from '../policy/model.js'
import type { Steps } from '../steps.js'
import { compareText } from '../text.js'
import { PatternMap } from './pattern-map.js'

/** Gives the tree that a rule's `when` stands for. */
export type ConditionReader = (when: string) => Condition

export interface CompiledType {
  readonly definition: ResourceType
  readonly actions: ReadonlySet<string> | undefined
  /** The subject owns the row. */
  readonly ownership: Predicate | undefined
  readonly rowTenant: RowTenant | undefined
  readonly parents: readonly ParentProperty[]
  readonly privacy: RowProperty | undefined
}

/** A property that means something to its type. */
export interface RowProperty {
  readonly variable: Variable
  readonly read: Reader
  /** It is neither absent nor null. */
  readonly isNamed: Predicate
  /** It is neither false nor null; unknown if it is absent. */
  readonly isMarked: Predicate
}

export interface ParentProperty extends RowProperty {
  /** Of the rows that it names. */
  readonly type: string
}

/** The property that names a row's tenant. */
export interface RowTenant extends RowProperty {
  /** It is there, or the path to it ends early at a value such as a relation's key: the row is some tenant's. */
  readonly isNamed: Predicate
  /** The row is in the check's tenant. */
  readonly isHere: Predicate
  /** The row is in the check's tenant, or in none. */
  readonly isNotForeign: Predicate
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
  const { owner, ownerIs = 'id', tenant } = definition
  const identity = variable('subject', ...ownerIs.split('.'))
  const column = (name: string) => variable('resource', ...name.split('.'))
  return {
    definition,
    actions: declaredActions(definition),
    ownership:
      owner &&
      compile({ kind: 'or', of: owner.map((name) => ({ kind: 'owns', left: identity, right: column(name) })) }),
    rowTenant: tenant === undefined ? undefined : compileRowTenant(column(tenant)),
    parents: Object.entries(definition.parents ?? {})
      .sort(([a], [b]) => compareText(a, b))
      .map(([name, type]) => ({ ...compileRowProperty(column(name)), type })),
    privacy: definition.private === undefined ? undefined : compileRowProperty(column(definition.private)),
  }
}

function compileRowProperty(column: Variable): RowProperty {
  return {
    variable: column,
    read: toReader(column),
    isNamed: compile({ kind: 'has', left: column }),
    isMarked: compile({ kind: 'marked', left: column }),
  }
}

function compileRowTenant(column: Variable): RowTenant {
  const isHere: Condition = { kind: 'equal', left: column, right: variable('tenant') }
  const property = compileRowProperty(column)
  const isNamed = column.path.length > 1 ? compile({ kind: 'has', left: column, orDeadEnd: true }) : property.isNamed
  return {
    ...property,
    isNamed,
    isHere: compile(isHere),
    isNotForeign: compile({ kind: 'or', of: [isHere, { kind: 'not', of: isNamed.tree }] }),
  }
}

/** What a role's own grants give, in the forms that checks and views read. */
export interface CompiledRole {
  readonly definition: Role
  /** Its grants, less what a ceiling takes from them. */
  readonly given: Role['permissions']
  readonly grants: PatternMap<CompiledGrant>
  /** The `when` of each grant, by its text. */
  readonly conditions: ReadonlyMap<string, Predicate> | undefined
}

export function* compileRole(
  role: RoleRef,
  definition: Role,
  read: ConditionReader,
  ceiling?: Ceiling,
): Steps<CompiledRole> {
  const grants = new PatternMap<CompiledGrant>()
  const given: (string | Grant)[] = []
  const conditions = new Map<string, Predicate>()
  for (const written of definition.permissions) {
    const { own = false, when } = expandGrant(written)
    if (when !== undefined && !conditions.has(when)) yield void conditions.set(when, compile(read(when)))
    const grant = { role, definition: written, own, when: when === undefined ? undefined : conditions.get(when) }
    for (const part of capped(written, role, ceiling)) {
      grants.add(expandGrant(part).permission, grant)
      given.push(part)
    }
  }
  const isWhole = !ceiling || role.tenant === undefined
  return {
    definition,
    given: isWhole ? definition.permissions : given,
    grants,
    conditions: conditions.size > 0 ? conditions : undefined,
  }
}

export function compileDeny(id: string, definition: Deny, read: ConditionReader): CompiledDeny {
  return { id, definition, when: definition.when === undefined ? undefined : compile(read(definition.when)) }
}
