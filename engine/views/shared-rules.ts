import { LRUCache } from 'lru-cache'
import { type Condition, readsClock, type Variable, variablesOf } from '../conditions/tree.js'
import { type ConditionReader, compileDeny, compileRole, compileType } from '../index/compiled.js'
import { PolicyIndex } from '../index/policy-index.js'
import { finish } from '../steps.js'
import type { ViewRules } from './data.js'

// Most of a view is the same for many subjects. Each such part is compiled once, and found again by its text.

/** Memory that several views may hold between them. */
export interface Weight {
  /** An estimate. */
  readonly bytes: number
}

interface Part<Data = unknown, Compiled = unknown> extends Weight {
  readonly id: number
  readonly data: Data
  readonly compiled: Compiled
}

export type Rules = Pick<ViewRules, 'types' | 'roles' | 'denies' | 'conditions'>

/** What a view has beside its subject and its rows. Nothing in it may be changed, or handed to an app. */
export interface SharedRules {
  readonly data: Rules
  readonly index: PolicyIndex
  readonly variables: readonly Variable[]
  readonly readsClock: boolean
  readonly weights: readonly Weight[]
}

/** Of a compiled part, for each character of its JSON. */
const BYTES_PER_CHARACTER = 20
/** An index, and what it learns of a few permissions. */
const INDEX_BYTES = 8000
const INDEX_BYTES_PER_ENTRY = 200

const parts = new LRUCache<string, Part>({ maxSize: 32 * 2 ** 20, sizeCalculation: ({ bytes }) => bytes })
let ids = 0

function partOf<Data, Compiled>(key: string, bytes: number, make: () => [Data, Compiled]): Part<Data, Compiled> {
  let part = parts.get(key)
  if (!part) {
    const [data, compiled] = make()
    part = { id: ++ids, bytes, data, compiled }
    parts.set(key, part)
  }
  return part as Part<Data, Compiled>
}

/** `setting` names all that compiling reads beside the data. That is copied, since its caller may change it later. */
function compiledOnce<Data, Compiled>(setting: string, given: Data, compile: (data: Data) => Compiled) {
  const text = JSON.stringify(given)
  return partOf(`${setting} ${text}`, text.length * BYTES_PER_CHARACTER, (): [Data, Compiled] => {
    const data = JSON.parse(text)
    return [data, compile(data)]
  })
}

export function sharedRulesOf(rules: Rules): SharedRules {
  const conditions = rules.conditions.map((tree) => compiledOnce('condition', tree, variablesOf))
  const read: ConditionReader = (place) => conditions[Number(place)]?.data as Condition
  const conditionsIn = (entries: readonly (string | { readonly when?: string | undefined })[]) =>
    entries.map((entry) => (typeof entry === 'string' || !entry.when ? '' : conditions[Number(entry.when)]?.id)).join()

  const types = compiledOnce('types', rules.types, (list) =>
    list.map(({ type, ...definition }) => [type, compileType(definition)] as const),
  )
  const denies = compiledOnce(`denies ${conditionsIn(rules.denies)}`, rules.denies, (list) =>
    list.map(({ id, ...definition }) => compileDeny(id, definition, read)),
  )
  const roles = rules.roles.map((role) =>
    compiledOnce(`role ${conditionsIn(role.permissions)}`, role, ({ name, tenant, ...definition }) => ({
      name,
      tenant,
      next: finish(compileRole({ name, tenant }, definition, read)),
    })),
  )

  const all = [types, denies, ...roles, ...conditions]
  const bytes = INDEX_BYTES + INDEX_BYTES_PER_ENTRY * (rules.types.length + rules.denies.length + roles.length * 3)
  const whole = partOf(
    `all ${all.map(({ id }) => id).join()}`,
    bytes,
    (): [Rules, Omit<SharedRules, 'data' | 'weights'>] => {
      const index = new PolicyIndex(NO_READER)
      for (const [name, type] of types.compiled) index.rules.setType(name, type)
      for (const deny of denies.compiled) index.rules.setDeny(deny.id, deny)
      index.roles.update(roles.map(({ compiled }) => compiled))
      const trees = conditions.map(({ data }) => data)
      const data = { types: types.data, roles: roles.map((role) => role.data), denies: denies.data, conditions: trees }
      const variables = conditions.flatMap(({ compiled }) => compiled)
      return [data, { index, variables, readsClock: trees.some(readsClock) }]
    },
  )
  return { data: whole.data, ...whole.compiled, weights: [whole, ...all] }
}

const NO_READER: ConditionReader = () => {
  throw new Error("A view's index takes no changes")
}
