import {
  type GraphQLNamedType,
  type GraphQLSchema,
  isEnumType,
  isInputObjectType,
  isInterfaceType,
  isIntrospectionType,
  isObjectType,
} from 'graphql'
import { type Declaring, namesOn, referenceResolverOf } from './declarations.js'
import { namesGuard } from './demands.js'
import { isWrapper } from './wrappers.js'

export const FEDERATION_FIELDS: readonly string[] = ['_entities', '_service']

/** The guards of a schema that are where nothing would enforce them, each as its place and the reason. */
export function misplacedGuards(schema: GraphQLSchema): string[] {
  const faults: string[] = []
  function forbid(place: string, element: Declaring, what: string, isWrapped = false): void {
    if (isWrapped || namesOn(element).some(namesGuard)) faults.push(`${place}: a guard on ${what} is not enforced`)
  }

  forbid('schema', schema, 'the schema itself')
  for (const directive of schema.getDirectives()) {
    forbid(`@${directive.name}`, directive, 'a directive')
    for (const argument of directive.args) forbid(`@${directive.name}(${argument.name}:)`, argument, 'an argument')
  }
  for (const type of Object.values(schema.getTypeMap())) {
    if (isIntrospectionType(type)) continue
    if (typeResolversOf(type).some(isWrapper))
      faults.push(`${type.name}: a guard wraps a field's resolver, not a type's or a reference's`)
    if (!isObjectType(type) && !isInterfaceType(type)) {
      forbid(type.name, type, 'a union, an enum, a scalar or an input')
      if (isEnumType(type))
        for (const value of type.getValues()) forbid(`${type.name}.${value.name}`, value, 'an enum value')
      if (isInputObjectType(type))
        for (const field of Object.values(type.getFields()))
          forbid(`${type.name}.${field.name}`, field, 'an input field')
      continue
    }
    const isUnused = isInterfaceType(type) && schema.getPossibleTypes(type).length === 0
    if (isUnused) forbid(type.name, type, 'an interface that no type implements')
    for (const field of Object.values(type.getFields())) {
      const place = `${type.name}.${field.name}`
      if (isUnused) forbid(place, field, 'an interface that no type implements', isWrapper(field.resolve))
      if (type === schema.getQueryType() && FEDERATION_FIELDS.includes(field.name))
        forbid(place, field, "federation's own field", field.name === '_entities' && isWrapper(field.resolve))
      for (const argument of field.args) forbid(`${place}(${argument.name}:)`, argument, 'an argument')
    }
  }
  return faults
}

function typeResolversOf(type: GraphQLNamedType): unknown[] {
  const { resolveType, isTypeOf } = type as { resolveType?: unknown; isTypeOf?: unknown }
  return [resolveType, isTypeOf, referenceResolverOf(type)]
}
