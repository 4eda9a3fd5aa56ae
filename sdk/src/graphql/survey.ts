import {
  type GraphQLObjectType,
  type GraphQLSchema,
  isIntrospectionType,
  isObjectType,
  isUnionType,
  Kind,
} from 'graphql'
import { type CompositeType, type Field, fieldSetsOf, isPublic, usesOf } from './declarations.js'
import { type Demand, demandsOn, type Loaders } from './demands.js'
import { Hurdle } from './hurdle.js'
import { FEDERATION_FIELDS, misplacedGuards } from './misplaced.js'
import { unwrap } from './wrappers.js'

/** What a schema requires of one object type. */
export interface TypeGuards {
  readonly type: GraphQLObjectType
  readonly isRoot: boolean
  /** From the type and its interfaces. They are among the hurdles of every field. */
  readonly ofType: readonly Hurdle[]
  readonly byField: ReadonlyMap<string, readonly Hurdle[]>
}

export interface Survey {
  readonly types: ReadonlyMap<string, TypeGuards>
  /** The types that `_entities` can give. */
  readonly entities: readonly TypeGuards[]
  /**
   * What nothing says who may use: root fields as `Query.name`, whole entities as `_entities(Name)`, and the fields of
   * other entities as `_entities(Name).field`.
   */
  readonly unguarded: readonly string[]
}

/** Reads every guard of a schema. Throws, naming each place, if any is malformed or misplaced. */
export function surveySchema(schema: GraphQLSchema, loaders: Loaders = {}): Survey {
  const roots = [schema.getQueryType(), schema.getMutationType(), schema.getSubscriptionType()]
  const faults = new Set(misplacedGuards(schema))
  const unguarded: string[] = []
  const types = new Map<string, TypeGuards>()
  const unconsidered = new Set<string>()

  function attempt<T>(place: string, read: () => readonly T[]): readonly T[] {
    try {
      return read()
    } catch (error) {
      faults.add(`${place}: ${error instanceof Error ? error.message : error}`)
      return []
    }
  }

  for (const type of Object.values(schema.getTypeMap())) {
    if (!isObjectType(type) || isIntrospectionType(type)) continue
    const isRoot = roots.includes(type)
    const owners: CompositeType[] = [type, ...type.getInterfaces()]
    // Fields that demand the same share a hurdle, and so an answer.
    const known = new Map<string, Hurdle>()
    const hurdlesOf = (demands: readonly Demand[]) =>
      demands.map((demand) => {
        const hurdle = new Hurdle(demand, type, isRoot)
        if (hurdle.readsArguments) return hurdle
        return known.get(demand.requirement.text) ?? (known.set(demand.requirement.text, hurdle) && hurdle)
      })
    const declared = (place: string, element: CompositeType | Field) =>
      attempt(place, () => hurdlesOf(demandsOn(element, loaders)))

    const ofType = owners.flatMap((owner) => declared(owner.name, owner))
    const byField = new Map<string, Hurdle[]>()
    for (const { name } of Object.values(type.getFields())) {
      if (type === roots[0] && FEDERATION_FIELDS.includes(name)) continue
      const place = `${type.name}.${name}`
      const versions = owners.flatMap((owner) => owner.getFields()[name] ?? [])
      // graphql never calls an interface's resolver, and some tools copy it to the types.
      const resolvers = versions.flatMap(({ resolve, subscribe }) => [resolve, subscribe])
      const wrapped = attempt(place, () => hurdlesOf([...new Set(resolvers.flatMap((one) => unwrap(one).demands))]))
      const hurdles = [...new Set([...ofType, ...versions.flatMap((field) => declared(place, field)), ...wrapped])]
      byField.set(name, hurdles)
      if (hurdles.length > 0 || [...owners, ...versions].some(isPublic)) continue
      unconsidered.add(place)
      if (isRoot) unguarded.push(place)
    }
    types.set(type.name, { type, isRoot, ofType, byField })
  }
  if (faults.size > 0)
    throw new TypeError(`The schema has malformed guards:\n${[...faults].map((fault) => `- ${fault}`).join('\n')}`)

  const union = roots[0]?.getFields()._entities && schema.getType('_Entity')
  const entities = isUnionType(union) ? union.getTypes().flatMap(({ name }) => types.get(name) ?? []) : []
  for (const { type } of entities) {
    const fields = Object.values(type.getFields())
    const open = fields.filter(({ name }) => unconsidered.has(`${type.name}.${name}`))
    if (open.length === fields.length) unguarded.push(`_entities(${type.name})`)
    else
      for (const field of open)
        if (!isSentByCaller(type, field)) unguarded.push(`_entities(${type.name}).${field.name}`)
  }
  return { types, entities, unguarded }
}

/** It is part of every key, or another subgraph's: asking for it tells a caller only what that caller sent. */
function isSentByCaller(type: GraphQLObjectType, field: Field): boolean {
  const isIn = fieldSetsOf(type, 'key').map(({ selections }) =>
    selections.some((part) => part.kind === Kind.FIELD && part.name.value === field.name),
  )
  return (isIn.length > 0 && isIn.every(Boolean)) || usesOf(field, 'external').length > 0
}
